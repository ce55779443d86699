"""Checks on records that no run vouches for."""
