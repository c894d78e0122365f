"""Compiled loops over a batch of arrays. They compute; their callers allocate."""
