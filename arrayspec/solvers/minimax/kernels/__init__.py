"""Compiled inner loops of the minimax refinement."""
