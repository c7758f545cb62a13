"""The full model's rate of growth

For a large system and a large k, ln τ grows as g k. The full model has a larger g than Eq. 5, because the large
daughter sheds too, and what it sheds can fuse back. This is not in the paper.
"""

import math

import numpy as np
import sympy as sp
from _page import HEURISTIC, begin, check, end, equals, result, say
from scipy.optimize import brentq

import vesort_exact as ve
from vesort_exact import model, theory

begin(
    __doc__,
    "The full chain at φ* = 0. First N grows, and then k. Masses are shares of N0, and a = 1 − φ0.",
    "The mother sorts only if the one large daughter stays away while she drains.",
)
k, phi, a, s, w = sp.symbols("k phi a s w", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
mother = a / (1 - phi)
made = mother * model.selectivity(phi, 0) + (1 - mother) * model.shedding_rate(sp.S(0))
say("The mother has the mass a/(1 − φ). She and the daughters together make single vesicles at the rate 1.")
check("Mother and daughters together make single vesicles at the rate 1", made, 1, wrong=mother)

merge, back = (sp.expand(model.fusion_rate(partner, 1, k) / k) for partner in (1, phi))
fewer = n * (n - 1) / 2 * merge + n * back
leaves = fewer + n * merge
say("Follow n small daughters, with time in units of 1/k. Two merge, or one fuses back, at the rate", fewer)
say("One joins the large daughter, or either of those happens, at the rate", sp.factor(leaves))


def generator(function: sp.Expr, pull: sp.Expr) -> sp.Expr:
    return w * (1 - w) / 2 * function.diff(w, 2) + (phi - pull * w) * function.diff(w)


say(
    """Let w be the share of new vesicles that will end in the mother, so that wⁿ is the chance that n of them do.
    Then w is a Wright–Fisher diffusion, whose generator maps a function h to""",
    generator(sp.Function("h")(w), 1 + phi),
)
check(
    "Those rates are the diffusion's, acting on wⁿ",
    sp.expand((fewer * w ** (n - 1) - leaves * w**n) / w**n),
    sp.expand(generator(w**n, 1 + phi) / w**n),
    wrong=sp.expand(generator(w**n, 1) / w**n),
)
lost = 1 - sp.limit(model.effective_selectivity(phi, k, 0), k, sp.oo)
check("The mean of w is the share of buds that f′ takes to return", (fewer / leaves).subs(n, 1), lost, wrong=phi)

say(
    """Now the heuristic step. Let the chance to sort vary as exp(−k s x) with the mother's mass x of B, and let w
    move much faster than x. Budding gains s a/(1 − φ). The flux that returns gains Λ, the top eigenvalue of the
    generator less s w. Keeping the large daughter away costs φ. These balance:""",
    sp.Eq(s * mother + sp.Function("Lambda")(phi, s), back),
)
result(
    "With s from that balance, which is solved numerically, the rate is the integral of s over x:",
    equals("g", sp.Integral(sp.Function("s")(phi) * a / (1 - phi) ** 2, (phi, 0, sp.Symbol("phi0")))),
    status=HEURISTIC,
)
rates = sp.lambdify((n, phi), (fewer, leaves))


def continued(value, share, tilt, depth):
    """The generator is tridiagonal on powers of w, so L is a fixed point of this continued fraction."""
    ratio = 0
    for power in range(depth, 0, -1):
        ratio = -tilt / (value + rates(power, share)[1] - rates(power + 1, share)[0] * ratio)
    return rates(1, share)[0] * ratio


first = sp.nsimplify(sp.cancel(continued(0, phi, s, 2).diff(s).subs(s, 0)))
(start,) = sp.solve(s + first * s - back, s)
check("At φ0, and to first order in s, the balance gives the exponent of Eq. 5", start, phi * (1 + phi), wrong=phi)


def rate(phi0: float) -> float:
    def tilt(share: float) -> float:
        def excess(s: float) -> float:
            return continued(value := share - s * mass, share, s, 70) - value

        mass = (1 - phi0) / (1 - share)
        high = share / mass  # L is negative, and the first root is the top eigenvalue
        while excess(high := 1.05 * high) < 0:
            pass
        return brentq(excess, high / 1.05, high, xtol=1e-14) * mass / (1 - share)

    nodes, weights = np.polynomial.legendre.leggauss(24)
    return phi0 / 2 * sum(weight * tilt(phi0 * (node + 1) / 2) for node, weight in zip(nodes, weights, strict=True))


def log_time(n_a: int, n_b: int, ratio: int) -> float:
    limit = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, chain="full-limit")
    return math.log(ratio * ve.sorting_time(limit, estimate=True, std=False).mean)


for n_a, n_b, low, tolerance in ((4, 1, 1000, 1e-3), (1, 1, 50, 1e-2)):
    share = n_b / (n_a + n_b)
    g, printed = rate(share), float(sp.Integral(start / (1 - phi), (phi, 0, share)).evalf())
    say(f"At φ0 = {share}, g is {g:.7f}, where Eq. 5 has {printed:.7f}.")
    check(
        f"`theory.growth_rate` agrees at φ0 = {share}",
        g,
        float(theory.growth_rate(share)),
        wrong=printed,
        tolerance=1e-9,
    )
    slope = (log_time(n_a, n_b, 2 * low) - log_time(n_a, n_b, low)) / low
    claim = f"The estimated ln(k τ) has this slope: {slope:.5f}, from k = {low} to {2 * low}"
    check(claim, slope, g, wrong=printed, tolerance=tolerance)
end()
