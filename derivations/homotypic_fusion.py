"""The rate of homotypic fusion (Eq. 2)

Counting pairs of sites gives the paper's fusion rate, and with it the two rates that the chains use.
"""

import itertools

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say

from vesort_exact import model, theory

begin(
    __doc__,
    "Two compartments meet at the rate k, whatever their sizes.",
    "They fuse if a random site of the one and a random site of the other are of the same kind.",
)
k, a1, b1, a2, b2, phi1, phi2 = sp.symbols("k a1 b1 a2 b2 phi1 phi2", positive=True)
first, second = {"A": a1, "B": b1}, {"A": a2, "B": b2}

pairs = {(x, y): first[x] * second[y] for x, y in itertools.product(first, second)}
rate = k * sum(ways for (x, y), ways in pairs.items() if x == y) / sum(pairs.values())
say("Let the compartments have a sites of A and b of B. The pairs of sites that match give the rate", sp.factor(rate))
result(
    "In the shares φ = b/(a + b) this is Eq. 2. A pure daughter so fuses back at k φ, and with another at k.",
    equals("k_fusion", model.fusion_rate(phi1, phi2, k)),
    status=DERIVED,
)

check("The count is Eq. 2", rate, model.fusion_rate(b1 / (a1 + b1), b2 / (a2 + b2), k), wrong=k * b1 * b2)
_, back = model.mother_rates(b1, a1, k, 0, reduced=False)
check("A pure daughter fuses back at k φ", rate.subs(a2, 0), back, wrong=k)
check("Two pure daughters fuse at k", rate.subs({a1: 0, a2: 0}), k, wrong=2 * k)
check("Pure A and pure B never fuse", rate.subs({b1: 0, a2: 0}), 0, wrong=k)
value = rate.subs({a1: 3, b1: 1, a2: 1, b2: 4, k: 2})
check("`theory.fusion_rate` agrees", value, theory.fusion_rate(0.25, 0.8, 2), wrong=2 * 0.25 * 0.8, tolerance=1e-14)
end()
