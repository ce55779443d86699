"""The free-fermion decoder. weights.py gives each shot as much precision as it needs."""
