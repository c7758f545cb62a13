"""The continuum time at large k (Eq. 5)

The continuum time grows exponentially with k. The printed Eq. 5 has the right rate of growth, and lacks a constant
factor.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, shipped, sign

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

begin(
    __doc__,
    "The continuum limit at φ* = 0: τ is the integral of p exp G from 0 to φ0, with G′ = k φ p and p = 1/((1 − φ) f′).",
    "k grows at a fixed φ0 below 1.",
)
k, phi, phi0, tau, cut = sp.symbols("k phi phi0 tau theta", positive=True)
top = sp.Function("G")(phi0)
pace = sp.cancel(1 / ((1 - phi) * model.effective_selectivity(phi, k, 0)))
slope = sp.cancel(sp.expand(model.fusion_rate(phi, 1, k)) * pace)


def up_to_phi0(function: sp.Expr) -> sp.Expr:
    primitive = sp.integrate(sp.apart(function, phi), phi).subs(sp.log(phi - 1), sp.log(1 - phi))
    return primitive.subs(phi, phi0) - primitive.subs(phi, 0)


scaled = k * phi0 * tau * sp.exp(-top)
say(
    "The integrand is the derivative of exp G, divided by k φ. Putting φ0 for that φ gives a lower bound,",
    sp.Ge(scaled, 1 - sp.exp(-top), evaluate=False),
)
fall = sp.integrate(k * phi, (phi, phi0 / (1 + cut), phi0))
upper = 1 + cut + 2 * k * phi0**2 / (1 - phi0) * sp.exp(-sp.factor(fall))
say(
    """For an upper bound, cut the integral at φ0/(1 + θ), for any θ > 0. Above the cut, put its φ for φ. Below it, use
    that p lies between 1 and 2/(1 − φ), so that G falls at least as fast as k φ²/2 does:""",
    sp.Le(scaled, upper, evaluate=False),
)
say("As k grows the bounds tend to 1 and 1 + θ. Since θ is as small as we like, τ tends to exp G(φ0)/(k φ0).")

rate = sp.factor(sp.limit(slope / k, k, sp.oo))
constant = sp.factor(sp.limit(sp.cancel(slope - k * rate), k, sp.oo))
rest = sp.factor(slope - k * rate - constant)
terms = sp.Add(k * rate, constant, rest, evaluate=False)
say(
    "It remains to expand G′ in k. The last term vanishes, and the one before it does not:",
    equals(sp.Function("G")(phi).diff(phi), terms),
)
leading, offset = sp.Integral(rate, (phi, 0, phi0)), sp.Integral(-constant, (phi, 0, phi0))
result(
    "At large k the continuum time is Eq. 5 times a constant factor, which the second integral gives.",
    equals(tau, sp.exp(k * leading - offset) / (k * phi0)),
    status=DERIVED,
)

check("p lies between 1 and 2/(1 − φ)", [sign(pace - 1, phi), sign(2 / (1 - phi) - pace, phi)], [1, 1], wrong=[1, -1])
decay = sp.Symbol("c", positive=True)
limit = sp.limit(upper.subs(sp.exp(-sp.factor(fall)), sp.exp(-decay * k)), k, sp.oo)
check("The upper bound tends to 1 + θ", [sign(fall), limit], [1, 1 + cut], wrong=[1, 1])
check("The last term of G′ vanishes", sp.limit(rest, k, sp.oo), 0, wrong=constant)
logarithm = k * up_to_phi0(rate) + up_to_phi0(constant) - sp.log(k * phi0)
printed = k * up_to_phi0(phi * (1 + phi) / (1 - phi)) - sp.log(k * phi0)
package = sp.expand_log(sp.log(shipped(GENERAL["asymptote"], k, phi0)), force=True)
check("The package's asymptote is this, and the printed Eq. 5 is not", logarithm, package, wrong=printed)
for share in (0.5, 0.8):
    exact = sp.Float(theory.continuum_time(share, 1e6, log10=True), 30) * sp.log(10)
    mine = sp.Float(theory.continuum_asymptote(share, 1e6, log10=True), 30) * sp.log(10)
    excess = sp.exp((printed.subs({phi0: sp.Rational(str(share)), k: 10**6}) - exact).evalf(30))
    claim = f"At φ0 = {share} and k = 1e6 it meets `theory.continuum_time`, where Eq. 5 is {excess:.4f} times too large"
    check(claim, 1, sp.exp((mine - exact).evalf(30)), wrong=excess, tolerance=1e-4)
end()
