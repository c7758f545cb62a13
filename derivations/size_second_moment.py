"""The exact mass-weighted mean size of a pure pool. Proved for all N; checked against the whole law for N = 2 to 7."""

import sympy as sp
from _page import check, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory

say(__doc__)
k, phi_star, total, s, u, squares = sp.symbols("k phi_star N s u Q", positive=True)

say("Let Q be the sum of the squared sizes.")
fused = sp.expand(model.fusion_rate(1, 1, k) * ((s + u) ** 2 - s**2 - u**2))
shed = sp.expand(s * model.shedding_rate(phi_star) * ((s - 1) ** 2 + 1 - s**2))
say("A pair changes it at the mean rate", fused)
say("and a compartment, a singleton included, at", sp.factor(shed))

say("Over all pairs s u sums to (N^2 - Q)/2; over all compartments s sums to N and s^2 to Q.")
drift = fused.subs(s * u, (total**2 - squares) / 2) + sp.Poly(shed, s).coeff_monomial(s) * total
drift += sp.Poly(shed, s).coeff_monomial(s**2) * squares
(steady,) = sp.solve(drift, squares)
mean_size = sp.factor(steady / total)
say("The drift is linear in Q, so no closure is needed, and E[Q]/N =", mean_size)
check("at phi* = 0", mean_size.subs(phi_star, 0), 1 + (total - 1) * k / (k + 2), wrong=1 + (total - 1) * k / (k + 1))

for units in range(2, 8):
    law = theory.symbolic_sizes(n=units)
    moment = sum(shipped(chance, k) * sum(size**2 for size in sizes) for sizes, chance in law.items()) / units
    claimed = mean_size.subs({total: units, phi_star: 0})
    check(
        f"theory.symbolic_sizes has it at N = {units}",
        sp.cancel(sp.together(moment)),
        claimed,
        wrong=claimed.subs(k, 2 * k),
    )

counts = ve.size_distribution(n=300, ratio=3, phi_star=0.5, samples=0).mean_counts
value, at = sum(count * size**2 for size, count in enumerate(counts, 1)) / 300, {total: 300, k: 3}
check(
    "size_distribution has it at N = 300",
    mean_size.subs(at).subs(phi_star, 0.5),
    value,
    wrong=mean_size.subs(at).subs(phi_star, 0),
    tolerance=1e-13,
)
