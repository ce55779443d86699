"""Finite-size scaling: where curves of W cross or pass through 0, and how fast they sharpen."""
