"""Eq. 3: the time t0 in which budding alone drains a large mother. Proved for all phi0 and k.

It is finite only at phi* = 0, which the paper does not say.
"""

import sympy as sp
from _page import check, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

say(__doc__)
k, phi, phi0, phi_star, n_a, n_b, v = sp.symbols("k phi phi0 phi_star N_A N_B v", positive=True)

bud, _ = model.mother_rates(n_b, n_a, k, phi_star, reduced=True)
drift = sp.factor((-bud * sp.diff(n_b / (n_a + n_b), n_b)).subs(n_b, n_a * phi / (1 - phi)))
say("Each bud takes one from N_B, so d phi/dt =", drift)
effective = model.effective_selectivity(phi, k, phi_star)
check("this is Eq. 3", drift, -(1 - phi) * effective, wrong=-effective)

pace = sp.cancel(-1 / drift.subs(phi_star, 0))
t0 = sp.integrate(sp.expand(sp.cancel(pace * (1 - phi)).subs(phi, 1 - sp.exp(-v))), (v, 0, v)).subs(
    v, -sp.log(1 - phi0)
)
say("At phi* = 0, in v = -ln(1 - phi), the integral is t0 =", sp.simplify(t0))
check("the package's t0 is this", t0, shipped(GENERAL["drain-time"], k, phi0), wrong=-sp.log(1 - phi0))
check(
    "theory.drain_time agrees",
    t0.subs({phi0: 0.5, k: 10}),
    theory.drain_time(0.5, 10),
    wrong=sp.log(2),
    tolerance=1e-14,
)

pole = sp.limit(sp.cancel(-phi / drift), phi, 0)
say("For phi* > 0 the integrand has a pole at phi = 0, with the residue", pole)
check("so t0 diverges like phi* ln(1/phi)", pole, phi_star, wrong=0)

step = sp.apart(sp.cancel(1 / bud.subs(k, 0)), n_b)
say("A finite mother without fusion waits in each state for", step)
check("whose sum holds phi* times a harmonic number", sp.limit(step * n_b, n_b, 0), phi_star, wrong=0)
small, large = theory.no_fusion_time([10**4, 10**5], [10**4, 10**5], phi_star=0.1)
check("so ten times the size adds phi* ln 10", sp.log(10) / 10, large - small, wrong=0, tolerance=1e-3)
