"""The share of the macro-compartment (Eq. 11)

At a large k one compartment holds most of a pure pool. A balance of fluxes gives its share ρ. That is not the exact
mean share of the largest compartment: at N = 1000 the two agree at k = 10, and not at k = 1.
"""

import numpy as np
import sympy as sp
from _page import HEURISTIC, begin, check, end, equals, result, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

begin(__doc__, "One compartment always holds a share ρ of the N units, and its fluctuations can be ignored.")
k, phi_star, rho, total = sp.symbols("k phi_star rho N", positive=True)

gain = model.fusion_rate(1, 1, k) * (1 - rho) * total
loss = model.shedding_rate(phi_star) * rho * total
say(
    """Every other compartment joins it at the rate k, with all its mass. Each of its own units is shed at the rate
    f(1).""",
    equals(gain, loss),
)
(share,) = sp.solve(gain - loss, rho)
result("At φ* = 0 the balance is Eq. 11.", equals(rho, sp.factor(share)), status=HEURISTIC)

laws = {ratio: ve.size_distribution(n=1000, ratio=ratio, samples=0) for ratio in (1, 10)}
held = {ratio: law.mean_counts[500:] @ np.arange(501, 1001) / 1000 for ratio, law in laws.items()}
say(
    f"""At N = 1000, the exact share in compartments above N/2 is {held[10]:.6f} at k = 10, where ρ is 10/11. At k = 1
    it is {held[1]:.6f}, where ρ is 1/2, because the largest compartment is then often below N/2."""
)

check("At φ* = 0 it is Eq. 11", share.subs(phi_star, 0), k / (k + 1), wrong=k / (k + 2))
check("The package has it for any φ*", share, shipped(GENERAL["rho"], k, phi_star), wrong=k / (k + 1))
value = theory.macro_share(2, phi_star=0.5)
check("`theory.macro_share` agrees", share.subs({k: 2, phi_star: 0.5}), value, wrong=2 / 3, tolerance=1e-14)
check("The exact pool has it at k = 10", held[10], share.subs({k: 10, phi_star: 0}), wrong=10 / 12, tolerance=1e-6)
end()
