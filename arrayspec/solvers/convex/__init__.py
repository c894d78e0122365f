"""Weights of a fixed geometry as a linear or second-order cone program."""
