"""Eqs. 8 and 9: the mother's steady states and the k at which they appear. Proved for all N, phi0 and phi*.

The mean field takes the daughters for single vesicles.
"""

import sympy as sp
from _page import check, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

say(__doc__)
k, phi, phi0, phi_star, n_a, n_b, n_b0 = sp.symbols("k phi phi0 phi_star N_A N_B N_B0", positive=True)

bud, back = model.mother_rates(n_b, n_a, k, phi_star, reduced=False)
change = -bud + back * (n_b0 - n_b)
say("Budding and back fusion give Eq. 8, dN_B/dt =", change)
change = sp.factor(change.subs({n_b: n_a * phi / (1 - phi), n_b0: n_a * phi0 / (1 - phi0)}))
balance = sp.expand(sp.cancel(change * (1 - phi) * (1 - phi0) * (phi + phi_star) / (n_a * phi)))
say("For 0 < phi < 1 it has the sign of a quadratic:", sp.collect(balance, phi))

(turn,) = sp.solve(sp.discriminant(balance, phi), k)
say("Its discriminant vanishes at k =", sp.factor(turn))
check("at phi* = 0 this is Eq. 9", turn.subs(phi_star, 0), 4 * (1 - phi0) / phi0**2, wrong=4 * (1 - phi0) / phi0)
(double_root,) = sp.solve(balance.diff(phi), phi)
say("The double root is positive only if phi* < phi0:", double_root)
(through_zero,) = sp.solve(balance.subs(phi, 0), k)
say("Otherwise a root first enters through phi = 0, at k =", through_zero)
package = [piece.expr for piece in shipped(GENERAL["crossover"], phi0, phi_star).args]
check("the package has both branches", [turn, through_zero], package, wrong=[turn, turn])
for star, branch, other in ((0.1, turn, through_zero), (0.7, through_zero, turn)):
    at = {phi0: 0.5, phi_star: star}
    check(
        f"theory.crossover agrees at phi* = {star}",
        branch.subs(at),
        theory.crossover(0.5, phi_star=star),
        wrong=other.subs(at),
        tolerance=1e-14,
    )

at = {k: 20, phi0: sp.Rational(1, 2), phi_star: sp.Rational(1, 100)}
roots = sorted(sp.solve(balance.subs(at), phi), key=lambda root: balance.diff(phi).subs(at).subs(phi, root))
say("At k = 20, phi0 = 1/2, phi* = 1/100 the root with a falling slope, the stable one, comes first:", roots)
found = theory.steady_states(0.5, 20, phi_star=0.01)
check(
    "theory.steady_states agrees",
    roots,
    [found.stable, found.unstable],
    wrong=[found.unstable, found.stable],
    tolerance=1e-13,
)
