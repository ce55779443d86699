"""Noise mechanisms, what they do to a circuit, and the bound on their bias."""
