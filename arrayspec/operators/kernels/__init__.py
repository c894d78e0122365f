"""Compiled loops on the grid of the array factor. They compute; their callers allocate."""
