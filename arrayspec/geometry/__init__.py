"""Layouts, tapers and symmetries as small pure functions."""
