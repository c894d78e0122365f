"""Ways to search a plan: the loop for named optimizers, and the pipeline of `auto` with its engines."""
