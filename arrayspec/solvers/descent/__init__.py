"""Descent on a smooth stand-in for the worst lobe, for any plan whose terms have forms.

    max over r of |F(r)|^2   becomes   (sum over samples r of |F(r)|^(2 p))^(1 / p),   with p rising from 2 to some 1000

No Jacobian is formed: the gradient by all weights and positions is one adjoint of each operator.

`merit` makes costs and limits of the operators' samples. `weights` and a placement are the unknowns, and `descent`
moves them while it raises p. `exploration` spends a budget on starts, hops and a finish; `hardening` on driving values
to their states; and `sparsity` on fading elements out.
"""
