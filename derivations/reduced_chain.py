"""The reduced chain and its two limits (Eqs. 6 and 7)

The mean sorting time of the reduced chain has a closed form at every size. Its limit at large k holds the factor 1/φ0
once; the paper prints that factor inside the product.
"""

import sympy as sp
from _page import DERIVED, begin, check, end, equals, result, say, shipped

import vesort_exact as ve
from vesort_exact import model, theory

begin(
    __doc__,
    "With n units of B left, the mother buds one at the rate b_n = N f′, where N = N_A + n and φ = n/N.",
    "At the rate r_n = k φ the daughter fuses back, and n returns to N_B0.",
)
k, phi_star, n_a, n_b0, n, j, tau, phi0 = sp.symbols("k phi_star N_A N_B0 n j tau phi0", positive=True)
b, r, gone, shares, selectivities = (sp.IndexedBase(name) for name in ("b", "r", "D", "φ", "f"))

backward = 1 + b[n] * (gone[n] - gone[n - 1]) + r[n] * gone[n]
say(
    """Let D_n be τ less the mean time that is left at n, so that D is τ at n = 0, and zero at the start. The backward
    equation is""",
    equals(backward, 0),
)
(earlier,) = sp.solve(backward, gone[n - 1])
rule = 1 / b[n] + (1 + r[n] / b[n]) * gone[n]
say("Each step towards n = 0 therefore multiplies D by one factor, and adds one term:", equals(gone[n - 1], rule))
general = sp.Sum(sp.Product(1 + r[j] / b[j], (j, 1, n - 1)) / b[n], (n, 1, n_b0))
result("By induction from the start, the mean sorting time is", equals(tau, general), status=DERIVED)

bud, reset = model.mother_rates(n, n_a, k, phi_star, reduced=True)
wait, growth = sp.factor(1 / bud), sp.factor(1 + reset / bud)
phi = n / (n_a + n)
f = model.selectivity(phi, phi_star)
say("Without fusion every factor is 1, and f′ is f.")
still = sp.Sum(1 / ((n_a + n) * selectivities[n]), (n, 1, n_b0))
result("The first line of Eq. 7 follows.", equals(sp.Limit(tau, k, 0), still), status=DERIVED)

factor, last = sp.limit(growth / k, k, sp.oo), sp.limit(wait, k, sp.oo)
each = shares[n] * (1 + shares[n]) / ((n_a + n) * selectivities[n])
say(
    """As k grows each factor grows like k, so the last term of the sum, with N_B0 − 1 factors, leads. A factor over k
    tends to the following, and 1/b at the start to the same over φ0.""",
    each,
)
steep = sp.Product(each, (n, 1, n_b0)) / phi0
result(
    "The second line of Eq. 7 follows, with φ0 outside the product.",
    equals(phi0 * sp.Limit(tau / k ** (n_b0 - 1), k, sp.oo), phi0 * steep),
    status=DERIVED,
)


def written_out(expression: sp.Expr, size_a: int, size_b: int) -> sp.Expr:
    """One of the displayed sums or products, term by term, with the model's rates."""
    terms, laws = expression.subs(n_b0, size_b).doit(), {b: bud, r: reset, shares: phi, selectivities: f}
    values = {each: laws[each.base].subs(n, each.indices[0]) for each in terms.atoms(sp.Indexed)}
    return terms.xreplace(values).subs({n_a: size_a, phi0: sp.Rational(size_b, size_a + size_b)})


constant = written_out(steep, 10, 10).subs(phi_star, 0)
printed = written_out(sp.Product(each / phi0, (n, 1, n_b0)), 10, 10).subs(phi_star, 0)
say(f"At N_A = N_B0 = 10 the printed limit is {printed / constant} times too large.")

check("The backward equation gives the step", earlier, rule, wrong=1 / b[n] + r[n] / b[n] * gone[n])
for size in (2, 3, 4):
    solved = shipped(theory.symbolic_time(n_a=3, n_b=size, chain="reduced", phi_star="1/10"), k)
    closed = written_out(general, 3, size)
    mine = closed.subs(phi_star, sp.Rational(1, 10))
    check(f"The sum is `theory.symbolic_time` at N_B0 = {size}", mine, solved, wrong=closed.subs(phi_star, 0))
check("At k = 0 each factor is 1", growth.subs(k, 0), 1, wrong=1 + phi)
check("And each term is 1/(N f)", wait.subs(k, 0), 1 / ((n + n_a) * f), wrong=1 / (n * f))
value = written_out(still, 10, 10).subs(phi_star, 0)
check("`theory.no_fusion_time` agrees", value, theory.no_fusion_time(10, 10), wrong=sp.log(2), tolerance=1e-14)
check(
    "A factor over k has that limit",
    factor,
    each.subs({shares[n]: phi, selectivities[n]: f}),
    wrong=phi / (n_a + n) / f,
)
check("And 1/b has the same over φ", last, factor / phi, wrong=factor)
value = theory.high_fusion_constant(10, 10, chain="reduced")
check("`theory.high_fusion_constant` agrees", constant, value, wrong=printed, tolerance=1e-14)
huge = sp.Rational(ve.sorting_time(ve.SortingModel(n_a=10, n_b=10, ratio=10**12, chain="reduced"), exact=True).exact)
check("So does the exact time at k = 1e12", huge, constant * 10 ** (12 * 9), wrong=constant * 10**120, tolerance=1e-8)
end()
