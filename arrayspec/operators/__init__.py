"""What the sources of forms are to a solver: directions, and operators from an array to samples, with their adjoints.

`patches` and `lobes` give the directions, and `symmetry` spares some. `fields` and `grid` are the operators, and
`sources` chooses among them.
"""
