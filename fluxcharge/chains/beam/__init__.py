"""The search for the likeliest fault histories."""
