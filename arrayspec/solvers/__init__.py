"""Ways to search a plan: the loop for named optimizers, and the methods that use the problem's structure."""
