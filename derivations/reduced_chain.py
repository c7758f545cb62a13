"""The reduced chain (Eq. 6): its closed form and both limits of Eq. 7.

Proved for all N by induction and term by term; checked against a linear solve for N_B0 up to 4.
In the second limit 1/phi0 appears once; the paper prints it inside the product.
"""

import sympy as sp
from _page import check, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory

say(__doc__)
k, phi_star, n_a, n, tau, b, r, before = sp.symbols("k phi_star N_A n tau b r D", positive=True)

say("Let T_n be the mean time left at N_B = n, and D_n = tau - T_n, so that D_0 = tau and D_N = 0.")
(earlier,) = sp.solve(1 + b * ((tau - before) - (tau - sp.Symbol("D_n"))) + r * sp.Symbol("D_n"), before)
say("With budding b and reset r, the backward equation at n gives D_(n-1) =", sp.expand(earlier))
check(
    "each step adds 1/b and multiplies by 1 + r/b",
    earlier,
    1 / b + (1 + r / b) * sp.Symbol("D_n"),
    wrong=1 / b + r / b * sp.Symbol("D_n"),
)
say("By induction from D_N = 0: tau = sum over n of (1/b_n) * product over j < n of (1 + r_j/b_j).")

bud, reset = model.mother_rates(n, n_a, k, phi_star, reduced=True)
wait, growth = sp.factor(1 / bud), sp.factor(earlier.diff(sp.Symbol("D_n")).subs({b: bud, r: reset}))


def closed_form(size_a: int, size_b: int) -> sp.Expr:
    terms = [wait.subs(n, i) * sp.prod(growth.subs(n, j) for j in range(1, i)) for i in range(1, size_b + 1)]
    return sp.Add(*terms).subs(n_a, size_a)


for size in (2, 3, 4):
    solved = shipped(theory.symbolic_time(n_a=3, n_b=size, chain="reduced", phi_star="1/10"), k)
    mine = closed_form(3, size).subs(phi_star, sp.Rational(1, 10))
    check(
        f"the closed form is theory.symbolic_time at N_B0 = {size}",
        mine,
        solved,
        wrong=closed_form(3, size).subs(phi_star, 0),
    )

phi = n / (n_a + n)
f = model.selectivity(phi, phi_star)
check("at k = 0 each factor is 1", growth.subs(k, 0), 1, wrong=1 + phi)
check("and each term is that of Eq. 7, first line", wait.subs(k, 0), 1 / ((n + n_a) * f), wrong=1 / (n * f))
still = closed_form(10, 10).subs({k: 0, phi_star: 0})
check("theory.no_fusion_time agrees", still, theory.no_fusion_time(10, 10), wrong=sp.log(2), tolerance=1e-14)

say("As k grows, each factor grows like k, so the last term, with N_B0 - 1 factors, leads.")
factor, last = sp.limit(growth / k, k, sp.oo), sp.limit(wait, k, sp.oo)
check(
    "each factor over k tends to phi (1 + phi)/(N f)",
    factor,
    phi * (1 + phi) / ((n + n_a) * f),
    wrong=phi / ((n + n_a) * f),
)
check("and 1/b at the start to that over phi0, which so appears once", last, factor / phi, wrong=factor)

at = {n_a: 10, phi_star: 0}
constant = last.subs(at).subs(n, 10) * sp.prod(factor.subs(at).subs(n, j) for j in range(1, 10))
printed = sp.prod(factor.subs(at).subs(n, j) / sp.Rational(1, 2) for j in range(1, 11))
say("At N_A = N_B0 = 10, printed Eq. 7 over the true limit is", printed / constant)
check(
    "theory.high_fusion_constant agrees",
    constant,
    theory.high_fusion_constant(10, 10, chain="reduced"),
    wrong=printed,
    tolerance=1e-14,
)
huge = ve.sorting_time(ve.SortingModel(n_a=10, n_b=10, ratio=10**12, chain="reduced"), exact=True).exact
check(
    "and the exact time at k = 1e12 has the power N_B0 - 1",
    sp.Rational(huge),
    constant * 10 ** (12 * 9),
    wrong=constant * 10 ** (12 * 10),
    tolerance=1e-8,
)
