"""Records files, which users bring and take away."""
