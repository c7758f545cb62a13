"""What is printed or stored is right to its last digit, or within the bound that stands beside it."""

import csv
import decimal
import json
import math
import re
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import is_right_to_the_last_digit, log10, rel_error

import vesort_exact as ve
from vesort_exact._support.digits import exact_text, in_full, round_up, supported, with_standard_error
from vesort_exact._support.numbers import rational
from vesort_exact.passage.law import _solved


@given(st.fractions(0, 10**6, max_denominator=10**9))
def test_exact_text_reads_back(value):
    assert rational(exact_text(value), "x") == value


@given(st.floats(1e-200, 1))
def test_bounds_round_up(bound):
    assert bound <= round_up(bound) <= 1.1001 * bound


@settings(max_examples=400)
@given(st.floats(1, 10), st.integers(-30, 30), st.floats(-16, -1.5))
def test_supported_digits_are_right_and_few_are_wasted(mantissa, power, log_error):
    value, bound = mantissa * 10.0**power, 10**log_error
    text, error = supported(value, bound)
    for truth in (Fraction(value) / (1 + sign * Fraction(bound)) for sign in (-1, 1)):
        assert is_right_to_the_last_digit(text, truth) and rel_error(text, truth) <= error * (1 + 1e-15)
    assert len(Decimal(text).as_tuple().digits) >= min(15, math.floor(-log_error - 0.31))


def test_spellings():
    assert supported(math.inf, 1e-3, 412 + math.log10(3.1))[0] == "3.10e+412"
    assert supported(0.0, 1e-4, -900 + math.log10(2))[0] == "2.000e-900"
    assert supported(9357899.813, 2e-5)[0] == "9.358e+06"
    assert in_full(0.1, -1) == "0.1" and in_full(math.inf, 400.0) == "1.000000000000000e+400"
    assert with_standard_error(2.903912, 0.00123) == "2.9039 +/- 0.0012"


@pytest.mark.parametrize("method", ["elimination", "multilevel", "matrix-free"])
def test_daughters_far_below_the_range_of_doubles(run, method):
    exact = ve.sorting_time(ve.SortingModel(n_a=10, n_b=9, ratio="1e-53"), daughters=True, exact=True).daughters
    line = f"mfpt --n-a 10 --n-b 9 --ratio 1e-53 --daughters --method {method}"
    found = json.loads(run(line, "--json").stdout)["daughters"]
    assert -324 < exact.log10_mean_counts[6] < -308 and found["mean_counts"][6:] == [0, 0, 0]
    np.testing.assert_allclose(found["log10_mean_counts"][:8], exact.log10_mean_counts[:8], rtol=0, atol=1e-9)
    printed = [Decimal(row.split()[1]) for row in run(line).stdout.splitlines()[-9:]]
    assert float(printed[7].log10()) == pytest.approx(exact.log10_mean_counts[7], abs=1e-7) and printed[8] == 0


def test_the_reported_daughters(run):
    assert re.search(r"\b1\.77828[45]\d*e-321", run("mfpt --n-a 10 --n-b 18 --ratio 1e-25 --daughters").stdout)


def test_a_chance_that_underflows_is_not_printed_as_zero(run):
    assert "chance below 1e-300" in run("mfpt --n-a 2 --n-b 6 --ratio 1e80 --budding both").stdout


def test_every_cell_of_a_size_file_is_within_its_own_bound(run):
    n, ratio = 90, Fraction(1, 10**6)
    law = {1: Fraction(1)}  # of the number of compartments, as the units arrive
    for units in range(1, n + 1):
        left, carry = {}, 0
        for blocks in range(units, 0, -1):
            total = law.get(blocks, 0) + carry
            left[blocks] = total * units / (units + ratio * math.comb(blocks, 2))
            carry = total - left[blocks]
        law = {blocks + 1: chance for blocks, chance in left.items()}
    run(f"sizes --n {n} --ratio 1e-6 --out s.csv")
    counts = ve.size_distribution(n=n, ratio=ratio, exact=True, samples=0).exact_counts
    with open("s.csv") as stream:
        rows = list(csv.DictReader(stream))
    assert log10(counts[-1]) < -400 and rows[0]["largest_probability_rel_error_bound"] == ""
    for size, row in enumerate(rows, 1):
        truths = {"mean_count": counts[size - 1], "compartments_probability": left[size]}
        for name, truth in (truths | ({"largest_probability": counts[size - 1]} if size > n / 2 else {})).items():
            assert rel_error(row[name], truth) <= float(row[f"{name}_rel_error_bound"]) <= float(row["rel_error_bound"])


def test_a_table_shows_its_fractions_and_only_proved_digits(run, tmp_path):
    for name in ("t.md", "t.tex"):
        assert "493/444" in run(f"table --n-a 3 --n-b 3 --ratio 10 --exact --out {name}").stdout
        assert "493/444" in (tmp_path / name).read_text()
    exact = ve.sorting_time(ve.SortingModel(n_a=3, n_b=17, ratio=3), rtol=1e-11).mean
    *_, mean, bound = run("table --n-a 3 --n-b 17 --ratio 3 --rtol 1e-3").stdout.splitlines()[-2].split()
    assert is_right_to_the_last_digit(mean, exact) and rel_error(mean, exact) <= float(bound)


@pytest.mark.parametrize("ratio", [0, 10, 1000, 10**6])
def test_the_value_of_the_continuum_formula(run, ratio):
    value = json.loads(run(f"formula continuum --phi0 0.5 --ratio {ratio} --budding-rate 2 --json").stdout)["value"]
    with mpmath.workdps(40):
        rho = mpmath.mpf(ratio) / (ratio + 1)

        def integrand(x):
            return (
                (1 + rho * x) / (1 - x) * mpmath.exp(ratio * ((1 + rho) * (-mpmath.log(1 - x) - x) - rho * x * x / 2))
            )

        truth = mpmath.quad(integrand, [0.5 - 0.5 * 4.0**-step for step in range(14)] + [0.5]) / 2
        assert abs(mpmath.mpf(value) / truth - 1) < 1e-11


def test_formulas_at_extremes(run):
    assert json.loads(run("formula drain-time --phi0 1e-15 --ratio 1e99 --json").stdout)["value"] == "1.00000000000e-15"
    huge = (
        run(f"formula {name} --phi0 0.5 --ratio 1e100").stdout.splitlines()[1] for name in ("asymptote", "continuum")
    )
    assert len(set(huge)) == 1
    assert run("formula asymptote --phi0 0.5 --ratio 0").returncode == 2


def everything():
    """Results by every route that touches flint, as text that shows each bit."""
    _solved.cache_clear()
    model, walk = ve.SortingModel(n_a=3, n_b=6, ratio=np.float64(1) / 3), ve.Chain(0, lambda n: [((n + 1) % 5, n + 1)])
    results = [ve.sorting_time(model, daughters=True, method=m) for m in ("elimination", "multilevel", "matrix-free")]
    results += [ve.sorting_time(model, exact=True, daughters=True), ve.survival(model, [1])]
    others = {"chain": "reduced"}, {"chain": "continuum"}, {"budding": "both"}
    results += [ve.sorting_time(ve.SortingModel(n_a=3, n_b=4, ratio=3, **other)) for other in others]
    methods = ("recursion", "acyclic", "linear")
    results += [ve.size_distribution(n=10, ratio=1, method=m, exact=e) for m in methods for e in (False, True)]
    results += [ve.passage_time(walk, {4}), ve.stationary_law(walk)]
    numbers = [ve.theory.high_fusion_constant(5, 5), ve.theory.continuum_time(0.3, 7), ve.theory.no_fusion_time(3, 9)]
    text = json.dumps(
        [*map(asdict, results), numbers], default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)
    )
    return text, repr(results[0]), in_full(math.inf, 400.3)


def test_the_settings_of_other_libraries_change_nothing():
    usual = everything()
    with flint.ctx.workdps(3), decimal.localcontext(prec=3, Emax=9), mpmath.workdps(3), np.printoptions(legacy="1.13"):
        assert everything() == usual
