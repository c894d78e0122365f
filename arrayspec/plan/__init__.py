"""From a spec to numbers: points of the unit cube, the arrays they stand for, and their scores."""
