"""Drawing with Matplotlib. Nothing here knows what a result is."""
