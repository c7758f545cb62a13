"""Eq. 11: the share rho of a macro-compartment, from a balance of fluxes. Proved for all N as a balance.

It is not the exact mean share of the largest compartment: checked at N = 1000, it holds at k = 10, not at 1.
"""

import numpy as np
import sympy as sp
from _page import check, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

say(__doc__)
k, phi_star, rho, total = sp.symbols("k phi_star rho N", positive=True)

gain = model.fusion_rate(1, 1, k) * (1 - rho) * total
loss = model.shedding_rate(phi_star) * rho * total
say("Every other compartment joins at rate k with all its mass, and each unit leaves at f(1):", gain - loss)
(share,) = sp.solve(gain - loss, rho)
check("at phi* = 0 the balance is Eq. 11", share.subs(phi_star, 0), k / (k + 1), wrong=k / (k + 2))
check("the package has it for any phi*", share, shipped(GENERAL["rho"], k, phi_star), wrong=k / (k + 1))
check(
    "theory.macro_share agrees",
    share.subs({k: 2, phi_star: 0.5}),
    theory.macro_share(2, phi_star=0.5),
    wrong=2 / 3,
    tolerance=1e-14,
)

held = {
    ratio: ve.size_distribution(n=1000, ratio=ratio, samples=0).mean_counts[500:] @ np.arange(501, 1001) / 1000
    for ratio in (1, 10)
}
say("The exact share in compartments above N/2, at k = 1 and 10:", f"{held[1]:.6f}, {held[10]:.6f}")
check("Eq. 11 holds at k = 10", held[10], share.subs({k: 10, phi_star: 0}), wrong=sp.Rational(10, 12), tolerance=1e-6)
