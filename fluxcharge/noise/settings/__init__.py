"""What a user says about noise."""
