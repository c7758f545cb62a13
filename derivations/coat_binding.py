"""Eq. 1 from the binding of a coat. Reconstructed; proved for all rates.

A free coat binds B at rate k_on phi. A bound one lets go at k_off or buds at k_cat, and is free again.
"""

import sympy as sp
from _page import check, say

from vesort_exact import model, theory

say(__doc__)
phi, k_on, k_off, k_cat = sp.symbols("phi k_on k_off k_cat", positive=True)

generator = sp.Matrix([[-k_on * phi, k_on * phi], [k_off + k_cat, -k_off - k_cat]])
(weights,) = generator.T.nullspace()
bound = sp.simplify(weights[1] / sum(weights))
say("The stationary chance that a coat is bound:", bound)

rate = k_cat * bound
saturated = sp.limit(rate, phi, sp.oo)
(half_point,) = sp.solve(rate - saturated / 2, phi)
say("The budding rate saturates at K =", saturated)
say("and is half of that at phi* =", half_point)

law = saturated * model.selectivity(phi, half_point)
check("a site buds at K f(phi)", rate, law, wrong=k_cat * model.selectivity(phi, k_off / k_on))
at = {k_on: 5, k_off: 1, k_cat: 2, phi: 0.3}
value = theory.selectivity(0.3, phi_star=float(half_point.subs(at)))
check("theory.selectivity is f", bound.subs(at), value, wrong=theory.selectivity(0.3, phi_star=0.2), tolerance=1e-14)
