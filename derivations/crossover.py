"""The crossover to slow sorting (Eqs. 8 and 9)

Sorting is slow once back fusion can balance budding, so that the mother has a mixed steady state. The paper gives the
ratio k at which that state appears for φ* = 0. It has a closed form for every φ*.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

begin(
    __doc__,
    "Mean field: N_B follows its mean rates, without noise.",
    "Each unit outside the mother returns at the rate k φ, whatever the size of its daughter.",
)
k, phi, phi0, phi_star, n_a, n_b, n_b0 = sp.symbols("k phi phi0 phi_star N_A N_B N_B0", positive=True)

bud, back = model.mother_rates(n_b, n_a, k, phi_star, reduced=False)
change = -bud + back * (n_b0 - n_b)
say("Budding and back fusion give Eq. 8,", equals(sp.Derivative(n_b, sp.Symbol("t")), change))
change = sp.factor(change.subs({n_b: n_a * phi / (1 - phi), n_b0: n_a * phi0 / (1 - phi0)}))
balance = sp.expand(sp.cancel(change * (1 - phi) * (1 - phi0) * (phi + phi_star) / (n_a * phi)))
tidy = k * (phi0 - phi) * (phi_star + phi) - (1 - phi0)
say("Between φ = 0 and 1 it has the sign of a quadratic in φ,", tidy)

(turn,) = sp.solve(sp.discriminant(balance, phi), k)
(double_root,) = sp.solve(balance.diff(phi), phi)
say("Its two roots are born together, where the discriminant vanishes, at", equals(phi, sp.factor(double_root)))
say("That is a state of the mother only if φ* < φ0. Otherwise the first root enters through φ = 0.")
(through_zero,) = sp.solve(balance.subs(phi, 0), k)
result(
    """The larger root is stable, since the quadratic falls there. It exists above the first k if φ* < φ0, else above
    the second.""",
    equals(k, sp.factor(turn)),
    equals(k, through_zero),
    status=DERIVED,
)

check("Eq. 8 has the sign of that quadratic", balance, tidy, wrong=-tidy)
check("At φ* = 0 the crossover is Eq. 9", turn.subs(phi_star, 0), 4 * (1 - phi0) / phi0**2, wrong=4 * (1 - phi0) / phi0)
package = [piece.expr for piece in shipped(GENERAL["crossover"], phi0, phi_star).args]
check("The package has both branches", [turn, through_zero], package, wrong=[turn, turn])
for star, branch, other in ((0.1, turn, through_zero), (0.7, through_zero, turn)):
    at, value = {phi0: 0.5, phi_star: star}, theory.crossover(0.5, phi_star=star)
    check(f"`theory.crossover` agrees at φ* = {star}", branch.subs(at), value, wrong=other.subs(at), tolerance=1e-14)
at = {k: 20, phi0: sp.Rational(1, 2), phi_star: sp.Rational(1, 100)}
roots = sorted(sp.solve(balance.subs(at), phi), key=lambda root: balance.diff(phi).subs(at).subs(phi, root))
found = theory.steady_states(0.5, 20, phi_star=0.01)
pair = [found.stable, found.unstable]
check("`theory.steady_states` tells the stable root from the other", roots, pair, wrong=pair[::-1], tolerance=1e-13)
end()
