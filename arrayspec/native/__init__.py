"""Compiling kernels and running them on threads. Knows nothing of antennas."""
