"""The crossover when both species bud (reconstructed). Proved for all N at phi0 = 1/2; checked at phi0 = 3/10.

It is k = 4. The paper prints 1/4, though its own 80% is rho at k = 4.
"""

import sympy as sp
from _page import check, say

from vesort_exact import model, theory

say(__doc__)
k, a, b, phi, phi0, total = sp.symbols("k a b phi phi0 N", positive=True)


def change(own: sp.Expr, other: sp.Expr, start: sp.Expr) -> sp.Expr:
    bud, back = model.mother_rates(own, other, k, 0, reduced=False)
    return -bud + back * (start - own)


flow = sp.Matrix([change(a, b, 1 - phi0), change(b, a, phi0)])
say("Eq. 8 for each species, in units of N0:", list(flow))

even = flow.subs(phi0, sp.Rational(1, 2))
(level,) = sp.solve(even[0].subs(b, a), a)
rates = [sp.factor(value) for value in even.jacobian([a, b]).subs({a: level, b: level}).eigenvals()]
say("For an even start the symmetric steady state is a = b =", level)
say("and its eigenvalues are", rates)
(turn,) = [root for value in rates for root in sp.solve(value, k)]
check("it is stable above k = 4", turn, 4, wrong=sp.Rational(1, 4))
check(
    "both eigenvalues are negative there",
    [sp.sign(value.subs(k, turn + 1)) for value in rates],
    [-1, -1],
    wrong=[-1, 1],
)
check("theory.crossover agrees", turn, theory.crossover(0.5, budding="both"), wrong=0.25, tolerance=1e-14)
check(
    "rho there is the paper's 80%",
    0.8,
    theory.macro_share(float(turn)),
    wrong=theory.macro_share(0.25),
    tolerance=1e-14,
)

shares = [sp.cancel(part.subs({a: total * (1 - phi), b: total * phi})) for part in flow]
(size,) = sp.solve(shares[0], total)
(needed,) = sp.solve(sp.numer(sp.factor(shares[1].subs(total, size))), k)
say("For any start, a steady state of composition phi needs k =", sp.factor(needed))
needed = needed.subs(phi0, sp.Rational(3, 10))
(best,) = [root for root in sp.real_roots(sp.numer(sp.cancel(needed.diff(phi)))) if 0 < root < sp.Rational(3, 10)]
least = needed.subs(phi, best.evalf(30))
check(
    "theory.crossover is the least such k",
    least,
    theory.crossover(0.3, budding="both"),
    wrong=theory.crossover(0.3),
    tolerance=1e-13,
)
