"""Undoing readout errors."""
