"""The mean-field size distribution

The steady state of Eq. 10 has a closed form in Bessel functions. It falls as the power −3/2 of the size, up to a
cut-off near 0.35 kM.
"""

import sympy as sp
from _page import ARGUED, DERIVED, begin, check, end, equals, result, say

import vesort_exact as ve
from vesort_exact import model, theory

begin(
    __doc__,
    "Eq. 10, for M units at φ* = 0, in its steady state.",
    "The Bessel function I₀ is a product over the zeros j_m of J₀ (DLMF 10.21.15). We take that as known.",
)
k, mass, w, z, a, x = sp.symbols("k M w z a x", positive=True)
s, u, n = sp.symbols("s u n", positive=True, integer=True)
fusing, shedding = model.fusion_rate(1, 1, k), s * model.shedding_rate(sp.Integer(0))

weight = 1 - z**s
fused = sp.expand(weight.subs(s, s + u) - weight - weight.subs(s, u))
shed = sp.expand(shedding * (weight.subs(s, s - 1) + weight.subs(s, 1) - weight))
say(
    "Let H(z) be the sum of 1 − zˢ over the compartments. A fusion of the sizes s and u changes it by", sp.factor(fused)
)
say("A compartment of size s changes it by shedding at the mean rate", shed)
slopes = [sp.simplify(change.diff(z).subs(z, 1)) for change in (fused, shed)]
check("Neither event changes the mass, −H′(1)", slopes, [0, 0], wrong=[0, s])
check("Fusion sums to −k H²/2", fused, -weight * weight.subs(s, u), wrong=weight * weight.subs(s, u))
check("Shedding sums to (1 − z)(M + H′)", shed, (1 - z) * (s + weight.diff(z)), wrong=(1 - z) * weight.diff(z))

height, y = sp.Function("H")(w), sp.Function("y")(w)
riccati = -fusing * height**2 / 2 + w * (mass - height.diff(w))
say("Summed over the pool, and in w = 1 − z, the steady state is a Riccati equation,", sp.Eq(riccati, 0))
linear = sp.expand(sp.simplify(riccati.subs(height, 2 * w / k * y.diff(w) / y).doit() * y * k / (2 * w)))
say("The substitution H = (2w/k) y′/y makes it linear,", sp.Eq(linear, 0))
term = sp.expand(sp.simplify(linear.subs(y, w**n).doit() / w**n))
step = sp.factor(-term.coeff(w, 0) / term.coeff(w, -1))
say("In the solution that is regular at w = 0, each power of w has the coefficient of the one before times", step)
bessel = (x / 2) ** (2 * n) / sp.factorial(n) ** 2
ratio = sp.combsimp(bessel / bessel.subs(n, n - 1))
check(
    "The power series is that of I₀", step, ratio.subs(x, sp.sqrt(2 * k * mass)), wrong=ratio.subs(x, sp.sqrt(k * mass))
)

solution = 2 * w / k * sp.log(sp.besseli(0, sp.sqrt(2 * k * mass * w))).diff(w)
result(
    "That is the series of I₀. The number of compartments is H at w = 1, where",
    equals(height, solution),
    status=DERIVED,
)
at = {k: sp.Rational(1, 10), mass: 50}
number = solution.subs(w, 1).subs(at)
check(
    "`theory.mean_field_compartments` agrees",
    number,
    theory.mean_field_compartments(50, 0.1),
    wrong=sp.sqrt(1000),
    tolerance=1e-13,
)
counts = [(-((-1) ** size) * solution.subs(at).diff(w, size) / sp.factorial(size)).subs(w, 1) for size in (1, 2, 3)]
package, doubled = (list(theory.mean_field_sizes([1, 2, 3], mass=50, ratio=value)) for value in (0.1, 0.2))
check("The Taylor coefficients of H are `theory.mean_field_sizes`", counts, package, wrong=doubled, tolerance=1e-10)

pole = (2 * w / k * sp.log(1 + w / a).diff(w)).subs(w, 1 - z)
say("I₀ is a product of factors 1 + w/a, one for each zero. Each adds to H a geometric series in z,", sp.simplify(pole))
count = 2 / k * a / (1 + a) ** (n + 1)
geometric = count.subs(n, 1) * z / (1 - z * sp.simplify(count.subs(n, n + 1) / count))
m, own = sp.Symbol("m"), sp.Symbol("a_m")
result(
    "The counts are a sum over the zeros. The first one sets the cut-off, 1/ln(1 + a₁), which is near 0.35 kM.",
    equals("N_n", sp.Sum(count.subs(a, own), (m, 1, sp.oo))),
    equals(own, sp.Symbol("j_m") ** 2 / (2 * k * mass)),
    status=DERIVED,
)
check("Each factor adds that term to N_n", pole.subs(z, 0) - pole, geometric, wrong=geometric * (1 + a))
cutoff = (-1 / sp.expand_log(sp.log(sp.simplify(count.subs(n, n + 1) / count)))).subs(a, 2.404825557695773**2 / 10)
check("The first zero gives `theory.cutoff_size`", cutoff, theory.cutoff_size(50, 0.1), wrong=50 * 0.1, tolerance=1e-13)

(large,) = sp.solve(riccati.subs(height.diff(w), 0).subs(height, x), x)
say("Where k M w is large, the derivative in the Riccati equation is negligible, and", equals(height, large))
coefficient = large.subs(w, 1) * sp.gamma(n - sp.Rational(1, 2)) / (2 * sp.sqrt(sp.pi) * sp.gamma(n + 1))
amplitude = sp.limit(coefficient * n ** sp.Rational(3, 2), n, sp.oo)
power_law = equals("N_n", amplitude / n ** sp.Rational(3, 2))
result("By the binomial series, for large sizes far below the cut-off,", power_law, status=ARGUED)
law = amplitude.subs({k: 1, mass: 10**9}) / 1000 ** sp.Rational(3, 2)
check(
    "The power law holds at n = 1000, k M = 1e9",
    law,
    theory.mean_field_sizes(1000, mass=10**9, ratio=1),
    wrong=law / sp.sqrt(1000),
    tolerance=1e-3,
)

gaps = []
for units in (500, 1000):
    exact = ve.size_distribution(n=units, ratio=20 / units, samples=0).mean_counts[[0, 4, 19]]
    gaps.append(exact / theory.mean_field_sizes([1, 5, 20], mass=units, ratio=20 / units) - 1)
claim = "At k M = 20, the gap to the exact pool at sizes 1, 5 and 20 halves from M = 500 to 1000"
check(claim, list(gaps[0] / gaps[1]), [2, 2, 2], wrong=[1, 1, 1], tolerance=0.05)
end()
