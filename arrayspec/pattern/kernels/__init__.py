"""Compiled searches for lobes. They compute; their callers allocate."""
