"""Calibration circuits, and the estimates that their shots give."""
