"""Files that arrayspec reads and writes, one module a format."""
