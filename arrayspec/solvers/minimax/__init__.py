"""Local methods for continuous variables, which follow gradients, and the search that starts them many times."""
