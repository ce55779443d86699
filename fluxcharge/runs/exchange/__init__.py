"""A run on a machine that is reached through files."""
