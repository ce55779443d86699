"""Backends that answer at once."""
