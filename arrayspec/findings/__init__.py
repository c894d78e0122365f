"""From a point of a plan to a Result: the design as a spec, its dense figures, and warnings."""
