"""Calibration: its circuits, its estimates, its result and its file."""
