"""Eq. 5: the continuum time as k grows, at phi* = 0. Proved for all phi0 by Laplace's method.

The printed form has the right exponential rate and lacks a constant factor.
"""

import sympy as sp
from _page import check, say, shipped

from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

say(__doc__)
k, phi, phi0, small = sp.symbols("k phi phi0 epsilon", positive=True)
pace = sp.cancel(1 / ((1 - phi) * model.effective_selectivity(phi, k, 0)))
slope = sp.expand(model.fusion_rate(phi, 1, k)) * pace


def up_to_phi0(function: sp.Expr) -> sp.Expr:
    primitive = sp.integrate(sp.apart(function, phi), phi).subs(sp.log(phi - 1), sp.log(1 - phi))
    return primitive.subs(phi, phi0) - primitive.subs(phi, 0)


say("tau is the integral of pace * exp(G) (continuum_time.py), with G' =", slope)
series = sp.series(slope.subs(k, 1 / small), small, 0, 1).removeO()
rate, constant = (sp.factor(sp.collect(sp.expand(series), small).coeff(small, power)) for power in (-1, 0))
say("For large k, G' is k times the first of these plus the second:", (rate, constant))
prefactor = sp.cancel(pace / slope).subs(phi, phi0)
say("G rises, so the end at phi0 gives tau ~ exp(G(phi0)) pace/G', and pace/G' =", prefactor)

logarithm = k * up_to_phi0(rate) + up_to_phi0(constant) + sp.log(prefactor)
printed = k * up_to_phi0(phi * (1 + phi) / (1 - phi)) - sp.log(k * phi0)
package = sp.expand_log(sp.log(shipped(GENERAL["asymptote"], k, phi0)), force=True)
check("the package's asymptote is this, and printed Eq. 5 is not", logarithm, package, wrong=printed)
check(
    "Eq. 5 is too large by exp of the integral of phi^2/(1 - phi)",
    printed - logarithm,
    up_to_phi0(phi**2 / (1 - phi)),
    wrong=0,
)

for share in (0.5, 0.8):
    at = {phi0: sp.Rational(str(share)), k: 10**6}
    exact = sp.Float(theory.continuum_time(share, 1e6, log10=True), 30) * sp.log(10)
    mine = sp.Float(theory.continuum_asymptote(share, 1e6, log10=True), 30) * sp.log(10)
    excess = sp.exp(printed.subs(at) - exact).evalf(6)
    say(f"At phi0 = {share} and k = 1e6, printed Eq. 5 over the continuum time is", excess)
    check(
        "theory.continuum_asymptote meets theory.continuum_time", 1, sp.exp(mine - exact), wrong=excess, tolerance=1e-4
    )
