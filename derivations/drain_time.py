"""The time to drain the mother (Eq. 3)

If the daughter never fuses back, a large mother loses its B in a fixed time t₀. That time is finite only for a
perfectly selective coat, φ* = 0, which the paper does not say.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

begin(
    __doc__,
    "The mother buds at the reduced chain's rate N f′, and nothing comes back.",
    "She is so large that φ changes smoothly.",
)
k, phi, phi0, phi_star, n_a, n_b, v = sp.symbols("k phi phi0 phi_star N_A N_B v", positive=True)

bud, _ = model.mother_rates(n_b, n_a, k, phi_star, reduced=True)
drift = sp.factor((-bud * sp.diff(n_b / (n_a + n_b), n_b)).subs(n_b, n_a * phi / (1 - phi)))
say(
    "Each bud takes one unit from N_B, so that dφ/dt = −(1 − φ) f′, or",
    equals(sp.Derivative(phi, sp.Symbol("t")), drift),
)

pace = sp.cancel(-1 / drift.subs(phi_star, 0))
say(
    "At φ* = 0 the time is the integral of the inverse speed,",
    equals("t_0", sp.Integral(sp.factor(pace), (phi, 0, phi0))),
)
t0 = sp.integrate(sp.expand(sp.cancel(pace * (1 - phi)).subs(phi, 1 - sp.exp(-v))), (v, 0, v))
t0 = sp.simplify(t0.subs(v, -sp.log(1 - phi0)))
result("At φ* = 0 the mother drains in the time", equals("t_0", t0), status=DERIVED)

pole = sp.limit(sp.cancel(-phi / drift), phi, 0)
say("For φ* > 0 the inverse speed has the pole φ*/φ, so its integral diverges.")
step = sp.apart(sp.cancel(1 / bud.subs(k, 0)), n_b)
result(
    """A finite mother without fusion waits this long for each bud. The sum over N_B holds φ* times a harmonic number,
    and so grows as φ* ln N.""",
    step,
    status=DERIVED,
)

effective = model.effective_selectivity(phi, k, phi_star)
check("The speed is that of Eq. 3", drift, -(1 - phi) * effective, wrong=-effective)
check("The package's t₀ is this", t0, shipped(GENERAL["drain-time"], k, phi0), wrong=-sp.log(1 - phi0))
value = t0.subs({phi0: 0.5, k: 10})
check("`theory.drain_time` agrees", value, theory.drain_time(0.5, 10), wrong=sp.log(2), tolerance=1e-14)
check("The pole has the residue φ*", pole, phi_star, wrong=0)
check("So has the wait of a finite mother", sp.limit(step * n_b, n_b, 0), phi_star, wrong=0)
small, large = theory.no_fusion_time([10**4, 10**5], [10**4, 10**5], phi_star=0.1)
check("Going from N_B0 = 1e4 to 1e5 adds φ* ln 10", sp.log(10) / 10, large - small, wrong=0, tolerance=1e-3)
end()
