"""Designs for the factory and the field: builds with errors, the search for a yield, and repairs from a start."""
