"""The continuum limit (Eq. 4)

As the mother grows, the reduced chain's sum becomes an integral. This stands for the paper's Eq. S.11, which we have
not seen. Its split into a draining time and failed attempts, Eq. 4, is an integration by parts.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

begin(
    __doc__,
    "The reduced chain, whose mean time is a sum of 1/b times a product of factors 1 + r/b.",
    "The coat is perfectly selective, φ* = 0, so that every rate is smooth and positive up to φ0.",
    "N grows at a fixed φ0 and k.",
)
k, phi, phi0, tau, small, t0, jumps, wait = sp.symbols("k phi phi0 tau epsilon t_0 n_jump t_jump", positive=True)
p, g, elapsed, left = (sp.Function(name)(phi) for name in ("p", "G", "t", "T"))

bud, reset = (sp.cancel(rate) for rate in model.mother_rates(phi / small, (1 - phi) / small, k, 0, reduced=True))
step = sp.factor(phi - (phi / small - 1) / (1 / small - 1))
say("In a mother of 1/ε units, a bud lowers φ by", equals("delta", step))
pace = sp.factor(sp.cancel(1 / (bud * step)).subs(small, 0))
slope = sp.factor(sp.limit(sp.log(1 + reset / bud) / step, small, 0))
say(
    "Over that step, 1/b and the logarithm of a factor tend to smooth functions p and G′:",
    equals(p, pace),
    equals(g.diff(phi), reset * p),
)
exponent = sp.integrate(sp.apart(slope, phi), phi).subs(sp.log(phi - 1), sp.log(1 - phi))
exponent = sp.factor(exponent - exponent.subs(phi, 0))
integral = sp.Integral(p * sp.exp(g), (phi, 0, phi0))
result(
    "The sum and the logarithm of the product are then Riemann sums, and in the limit",
    equals(tau, integral),
    equals(g, exponent),
    status=DERIVED,
)

first, second = sp.symbols("T_1 T_2")
discrete = 1 + bud * (-first * step + second * step**2 / 2) + reset * (tau - left)
backward = sp.expand(sp.cancel(discrete).subs(small, 0))
tidy = 1 - left.diff(phi) / p + reset * (tau - left)
say(
    """The same limit of the chain's backward equation gives one for the mean time T that is left at φ. The term with
    the second derivative vanishes with ε, so that the mother drains without noise until she is reset:""",
    equals(tidy, 0),
)
solved = sp.diff(sp.exp(g) * (left - tau), phi).subs(
    {left.diff(phi): sp.solve(tidy, left.diff(phi))[0], g.diff(phi): reset * p}
)
say("With the integrating factor exp G, and T = 0 at φ = 0, it gives that integral again.")

say(
    """For Eq. 4, let t be the time to drain from φ0 to φ, so that t′ = −p. An attempt gets to φ with the chance
    exp(G − G(φ0)), and is reset there at the rate G′. The number of resets times their mean wait is therefore""",
    equals(jumps * wait, sp.Integral(elapsed * g.diff(phi) * sp.exp(g), (phi, 0, phi0))),
)
by_parts = sp.diff(elapsed * sp.exp(g), phi).subs(elapsed.diff(phi), -p)
say("That integrand is p exp G plus the derivative of t exp G, which is t₀ at φ = 0 and zero at φ0.")
result("Eq. 4 holds for every φ0 and k.", equals(tau, t0 + jumps * wait), status=DERIVED)

check("p is 1/((1 − φ) f′)", pace, 1 / ((1 - phi) * model.effective_selectivity(phi, k, 0)), wrong=1 / (1 - phi))
check("G′ is k φ p, and G its integral", [slope, exponent.diff(phi)], [reset * pace] * 2, wrong=[k * pace] * 2)
limit = tidy.subs(left.diff(phi), first).subs(p, pace)
check("The backward equation has that limit", backward, limit, wrong=limit + second)
check("Its solution has the same integrand", solved, p * sp.exp(g), wrong=sp.exp(g))
failed = elapsed * g.diff(phi) * sp.exp(g)
check("The integration by parts holds for any p and G", failed, p * sp.exp(g) + by_parts, wrong=by_parts)
integrand, formula = pace * sp.exp(exponent), shipped(GENERAL["continuum"], k, phi, phi0).function
ratio = sp.cancel(sp.diff(sp.expand_log(sp.log(formula), force=True) - sp.log(pace) - exponent, phi))
check("The package integrates the same function", [ratio, formula.subs(phi, 0)], [0, pace.subs(phi, 0)], wrong=[1, 1])
mean, drain = (sp.Integral(f.subs(k, 10), (phi, 0, sp.S.Half)).evalf(20) for f in (integrand, pace))
check(
    "`theory.continuum_time` agrees at φ0 = 1/2, k = 10",
    mean,
    theory.continuum_time(0.5, 10),
    wrong=drain,
    tolerance=1e-14,
)
chains = (ve.SortingModel(n_a=n, n_b=n, ratio=10, chain="reduced") for n in (10**3, 10**4, 10**5))
gaps = [mean - ve.sorting_time(chain).mean for chain in chains]
closing = [gaps[0] / gaps[1], gaps[1] / gaps[2]]
check(
    "The chain's gap to it closes as 1/N, from N_B0 = 1e3 to 1e5", closing, [10, 10], wrong=[100, 100], tolerance=0.01
)
end()
