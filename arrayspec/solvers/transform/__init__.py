"""Large arrays and shaped beams: a smooth stand-in for the worst lobe, lowered by a transform and its adjoint.

    max over r of |F(r)|^2   becomes   (sum over samples r of |F(r)|^(2 p))^(1 / p),   with p rising from 2 to some 1000

No Jacobian is formed. The gradient by all weights is one adjoint transform, and that by all positions two more.

`probes` and `grid` sample the field; `levels` takes soft extremes of the samples, and `merit` makes costs and limits of
those. `weights`, `switches` and `placement` are the unknowns, `quasi_newton` moves them, and `descent` raises p.
`exploration` spends the budget on starts, hops and a finish, and `hardening` spends it on thinning. All that is offered
to the search is measured by the full evaluator.
"""
