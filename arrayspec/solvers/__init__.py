"""Ways to search a plan: the loop for named optimizers, and `auto` with its convex, gradient and discrete families."""
