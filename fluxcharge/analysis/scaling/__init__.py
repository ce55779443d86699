"""Finite-size scaling: where the curves of W(p_X) cross, and how fast they sharpen."""
