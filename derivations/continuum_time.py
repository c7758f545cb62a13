"""Eq. 4 and the whole continuum result (it stands for the paper's S.11), at phi* = 0.

Proved for all phi0 and k as the limit of the backward equation; the 1/N approach is checked for N_B0 up to 1e5.
"""

import sympy as sp
from _page import check, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory
from vesort_exact.theory.named import GENERAL

say(__doc__)
k, phi, phi0, tau = sp.symbols("k phi phi0 tau", positive=True)
pace = sp.cancel(1 / ((1 - phi) * model.effective_selectivity(phi, k, 0)))
reset = sp.expand(model.fusion_rate(phi, 1, k))

say("Let T(phi) be the mean time left. The mother drains, or is reset to T(phi0) = tau:")
left = sp.Function("T")(phi)
backward = 1 - left.diff(phi) / pace + reset * (tau - left)
say("The backward equation, with T(0) = 0, sets to zero", backward)

exponent = sp.integrate(sp.apart(sp.cancel(reset * pace), phi), phi).subs(sp.log(phi - 1), sp.log(1 - phi))
exponent = sp.expand(exponent - exponent.subs(phi, 0))
say("Its integrating factor is exp(G), with G = k * integral of phi dt =", exponent)
slope = sp.diff(sp.exp(exponent) * (left - tau), phi).subs(left.diff(phi), sp.solve(backward, left.diff(phi))[0])
integrand = sp.simplify(slope / sp.exp(exponent)) * sp.exp(exponent)
say("exp(G) (T - tau) runs from -tau at phi = 0 to 0 at phi0, so tau is the integral of", integrand)
formula = shipped(GENERAL["continuum"], k, phi, phi0).function
check("the package integrates the same function", sp.simplify(integrand / formula), 1, wrong=sp.exp(exponent))

at = {k: 10, phi0: sp.Rational(1, 2)}
mean, t0 = (sp.Integral(f.subs(at), (phi, 0, at[phi0])).evalf(25) for f in (integrand, pace))
check(
    "theory.continuum_time agrees at phi0 = 1/2, k = 10",
    mean,
    theory.continuum_time(0.5, 10),
    wrong=t0,
    tolerance=1e-14,
)

say("Eq. 4 counts the same time as t0 plus the failed attempts.")
survival = sp.exp(exponent - exponent.subs(phi, phi0))
success = survival.subs(phi, 0).subs(at)
elapsed = shipped(GENERAL["drain-time"], k, phi0)
elapsed = elapsed - elapsed.subs(phi0, phi)
wait = sp.Integral((elapsed * reset * survival * pace).subs(at), (phi, 0, at[phi0])).evalf(25) / (1 - success)
check(
    "tau = t0 + <n_jump> <t_jump>",
    mean,
    t0 + (1 - success) / success * wait,
    wrong=t0 + wait / success,
    tolerance=1e-20,
)

gaps = [
    mean - ve.sorting_time(ve.SortingModel(n_a=n, n_b=n, ratio=10, chain="reduced")).mean for n in (10**3, 10**4, 10**5)
]
say("The reduced chain falls short of it, at N_B0 = 1e3, 1e4 and 1e5, by", [f"{float(gap):.4e}" for gap in gaps])
check("the gap closes as 1/N", [gaps[0] / gaps[1], gaps[1] / gaps[2]], [10, 10], wrong=[100, 100], tolerance=0.01)
