"""Tools with no physics in them: files, settings, arrays, threads and text tables."""
