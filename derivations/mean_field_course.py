"""The mean-field equation in time (Eq. 10)

Eq. 10 follows from the pool's two events once the counts of different sizes are taken to be independent. Without fusion
that assumption is not needed, and the equation has a solution in closed form.
"""

from itertools import combinations_with_replacement

import numpy as np
import sympy as sp
from _page import DERIVED, HEURISTIC, begin, check, end, equals, result, say

import vesort_exact as ve
from vesort_exact import theory
from vesort_exact.model.events import FUSION, SHEDDING
from vesort_exact.model.formulas import evaluated, folded

begin(
    __doc__,
    "A pure pool of M units at φ* = 0, with N_n compartments of size n in the mean.",
    "Mean field: there are N_s N_u pairs of the sizes s and u, and N_s²/2 of equal sizes. This is not exact.",
)
k, t, mass = sp.symbols("k t M", positive=True)
n, m = sp.symbols("n m", positive=True, integer=True)
count, TOP = sp.IndexedBase("N"), 7

change = dict.fromkeys(range(1, 2 * TOP + 1), 0)
for event in (SHEDDING, FUSION):
    for taken in combinations_with_replacement(range(TOP, 0, -1), event.takes):
        values = {"K": 1, "phi_star": 0, **dict(zip("su", taken, strict=False))}
        rate, given = (
            evaluated(folded(event.rate, values), {"ratio": k}, sp.S),
            [folded(s, values) for s in event.gives],
        )
        pairs = sp.prod(count[size] for size in taken) / (1 + len(taken) - len(set(taken)))
        for size in {*taken, *given} - {0}:
            change[size] += (given.count(size) - taken.count(size)) * rate * pairs
fusion = k / 2 * sp.Sum(count[m] * count[n - m], (m, 1, n - 1)) - k * count[n] * sp.Sum(count[m], (m, 1, sp.oo))
shedding = (n + 1) * count[n + 1] - n * count[n] + sp.KroneckerDelta(n, 1) * mass
say(
    """A fusion takes two compartments and gives one of their joint size. Summed over the pairs, it changes N_n at the
    rate""",
    fusion,
)
say("A compartment of size n sheds at the rate n, becomes one smaller, and adds a single vesicle:", shedding)
result(
    "The sum of the two is Eq. 10, which `theory.mean_field_course` integrates.",
    equals(sp.Derivative(count[n], t), fusion + shedding),
    status=HEURISTIC,
)

kept = sp.exp(-t)
binomial = sp.binomial(mass, n) * kept**n * (1 - kept) ** (mass - n)
say(
    """Without fusion the equation is linear, and so exact. From one compartment, each unit stays with the chance
    exp(−t)."""
)
result("At k = 0 the counts of the sizes n ≥ 2 are then", equals(count[n], binomial), status=DERIVED)

whole = sum(size * count[size] for size in range(1, TOP + 1))
printed = [(fusion.subs(sp.oo, TOP) + shedding).subs({n: size, mass: whole}).doit() for size in range(1, TOP)]
derived = [change[size] for size in range(1, TOP)]
check(
    f"The table of events gives Eq. 10, term by term up to size {TOP - 1}",
    derived,
    printed,
    wrong=[e.subs(k, 2 * k) for e in printed],
)
check("It conserves the mass", sp.expand(sum(size * rate for size, rate in change.items())), 0, wrong=whole)
larger = (mass - n) / (n + 1) * kept / (1 - kept)
growth = (n * sp.log(kept) + (mass - n) * sp.log(1 - kept)).diff(t)  # of the logarithm of the closed form
check(
    "The count of the next size is that of the closed form",
    sp.simplify(sp.combsimp(binomial.subs(n, n + 1) / binomial)),
    larger,
    wrong=1,
)
check("The closed form solves Eq. 10 at k = 0", growth, (n + 1) * larger - n, wrong=n * larger - n)
found = theory.mean_field_course([0.7], start=np.eye(12)[-1], ratio=0).counts[0, 1:12]
values = [binomial.subs({mass: 12, n: size, t: 0.7}) for size in range(2, 13)]
check("`theory.mean_field_course` follows it", values, list(found), wrong=list(found[::-1]), tolerance=1e-6)

series = {count[size]: sp.S(10 * (size == 1)) for size in range(1, TOP + 1)}
for order in range(1, TOP):  # Picard's iteration, which gains one power of t at each turn
    rates = {each: sp.Poly(change[each.indices[0]].subs(k, sp.S.Half).xreplace(series), t) for each in series}
    series = {
        each: value + rates[each].coeff_monomial(t ** (order - 1)) * t**order / order for each, value in series.items()
    }
early = [series[count[size]].subs(t, 0.002) for size in (1, 2, 3)]
found, doubled = (theory.mean_field_course([0.002], start=[10], ratio=ratio).counts[0, :3] for ratio in (0.5, 1))
check("With fusion it follows the Taylor series in t", early, list(found), wrong=list(doubled), tolerance=1e-6)
late = theory.mean_field_course([40], start=[50], ratio=0.1).counts[0, :3]
steady, other = (list(theory.mean_field_sizes([1, 2, 3], mass=50, ratio=ratio)) for ratio in (0.1, 0.2))
check("It ends in the steady state of `theory.mean_field_sizes`", list(late), steady, wrong=other, tolerance=1e-6)
courses = [ve.time_course(ve.PoolModel(n=units, ratio=f"2/{units}"), [0.5]) for units in (12, 24)]
gaps = [course.mean_counts[0, 0] / course.mean_field_counts[0, 0] - 1 for course in courses]
check("At k M = 2 its gap to the exact course halves from M = 12 to 24", gaps[0] / gaps[1], 2, wrong=1, tolerance=0.05)
end()
