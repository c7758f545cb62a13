"""Budding from the binding of a coat (Eq. 1)

The paper's budding rate K f(φ) has the Michaelis–Menten form. A coat with two states gives it, and says what K and φ*
stand for.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say

from vesort_exact import model, theory

begin(
    __doc__,
    "A free coat binds B at the rate k_on φ.",
    "A bound coat lets go at the rate k_off, or makes a bud at the rate k_cat. Either way it is free again.",
    "The paper leaves this scheme to its supplement, so it is our reconstruction.",
)
phi, k_on, k_off, k_cat = sp.symbols("phi k_on k_off k_cat", positive=True)

generator = sp.Matrix([[-k_on * phi, k_on * phi], [k_off + k_cat, -k_off - k_cat]])
(weights,) = generator.T.nullspace()
bound = sp.simplify(weights[1] / sum(weights))
say("In the steady state a coat is bound with the chance", equals("p", bound))

rate = k_cat * bound
saturated = sp.limit(rate, phi, sp.oo)
(half_point,) = sp.solve(rate - saturated / 2, phi)
say("It buds at the rate k_cat p. Call the limit of that rate K, and the φ at which it is half as large φ*.")
result(
    "A site buds at the rate K φ/(φ* + φ), with", equals("K", saturated), equals("phi_star", half_point), status=DERIVED
)

law = saturated * model.selectivity(phi, half_point)
check("A site buds at K f(φ)", rate, law, wrong=k_cat * model.selectivity(phi, k_off / k_on))
at = {k_on: 5, k_off: 1, k_cat: 2, phi: 0.3}
value = theory.selectivity(0.3, phi_star=float(half_point.subs(at)))
check("`theory.selectivity` is f", bound.subs(at), value, wrong=theory.selectivity(0.3, phi_star=0.2), tolerance=1e-14)
end()
