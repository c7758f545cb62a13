"""Eq. 2: two compartments meet at rate k, and fuse if a random site of each is of one kind. Proved for all N."""

import itertools

import sympy as sp
from _page import check, say

from vesort_exact import model, theory

say(__doc__)
k, a1, b1, a2, b2 = sp.symbols("k a1 b1 a2 b2", positive=True)
first, second = {"A": a1, "B": b1}, {"A": a2, "B": b2}

pairs = {(x, y): first[x] * second[y] for x, y in itertools.product(first, second)}
rate = k * sum(ways for (x, y), ways in pairs.items() if x == y) / sum(pairs.values())
say("Counting the pairs of sites that match:", sp.factor(rate))

phi1, phi2 = b1 / (a1 + b1), b2 / (a2 + b2)
check("this is Eq. 2", rate, model.fusion_rate(phi1, phi2, k), wrong=k * phi1 * phi2)
_, back = model.mother_rates(b1, a1, k, 0, reduced=False)
check("a pure daughter fuses back at k phi", rate.subs(a2, 0), back, wrong=k)
check("two pure daughters fuse at k", rate.subs({a1: 0, a2: 0}), k, wrong=2 * k)
check("pure A and pure B never fuse", rate.subs({b1: 0, a2: 0}), 0, wrong=k)
value = rate.subs({a1: 3, b1: 1, a2: 1, b2: 4, k: 2})
check("theory.fusion_rate agrees", value, theory.fusion_rate(0.25, 0.8, 2), wrong=2 * 0.25 * 0.8, tolerance=1e-14)
