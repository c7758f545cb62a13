"""The full chain at large k

When fusion is very fast, the full chain's time grows as the same power of k as the reduced chain's, with a smaller
constant. This is not in the paper.
"""

import sympy as sp
from _page import ARGUED, begin, check, end, equals, result, say, shipped

from vesort_exact import model, theory

begin(__doc__, "The full chain, with budding of B alone and φ* = 0.", "k grows at a fixed size.")
k, n_a, n_b0, n, count, tau = sp.symbols("k N_A N_B0 n ell tau", positive=True)

bud, back = model.mother_rates(n, n_a, k, 0, reduced=False)
fuse, shed = model.fusion_rate(1, 1, k) * count * (count - 1) / 2, sp.Symbol("s", positive=True)
total = bud + back * count + fuse + shed
onward, merge = sp.limit(k * bud / total, k, sp.oo), sp.limit(fuse / total, k, sp.oo)
say(
    "With n units of B in the mother and ℓ daughters, the next event is a bud with the chance β/k, where",
    equals("beta", sp.factor(onward)),
)
say("It is a fusion of two daughters with the chance", equals("mu", sp.factor(merge)))
say(
    """Shedding has a chance of order 1/k too, and brings sorting no nearer. After the first bud, sorting takes N_B0 − 1
    more, and more still after a back fusion. So the paths that lead have neither back fusion nor shedding, and their
    chances depend on n and ℓ alone. Let S be the sum over those paths of the product of their β and μ."""
)
result(
    "An attempt begins at the rate N0 and is over at once, so that",
    equals(sp.Limit(tau / k ** (n_b0 - 1), k, sp.oo), 1 / (sp.Symbol("N_0") * sp.Symbol("S"))),
    status=ARGUED,
)


def constant(size_a: int, size_b: int) -> sp.Expr:
    chance = {(size_b - 1, 1): sp.Integer(1)}
    for left in range(size_b - 1, 0, -1):
        for daughters in range(size_b - left, 0, -1):
            here, at = chance.get((left, daughters), 0), {n_a: size_a, n: left, count: daughters}
            for after, step in (((left, daughters - 1), merge), ((left - 1, daughters + 1), onward)):
                chance[after] = chance.get(after, 0) + here * step.subs(at)
    success = sum(value for (left, _), value in chance.items() if left == 0)
    return 1 / (bud.subs({n_a: size_a, n: size_b}) * success)


full, reduced = constant(10, 10), theory.high_fusion_constant(10, 10, chain="reduced")
say(f"At N_A = N_B0 = 10 the reduced chain's constant is {float(reduced / full):.4g} times this one.")

check("The chance of shedding vanishes", sp.limit(shed / total, k, sp.oo), 0, wrong=merge)
for size in range(2, 9):
    exact = sp.together(shipped(theory.symbolic_time(n_a=3, n_b=size), k))
    top, bottom = (sp.Poly(part, k) for part in sp.fraction(exact))
    leading, mine = top.LC() / bottom.LC() * k ** (top.degree() - bottom.degree()), constant(3, size) * k ** (size - 1)
    check(f"At N_A = 3, N_B0 = {size} this is the leading term of the exact time", leading, mine, wrong=mine * k)
check("`theory.high_fusion_constant` agrees", full, theory.high_fusion_constant(10, 10), wrong=reduced, tolerance=1e-14)
end()
