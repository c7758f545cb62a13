import math
import runpy
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st
from references import ROOT
from scipy.integrate import quad, solve_ivp

import vesort_exact as ve
from vesort_exact import theory
from vesort_exact.model import mother_rates

k, phi_star = sp.symbols("k phi_star")
DERIVATIONS = sorted(path for path in (ROOT / "derivations").glob("[a-z]*.py") if path.name != "run_all.py")


@pytest.mark.parametrize("script", DERIVATIONS, ids=lambda path: path.stem)
def test_derivation(script, capsys, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script)])
    sys.modules.pop("_page", None)  # it holds the checks of the last script
    runpy.run_path(str(script), run_name="__main__")  # a failed check exits
    text = capsys.readouterr().out
    parts = [text.find(word) for word in ("\nAssumptions\n", "\nSteps\n", "| RESULT", "\nChecks\n", "  ok: ")]
    assert parts[0] > 0 and parts == sorted(parts) and "np.float" not in text and "proved" not in text


@pytest.mark.parametrize("call", ["check('x', 1, 2, wrong=3)", "check('x', 1, 1, wrong=1)"])
def test_a_false_or_toothless_check_ends_a_derivation(call):
    code = f"from _page import check; {call}"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "derivations", capture_output=True, text=True, check=False
    )
    assert done.returncode == 1 and "FAILED" in done.stderr


@given(st.floats(0.02, 0.95), st.floats(1e-3, 30))
def test_continuum_against_nested_quadrature(phi0, ratio):
    def pace(phi):
        return 1 / ((1 - phi) * theory.effective_selectivity(phi, ratio))

    direct = quad(lambda phi: pace(phi) * math.exp(quad(lambda u: ratio * u * pace(u), 0, phi)[0]), 0, phi0)[0]
    assert theory.continuum_time(phi0, ratio) == pytest.approx(direct, rel=1e-7)
    assert theory.drain_time(phi0, ratio) == pytest.approx(quad(pace, 0, phi0)[0], rel=1e-9)


@pytest.mark.parametrize("phi0", [1e-12, 0.2, 1 - 1e-12])
def test_continuum_at_extremes(phi0):
    assert theory.continuum_time(phi0, 0) == pytest.approx(-math.log1p(-phi0), rel=1e-4)
    huge = theory.continuum_time(phi0, [1e40, 1e100], log10=True)
    np.testing.assert_allclose(huge, theory.continuum_asymptote(phi0, [1e40, 1e100], log10=True), rtol=1e-14)


def test_golgi_estimate():
    model = ve.SortingModel(n_a=11, n_b=9, ratio="100/3", budding_rate="0.03", chain="continuum")
    assert round(ve.sorting_time(model).mean) == 1497


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.drain_time(0.5, 1, phi_star=0.1), "infinite"),
        (lambda: theory.continuum_time(0.5, 1, phi_star=[0, 0.1]), "infinite"),
        (lambda: theory.continuum_time(0.5, 1e6), "log10=True"),
        (lambda: theory.crossover(1), "between 0 and 1"),
        (lambda: theory.selectivity("x"), "must be a number"),
        (lambda: theory.symbolic_time(n_a=3, n_b=10), "past the limit"),
        (lambda: theory.check_formula("k + 1", k), "never evaluated"),
        (lambda: theory.check_formula(sp.Symbol("x"), k), "substitute 'x'"),
    ],
)
def test_bad_requests_are_named(call, words):
    with pytest.raises(ve.InputError, match=words):
        call()


def test_the_sorted_state_repels_once_back_fusion_outruns_budding():
    found = theory.steady_states(0.5, [9, 11], phi_star=0.1)  # near phi = 0 they balance at k = 10
    assert found.sorted_is_stable.tolist() == [True, False] and np.isnan(found.unstable).tolist() == [False, True]


def test_arrays_broadcast():
    assert theory.selectivity([0, 0.5], phi_star=[[0], [0.5]]).tolist() == [[0, 1], [0, 0.5]]
    assert theory.high_fusion_constant([[1], [2]], [2, 3, 4]).shape == (2, 3)
    assert np.isnan(theory.steady_states(0.5, [0, 7.9, 8.1]).stable).tolist() == [True, True, False]


@pytest.mark.parametrize("budding", ["b", "both"])
@pytest.mark.parametrize(("phi0", "star"), [(0.3, 0.001), (0.45, 0.05), (0.8, 0.05), (0.2, 0.6)])
def test_crossover_against_the_integrated_mean_field(budding, phi0, star):
    def stays_mixed(ratio):
        def flow(_, y):
            rates = [mother_rates(y[i], y[1 - i], ratio, star, reduced=False) for i in (0, 1)]
            return [
                (back * (start - own) - bud) * moves
                for (bud, back), start, own, moves in zip(
                    rates, (1 - phi0, phi0), y, (budding == "both", 1), strict=True
                )
            ]

        return solve_ivp(flow, (0, 1500), [1 - phi0, phi0], "LSODA", rtol=1e-9, atol=1e-12).y[:, -1].min() > 1e-4

    turn = theory.crossover(phi0, phi_star=star, budding=budding)
    assert stays_mixed(1.03 * turn) and not stays_mixed(0.97 * turn)


@pytest.mark.parametrize(("mass", "ratio"), [(1000, 1e-6), (1000, 0.1), (1000, 10), (5000, 1e4), (10**6, 1e6)])
def test_bessel_sum_against_the_recurrence_of_eq_10(mass, ratio):
    with ctx.workprec(2000):
        rate, x = arb(ratio), (2 * arb(ratio) * mass).sqrt()
        total = x / rate * x.bessel_i(1, scaled=True) / x.bessel_i(0, scaled=True)
        counts = [0, mass - rate * total**2 / 2]
        for n in range(1, 40):
            made = sum(counts[m] * counts[n - m] for m in range(1, n))
            counts.append((counts[n] * (rate * total + n) - rate * made / 2 - (n == 1) * mass) / (n + 1))
    found = theory.mean_field_sizes(np.arange(1, 41), mass=mass, ratio=ratio)
    np.testing.assert_allclose(found, [float(count) for count in counts[1:]], rtol=1e-10)
    assert theory.mean_field_compartments(mass, ratio) == pytest.approx(float(total), rel=1e-13)


def test_mean_field_conserves_mass_and_relaxes():
    course = theory.mean_field_course([0, 0.1, 1, 40], start=[100], ratio=0.1)
    size = np.arange(1, course.counts.shape[1] + 1)
    np.testing.assert_allclose(course.counts @ size, 100, rtol=1e-10)
    np.testing.assert_allclose(
        course.counts[-1, :30], theory.mean_field_sizes(size[:30], mass=100, ratio=0.1), rtol=1e-7
    )
    np.testing.assert_allclose(course.counts @ size**2 - 100, 500 * -np.expm1(-2 * course.times), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "system",
    [
        {"n_b": 8},
        {"n_b": 5, "phi_star": None},
        {"n_b": 20, "chain": "reduced"},
        {"n_b": 6, "chain": "reduced", "phi_star": None},
        {"n_b": 3, "budding": "both"},
    ],
    ids=str,
)
def test_symbolic_time_is_the_exact_time(system):
    expression = theory.symbolic_time(n_a=3, **system)
    star = Fraction(2, 9) if "phi_star" in system else 0
    for ratio in (0, Fraction(7, 3)):
        exact = ve.sorting_time(ve.SortingModel(n_a=3, ratio=ratio, **system | {"phi_star": star}), exact=True).exact
        assert expression.subs({k: sp.Rational(ratio), phi_star: sp.Rational(star)}) == exact


def test_symbolic_sizes_solve_the_generator():
    law, (matrix, states) = (theory.symbolic_sizes(n=7, phi_star=None), ve.pool_generator(n=7, ratio=3, phi_star=1))
    weights = [law[sizes].subs({k: 3, phi_star: 1}) for sizes in states]
    assert sum(weights) == 1
    np.testing.assert_allclose(np.array(weights, float) @ matrix, 0, atol=1e-14)


def test_check_formula():
    mine, exact = sp.Symbol("k", positive=True), theory.symbolic_time(n_a=1, n_b=2)
    assert theory.check_formula(mine / 12 + sp.Rational(5, 6), exact)
    assert theory.check_formula(k / 12 + 0.8, exact).discrepancy == sp.Rational(-1, 30)
    assert theory.check_formula(sp.Rational(5, 6) * sp.exp(k), exact, limit=0)
    assert not theory.check_formula(sp.Rational(5, 6) * sp.exp(k), exact)
    assert theory.check_formula(k**2, exact, limit=math.inf).discrepancy == sp.oo
    assert theory.check_formula(exact * (sp.sin(k) ** 2 + sp.cos(k) ** 2), exact)


def test_check_formula_measures_printed_eq_7():
    n = sp.Symbol("n")
    phi = n / (n + 10)
    printed = k**9 * sp.Product(phi * (1 + phi) * 2 / (n + 10), (n, 1, 10))
    exact = theory.symbolic_time(n_a=10, n_b=10, chain="reduced")
    assert theory.check_formula(printed, exact, limit=sp.oo).discrepancy == 512
    assert theory.check_formula(printed / 512, exact, limit=sp.oo)
