"""Costing, sending and fetching the jobs of a device."""
