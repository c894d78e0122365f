"""The compiled inner loop of the tabu search."""
