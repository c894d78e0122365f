"""Positions as unknowns: where layouts start, and the springs that keep their limits."""
