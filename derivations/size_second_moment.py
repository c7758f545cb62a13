"""The mean size seen by a unit

Pick a unit of a pure pool at random. The mean size of its compartment has a closed form at every N, with no mean-field
approximation. This is not in the paper.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory

begin(__doc__, "A pure pool of N units in its steady state.", "Every pair of compartments fuses at the same rate k.")
k, phi_star, total, s, u, squares = sp.symbols("k phi_star N s u Q", positive=True)

fused = sp.expand(model.fusion_rate(1, 1, k) * ((s + u) ** 2 - s**2 - u**2))
shed = sp.expand(s * model.shedding_rate(phi_star) * ((s - 1) ** 2 + 1 - s**2))
say("Let Q be the sum of the squared sizes. By fusing, a pair of sizes s and u changes it at the mean rate", fused)
say("By shedding, a compartment of any size s, 1 included, changes it at the mean rate", sp.factor(shed))
drift = fused.subs(s * u, (total**2 - squares) / 2) + sp.Poly(shed, s).coeff_monomial(s) * total
drift += sp.Poly(shed, s).coeff_monomial(s**2) * squares
say(
    "Over all pairs, s u sums to (N² − Q)/2. Over all compartments, s sums to N and s² to Q. So in the mean",
    equals(sp.Derivative(squares, sp.Symbol("t")), drift),
)
(steady,) = sp.solve(drift, squares)
mean_size = sp.factor(steady / total)
scaled = k * (1 + phi_star)
tidy = 1 + (total - 1) * scaled / (scaled + 2)
result("That is linear in Q, so it closes. In the steady state the mean of Q/N is", tidy, status=DERIVED)

check("The steady state is that", mean_size, tidy, wrong=1 + (total - 1) * scaled / (scaled + 1))
for units in range(2, 8):
    law = theory.symbolic_sizes(n=units)
    moment = sum(shipped(chance, k) * sum(size**2 for size in sizes) for sizes, chance in law.items()) / units
    moment, claimed = sp.cancel(sp.together(moment)), mean_size.subs({total: units, phi_star: 0})
    check(f"`theory.symbolic_sizes` has it at N = {units}", moment, claimed, wrong=claimed.subs(k, 2 * k))
counts = ve.size_distribution(n=300, ratio=3, phi_star=0.5, samples=0).mean_counts
value, mine = sum(count * size**2 for size, count in enumerate(counts, 1)) / 300, mean_size.subs({total: 300, k: 3})
check(
    "`size_distribution` has it at N = 300",
    mine.subs(phi_star, 0.5),
    value,
    wrong=mine.subs(phi_star, 0),
    tolerance=1e-13,
)
end()
