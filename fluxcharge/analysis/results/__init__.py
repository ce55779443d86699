"""The results of an analysis, as objects and tables."""
