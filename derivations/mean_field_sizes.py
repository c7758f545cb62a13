"""Eq. 10: mass conservation, the Riccati equation, its Bessel solution, the n^(-3/2) law and its cut-off.

Proved for all sizes, given the product of I0 over the zeros of J0 (DLMF 10.21.15). Checked against the
exact pool at N = 500 and 1000.
"""

import sympy as sp
from _page import check, say

import vesort_exact as ve
from vesort_exact import model, theory

say(__doc__)
k, mass, w, z, a, x = sp.symbols("k M w z a x", positive=True)
s, u, n = sp.symbols("s u n", positive=True, integer=True)
fusing, shedding = model.fusion_rate(1, 1, k), s * model.shedding_rate(sp.Integer(0))

say("Let H(z) be the sum of 1 - z^s over the compartments. Each event changes it by:")
weight = 1 - z**s
fused = sp.expand(weight.subs(s, s + u) - weight - weight.subs(s, u))
shed = sp.expand(shedding * (weight.subs(s, s - 1) + weight.subs(s, 1) - weight))
say("a fusion of s and u, at rate k N_s N_u/2,", sp.factor(fused))
say("and shedding, times its rate for each N_s,", shed)
slopes = [sp.simplify(change.diff(z).subs(z, 1)) for change in (fused, shed)]
check("neither changes the mass, -H'(1)", slopes, [0, 0], wrong=[0, s])
check("fusion sums to -k H^2/2", fused, -weight * weight.subs(s, u), wrong=weight * weight.subs(s, u))
check("shedding sums to (1 - z)(M + H')", shed, (1 - z) * (s + weight.diff(z)), wrong=(1 - z) * weight.diff(z))

height, y = sp.Function("H")(w), sp.Function("y")(w)
riccati = -fusing * height**2 / 2 + w * (mass - height.diff(w))
say("In w = 1 - z the steady state is a Riccati equation:", sp.Eq(riccati, 0))
linear = sp.expand(sp.simplify(riccati.subs(height, 2 * w / k * y.diff(w) / y).doit() * y * k / (2 * w)))
say("H = (2w/k) y'/y makes it linear:", sp.Eq(linear, 0))
term = sp.expand(sp.simplify(linear.subs(y, w**n).doit() / w**n))
step = sp.factor(-term.coeff(w, 0) / term.coeff(w, -1))
say("The solution that is regular at w = 0 has coefficients whose ratio c_n/c_(n-1) is", step)
bessel = (x / 2) ** (2 * n) / sp.factorial(n) ** 2
ratio = sp.combsimp(bessel / bessel.subs(n, n - 1))
check(
    "so y = I0(x sqrt(w)) with x^2 = 2kM",
    step,
    ratio.subs(x, sp.sqrt(2 * k * mass)),
    wrong=ratio.subs(x, sp.sqrt(k * mass)),
)

solution = 2 * w / k * sp.log(sp.besseli(0, sp.sqrt(2 * k * mass * w))).diff(w)
at = {k: sp.Rational(1, 10), mass: 50}
number = solution.subs(w, 1).subs(at)
check(
    "H(0) is theory.mean_field_compartments",
    number,
    theory.mean_field_compartments(50, 0.1),
    wrong=sp.sqrt(1000),
    tolerance=1e-13,
)
counts = [(-((-1) ** size) * solution.subs(at).diff(w, size) / sp.factorial(size)).subs(w, 1) for size in (1, 2, 3)]
package, doubled = (list(theory.mean_field_sizes([1, 2, 3], mass=50, ratio=value)) for value in (0.1, 0.2))
check("its Taylor coefficients are theory.mean_field_sizes", counts, package, wrong=doubled, tolerance=1e-10)

pole = (2 * w / k * sp.log(1 + w / a).diff(w)).subs(w, 1 - z)
say("I0 is a product of 1 + w/a_m, a_m = j_m^2/x^2, and each factor adds to H", sp.simplify(pole))
count = 2 / k * a / (1 + a) ** (n + 1)
geometric = count.subs(n, 1) * z / (1 - z * sp.simplify(count.subs(n, n + 1) / count))
check("so it adds (2/k) a/(1 + a)^(n+1) to N_n", pole.subs(z, 0) - pole, geometric, wrong=geometric * (1 + a))
cutoff = (-1 / sp.expand_log(sp.log(sp.simplify(count.subs(n, n + 1) / count)))).subs(a, 2.404825557695773**2 / 10)
check("the first zero sets theory.cutoff_size", cutoff, theory.cutoff_size(50, 0.1), wrong=50 * 0.1, tolerance=1e-13)

(large,) = sp.solve(riccati.subs(height.diff(w), 0).subs(height, x), x)
say("For kM w >> 1 the derivative is negligible, and H =", large)
coefficient = large.subs(w, 1) * sp.gamma(n - sp.Rational(1, 2)) / (2 * sp.sqrt(sp.pi) * sp.gamma(n + 1))
amplitude = sp.limit(coefficient * n ** sp.Rational(3, 2), n, sp.oo)
say("By the binomial series, N_n n^(3/2) tends to", amplitude)
law = amplitude.subs({k: 1, mass: 10**9}) / 1000 ** sp.Rational(3, 2)
check(
    "the n^(-3/2) law holds far below the cut-off",
    law,
    theory.mean_field_sizes(1000, mass=10**9, ratio=1),
    wrong=law / sp.sqrt(1000),
    tolerance=1e-3,
)

gaps = []
for units in (500, 1000):
    exact = ve.size_distribution(n=units, ratio=20 / units, samples=0).mean_counts[[0, 4, 19]]
    gaps.append(exact / theory.mean_field_sizes([1, 5, 20], mass=units, ratio=20 / units) - 1)
say("At kN = 20 and sizes 1, 5 and 20, the exact pool over the mean field, less 1, is for N = 500 and 1000", gaps)
check("the gap closes in proportion to k", list(gaps[0] / gaps[1]), [2, 2, 2], wrong=[1, 1, 1], tolerance=0.05)
