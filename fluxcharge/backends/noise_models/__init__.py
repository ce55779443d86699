"""Reading a user's Aer noise model, and making sure that it is felt."""
