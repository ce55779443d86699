"""Exact results for small systems, and the rest of the paper."""
