"""Measurement, drawn from results alone."""
