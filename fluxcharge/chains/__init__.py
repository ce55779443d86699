"""Numerics of the ring as two commuting chains. See docs/method.md for the mapping."""
