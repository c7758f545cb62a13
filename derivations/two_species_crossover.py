"""The crossover when both species bud

For an even start and φ* = 0 the mixed state is stable above k = 4. The paper prints 1/4, though its own figure of 80%
for the largest compartment is ρ at k = 4. The crossover for any start and any φ* is the minimum of one function.
"""

import numpy as np
import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, sign
from scipy.integrate import solve_ivp

from vesort_exact import model, theory

begin(
    __doc__,
    "A buds and fuses back as B does, with 1 − φ for φ. This is our reconstruction of the paper's second model.",
    "Mean field, as in Eq. 8. The mother's a of A and b of B are shares of all the membrane.",
    "B is the rarer species, φ0 ≤ 1/2. Otherwise, exchange the names.",
)
k, a, b, phi, phi0, phi_star, total, excess, t = sp.symbols("k a b phi phi0 phi_star N e t", positive=True)


def change(own: sp.Expr, other: sp.Expr, start: sp.Expr) -> sp.Expr:
    bud, back = model.mother_rates(own, other, k, phi_star, reduced=False)
    return -bud + back * (start - own)


flow = sp.Matrix([change(a, b, 1 - phi0), change(b, a, phi0)])
say("Each species obeys Eq. 8. For B,", equals(sp.Derivative(b, t), flow[1]))

even = flow.subs(phi0, sp.S.Half)
(level,) = sp.solve(even[0].subs(b, a), a)
jacobian = even.jacobian([a, b]).subs({a: level, b: level}).applyfunc(sp.factor)
together, apart = (sp.factor(jacobian[0, 0] + way * jacobian[0, 1]) for way in (1, -1))
say(
    """An even start has a steady state with a = b. A change of both together always decays; one of their difference
    grows at the rate λ.""",
    equals(a, sp.factor(level)),
    equals("lambda", apart),
)
(turn,) = sp.solve(apart, k)
result("For φ0 = 1/2 the mixed state is stable above", equals(k, sp.factor(turn)), status=DERIVED)

at = {a: total * (1 - phi), b: total * phi}
(size,) = sp.solve(sp.factor(flow[1].subs(at)), total)
(needed,) = sp.solve(sp.numer(sp.factor(flow[0].subs(at).subs(total, size))), k)
least = 1 / ((phi_star + phi) * (phi_star + 1 - phi))
tidy, gap = (1 + excess / (phi0 - phi)) * least, (1 - 2 * phi0) * (1 + phi_star)
say("For an uneven start, a steady state of composition φ needs the ratio", equals(k, tidy), equals(excess, gap))
say("That is positive on two branches, φ < φ0 and φ > φ0 + e. The second lies above φ = 1/2.")

steady = {total: sp.factor(size.subs(k, needed)), k: needed}
jacobian = flow.jacobian([a, b]).subs(at).applyfunc(sp.factor).subs(steady).applyfunc(sp.factor)
factor = sp.factor((jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]) / needed.diff(phi))
say(
    "A state is stable if its Jacobian has a negative trace and a positive determinant. The determinant is",
    equals("D", factor * sp.Derivative(k, phi)),
)
say(
    """On the second branch k rises with φ, so those states are saddles. On the first the trace is negative, so a
    state is stable just where k rises. There ln k is convex, and has one minimum."""
)
result(
    "For φ0 < 1/2 a stable mixed state exists above the least value, over 0 ≤ φ < φ0, of",
    equals(k, tidy),
    status=DERIVED,
)

check("For an even start, a change of a and b together decays", sign(together), -1, wrong=1)
check("λ falls as k rises", sign(apart.diff(k)), -1, wrong=1)
check("At φ* = 0 the crossover is k = 4", turn.subs(phi_star, 0), 4, wrong=sp.Rational(1, 4))
check("There ρ is the paper's 80%", 0.8, theory.macro_share(4), wrong=theory.macro_share(0.25), tolerance=1e-14)
check("The steady states lie on that curve", needed, tidy.subs(excess, gap), wrong=tidy.subs(excess, 1 - 2 * phi0))
check("D has the sign of (1 − 2φ) dk/dφ", sign(factor / (1 - 2 * phi), phi), 1, wrong=-1)
trace = sp.factor(jacobian.trace() + needed - least)  # the first branch has k above `least`, which lowers it further
check("The trace is negative on the first branch", sign(trace, phi), -1, wrong=1)
distance, above = sp.symbols("d u", positive=True)
curvatures = [sp.log(1 + excess / distance).diff(distance, 2), sp.log(least).diff(phi, 2)]
check("Both factors of k are log-convex there", [sign(each, phi) for each in curvatures], [1, 1], wrong=[1, -1])
slopes = [(1 - excess / distance).diff(distance), least.diff(phi).subs(phi, (1 + above) / 2)]
check("Both rise on the second branch", [sign(each, above) for each in slopes], [1, 1], wrong=[1, -1])
for star in sp.S(0), sp.Rational(1, 10):
    value = theory.crossover(0.5, phi_star=float(star), budding="both")
    check(
        f"`theory.crossover` agrees at φ0 = 0.5, φ* = {star}",
        turn.subs(phi_star, star),
        value,
        wrong=0.25,
        tolerance=1e-14,
    )
for star in sp.S(0), sp.Rational(1, 10), sp.S(1):
    here = {phi0: sp.Rational(3, 10), phi_star: star}
    curve = sp.cancel(needed.subs(here))
    turns = [root.evalf(30) for root in sp.real_roots(sp.numer(sp.cancel(curve.diff(phi)))) if 0 < root < here[phi0]]
    lowest, options = curve.subs(phi, turns[0] if turns else 0), {"phi_star": float(star)}
    value, single = theory.crossover(0.3, budding="both", **options), theory.crossover(0.3, **options)
    check(f"`theory.crossover` agrees at φ0 = 0.3, φ* = {star}", lowest, value, wrong=single, tolerance=1e-13)
    rates, mixed = sp.lambdify((t, (a, b), k), list(flow.subs(here))), []

    def gone(_: float, mother: np.ndarray, __: float) -> float:
        return float(min(mother) - 1e-4)

    gone.terminal = True
    for ratio in 0.98 * value, 1.02 * value:
        mixed.append(
            int(solve_ivp(rates, (0, 2000), [0.7, 0.3], "LSODA", events=gone, args=(ratio,), rtol=1e-8).status == 0)
        )
    check(
        "Integrated in time, that mother sorts 2% below this k, and stays mixed 2% above", mixed, [0, 1], wrong=[1, 1]
    )
end()
