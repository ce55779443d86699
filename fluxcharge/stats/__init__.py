"""Confidence intervals, and tallies that add up."""
