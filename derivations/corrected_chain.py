"""The corrected reduced chain

Eq. 6 misses the full model's time by many orders of magnitude in a large system. With another budding rate, the same
closed recurrence stays within a factor of 15 for a sharp coat. This is not in the paper.
"""

import math

import sympy as sp
from _page import HEURISTIC, begin, check, end, equals, result, say

import vesort_exact as ve
from vesort_exact import model, theory

begin(
    __doc__,
    "The slow regime: the mother sorts only if the one large daughter stays away while she drains.",
    "She buds at the rate b = N f(φ), and the large daughter sheds at the rate d = (N_B0 − N_B) f(1).",
    "As for the growth rate, w is the share of new vesicles that will end in her, and it moves faster than N_B.",
)
k, phi, b, d, u, x, s, mother, size = sp.symbols("k phi b d u x s m N0", positive=True)
eigenvalue = sp.Function("Lambda")(phi, s)
say(
    """Now the heuristic step. Let the chance to sort grow by a factor 1 + x with each unit that the mother
    loses for good. A bud that stays away gains x, and a shed unit that ends in her loses x/(1 + x). So the mean
    gain is""",
    gain := b * x * (1 - sp.Symbol("w")) - d * x / (1 + x) * sp.Symbol("w"),
)
tilt = sp.expand(-gain.diff("w") / k)
say(
    """In units of k, its part in w tilts the diffusion of w by s, which gives the top eigenvalue Λ. With
    u = b x/k, the gain balances the cost φ of keeping the large daughter away:""",
    equals(u + eigenvalue, phi),
    equals(s, tilt := u + (tilt - b * x / k).factor().subs(x, k * u / b).simplify()),
)
(rate,) = sp.solve(1 + k * phi / sp.Symbol("r") - (1 + k * u / b), "r")
result(
    "Eq. 6 has the factor 1 + k φ/r at a budding rate r. It is 1 + x if the mother buds at",
    equals("r", rate),
    status=HEURISTIC,
)

large = sp.limit(tilt.subs({b: size * mother, d: size * (1 - mother)}), size, sp.oo)
say(
    """As N → ∞ at φ* = 0, b is N0 times the mother's mass m, and b + d is N0. Then u = s m, which is the balance of the
    growth rate; and the logarithm of the product of the factors is k times the integral of s.""",
    equals(s, sp.simplify(large)),
)
check("At a large N, u is s m", large, u / mother, wrong=u)
times = [
    theory.corrected_time(10**6, 4 * 10**6, ratio, log10=True) * math.log(10) + math.log(ratio) for ratio in (100, 200)
]
check(
    "So ln(k τ) has the slope `theory.growth_rate`",
    (times[1] - times[0]) / 100,
    theory.growth_rate(0.8),
    wrong=1.2989,
    tolerance=1e-3,
)

(first,) = sp.solve(u - sp.limit(tilt, k, sp.oo) * phi / (1 + phi) - phi, u)
say(
    "As k → ∞, s is u. At a small φ that is small too, so Λ is −s times the mean of w, φ/(1 + φ). Then",
    equals("r", rate.subs(u, first)),
)
printed = sp.limit(b * model.effective_selectivity(phi, k, 0), k, sp.oo)
check("At a large k and a small φ it is the rate of Eq. 6", rate.subs(u, first), printed, wrong=b)
reduced, full = (
    ve.sorting_time(ve.SortingModel(n_a=10**4, n_b=5, ratio=10**9, chain=c)).mean for c in ("reduced", "full")
)
check(
    "`theory.corrected_time` is Eq. 6 there", theory.corrected_time(10**4, 5, 1e9), reduced, wrong=full, tolerance=1e-6
)

for n_a, n_b, ratio in (20, 20, 30), (8, 32, 10), (4, 36, 30):
    full, reduced = (
        ve.sorting_time(ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, chain=c), std=False).mean
        for c in ("full", "reduced")
    )
    mine = theory.corrected_time(n_a, n_b, ratio)
    say(
        f"At N_A = {n_a}, N_B0 = {n_b}, k = {ratio}: the full chain {full:.3g}, corrected {mine:.3g}, Eq. 6 "
        f"{reduced:.3g}."
    )
    check(
        f"It is above the full chain, by less than 15 times, at N_B0 = {n_b}",
        bool(1 < mine / full < 15) * 1,
        1,
        wrong=0,
    )
end()
