"""Compiled loops of the array sum. They compute; their callers allocate."""
