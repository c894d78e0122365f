"""Weights of a fixed geometry as a second-order cone program.

    minimise t   subject to   |a(r)^T w| <= t for r in a cost's mask,   |a(r)^T w| <= limit for r in a constraint's,
                              |R w| <= limit for directivity,   Re(a(beam)^T w) = 1,   and the bounds on the weights

See Lebret and Boyd, "Antenna Array Pattern Synthesis via Convex Optimization" (1997). `basis` says what the unknowns
are, `program` and `interior_point` solve one program, and `exchange` finds the directions that matter. A design comes
from a `restriction` of the spec's problem, and a proof from a `relaxation` of it.
"""
