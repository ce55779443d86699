"""Figures: their data, their style, and their files."""
