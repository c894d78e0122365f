"""Floors and ceilings on an evenly spaced line with free complex weights, solved globally.

A floor under |F| is not convex in the weights w. But the power pattern is linear in their autocorrelation c:

    |F(r)|^2 = |g(r)|^2 R(psi),     R(psi) = c_0 + 2 Re sum of c_k exp(j k psi),     c_k = sum of conj(w_n) w_(n+k)

Here g is the element's pattern, and psi the phase step from one element to the next. A sequence c is that of some
weights exactly if R is nowhere negative (Fejer and Riesz). So masks of both kinds make a linear program in c, and the
weights are a factor of its solution. See Wu, Boyd and Vandenberghe, "FIR Filter Design via Spectral Factorization and
Convex Optimization" (1999).

`line` gives the linear functions, `limits` turns a plan's terms into inequalities, and `program` solves them. `places`
deals with a peak whose place is not known, and `factors` finds the weights.
"""
