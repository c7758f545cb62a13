"""The full chain as k grows: tau ~ C k^(N_B0 - 1). Not in the paper.

Argued for all N by counting powers of k; checked against the exact function for N_B0 = 2 to 8.
"""

import sympy as sp
from _page import check, say, shipped

from vesort_exact import model, theory

say(__doc__)
k, n_a, n, count = sp.symbols("k N_A n l", positive=True)

bud, back = model.mother_rates(n, n_a, k, 0, reduced=False)
fuse, shed = model.fusion_rate(1, 1, k) * count * (count - 1) / 2, sp.Symbol("s", positive=True)
total = bud + back * count + fuse + shed
onward, merge = sp.limit(k * bud / total, k, sp.oo), sp.limit(fuse / total, k, sp.oo)
say("With N_B = n and l daughters, a bud has a chance of 1/k times", sp.factor(onward))
say("and a fusion among the daughters a chance of", sp.factor(merge))
check("shedding has a chance that vanishes", sp.limit(shed / total, k, sp.oo), 0, wrong=merge)
say("Sorting takes N_B0 - 1 such buds after the first, and more after a back fusion. So only paths without")
say("back fusion or shedding lead, their chances depend on (n, l) alone, and one attempt lasts 1/(N f).")


def constant(size_a: int, size_b: int) -> sp.Expr:
    chance = {(size_b - 1, 1): sp.Integer(1)}
    for left in range(size_b - 1, 0, -1):
        for daughters in range(size_b - left, 0, -1):
            here, at = chance.get((left, daughters), 0), {n_a: size_a, n: left, count: daughters}
            for after, step in (((left, daughters - 1), merge), ((left - 1, daughters + 1), onward)):
                chance[after] = chance.get(after, 0) + here * step.subs(at)
    success = sum(value for (left, _), value in chance.items() if left == 0)
    return 1 / (bud.subs({n_a: size_a, n: size_b}) * success)


for size in range(2, 9):
    top, bottom = (
        sp.Poly(part, k) for part in sp.fraction(sp.together(shipped(theory.symbolic_time(n_a=3, n_b=size), k)))
    )
    leading = top.LC() / bottom.LC() * k ** (top.degree() - bottom.degree())
    check(
        f"at N_A = 3, N_B0 = {size} the exact time leads with it",
        leading,
        constant(3, size) * k ** (size - 1),
        wrong=constant(3, size) * k**size,
    )

reduced = theory.high_fusion_constant(10, 10, chain="reduced")
check(
    "theory.high_fusion_constant agrees at 10, 10",
    constant(10, 10),
    theory.high_fusion_constant(10, 10),
    wrong=reduced,
    tolerance=1e-14,
)
say("There the reduced chain overestimates C by", sp.N(reduced / constant(10, 10), 4))
