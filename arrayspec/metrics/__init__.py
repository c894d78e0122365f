"""The figures of a design. `catalogue` lists them; each other module holds kinds of metric, with formula and gradient.

Nothing here imports numba, so that a spec is checked without it.
"""
