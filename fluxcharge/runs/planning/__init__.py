"""Predicting a run before any shot is taken."""
