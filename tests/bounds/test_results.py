"""From a solver's bound to the one that users read: balls, results, sizes, printed digits and re-saved tables."""

import csv
import math
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
import pytest
from bounds.worst_case import DOUBT, LOST_IN_A_SUM, U, holds, spoil_occupancy
from flint import acb, arb
from references import rel_error

import vesort_exact as ve
from vesort_exact._support import digits
from vesort_exact._support.balls import ball, precision, to_fmpq, unpack, unpack_all, wide_sum
from vesort_exact.passage.result import daughters_of
from vesort_exact.solvers import renewal
from vesort_exact.theory import continuum


def from_logarithm(log10):
    return Fraction(Context(prec=40).power(10, Decimal(log10)))


def test_a_wide_sum_holds_the_error_of_its_terms_and_its_own():
    assert holds(wide_sum(np.array([1 + DOUBT]), np.array([5000]), DOUBT), 2**5000)
    assert holds(wide_sum(np.array([1, LOST_IN_A_SUM]), np.zeros(2, int), 0.0), 1 + Fraction(LOST_IN_A_SUM))


def test_a_double_is_within_its_error_of_either_end_of_its_ball():
    value, _, error = unpack(ball(1, 0, 0.5))
    assert rel_error(value, 0.5) <= error < 1.001
    with precision(96):
        value, _, error = unpack(arb(1) / 3)
    assert rel_error(value, Fraction(1, 3)) <= error


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_value_that_only_its_logarithm_holds(sign):
    shares = []
    for power in range(3400 * sign, 3500 * sign, sign):
        _, log10, error = unpack(ball(1, power))
        shares.append(rel_error(from_logarithm(log10), Fraction(2) ** power) / error)
    assert 0.3 < max(shares) <= 1


def test_an_entry_of_an_array_that_only_its_logarithm_holds():
    for power in range(-3420, -3400):
        values, log10, error = unpack_all([ball(1 + DOUBT * 1e-8, power, DOUBT * 1e-8)])
        bound = digits.entry_error(error, values[0], log10[0])
        assert 1e-14 < error < 2e-14 and rel_error(from_logarithm(log10[0]), Fraction(2) ** power) <= bound


def test_a_stationary_law_that_only_its_logarithms_hold():
    """Rates that are powers of two make the law exact, up to its logarithms."""
    size, rate = 40, Fraction(2) ** 460
    law = ve.stationary_law(ve.Chain(0, lambda n: {min(n + 1, size): 1 / rate, max(n - 1, 0): rate}))
    errors = [
        rel_error(from_logarithm(log10), rate ** (-2 * n))
        for n, log10 in zip(law.states, law.log10_probabilities, strict=True)
    ]
    assert law.rel_error_bound / 10 < max(errors) <= law.rel_error_bound


def test_the_bound_of_a_time_covers_the_chances_of_its_exits(monkeypatch):
    model, moments = ve.SortingModel(n_a=2, n_b=3, ratio=1, budding="both"), renewal.moments
    true = ve.sorting_time(model, exact=True)

    def spoiled(*args, **options):
        found = moments(*args, **options)
        with precision(96):
            return replace(found, exit_chances=[each * ball(1 + DOUBT, 0, DOUBT) for each in found.exit_chances])

    monkeypatch.setattr(renewal, "moments", spoiled)
    found = ve.sorting_time(model, rtol=1e-3)
    assert DOUBT / 2 < rel_error(found.chance_b_left, true.chance_b_left) <= found.rel_error_bound


@pytest.mark.parametrize("method", ["elimination", "matrix-free"])
def test_the_daughters_are_ratios_and_err_twice(method, monkeypatch):
    model, rng = ve.SortingModel(n_a=3, n_b=5, ratio="0.01"), np.random.default_rng(0)
    true, shares = ve.sorting_time(model, exact=True, daughters=True).daughters.mean_counts, []
    spoil_occupancy(monkeypatch, lambda size: rng.choice([-1, 1], size))
    for _ in range(4):
        found = ve.sorting_time(model, rtol=1e-3, std=False, daughters=True, method=method).daughters
        shares.append(np.abs(found.mean_counts[:-1] / true[:-1] - 1).max() / found.rel_error_bound)
    assert 0.8 < max(shares) <= 1


def test_the_daughters_carry_the_error_of_their_sums():
    found = daughters_of([ball(1), ball(1 + DOUBT, 0, DOUBT), ball(1)])
    assert rel_error(found.mean_counts[0], 1) <= found.rel_error_bound


def test_the_share_of_a_singleton_is_rounded():
    found = ve.sorting_time(ve.SortingModel(n_a=1, n_b=3, ratio=0), daughters=True).daughters
    assert U / 4 < rel_error(found.largest_share, Fraction(1, 3)) <= found.rel_error_bound


def test_the_continuum_time_carries_the_error_of_its_quadrature(monkeypatch):
    class Rough(acb):
        @staticmethod
        def integral(*args, **options):
            return acb.integral(*args, **options) * ball(1 + DOUBT, 0, DOUBT)

    monkeypatch.setattr(continuum, "acb", Rough)
    with precision(96):
        assert continuum.continuum_ball(Fraction(1, 2), Fraction(0)).contains(arb(2).log())


def test_the_continuum_time_carries_what_lies_past_its_cut():
    """With the quadrature all but exact, the tail is all that is left of the error."""

    class Sharp(acb):
        @staticmethod
        def integral(function, *ends, **_):
            return acb.integral(function, *ends, rel_tol=2.0**-160, abs_tol=2.0**-160)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(continuum, "acb", Sharp)
        patch.setattr(continuum, "_bits", lambda *_: 200)
        found = continuum.continuum_ball(Fraction(1, 2), Fraction(400))
    with precision(200):
        rho = arb(to_fmpq(Fraction(400, 401)))

        def integrand(x, _):
            return (1 + rho * x) / (1 - x) * (400 * ((1 + rho) * (-(1 - x).log() - x) - rho * x * x / 2)).exp()

        true = acb.integral(integrand, 0, 0.5, rel_tol=2.0**-160).real
        assert found.contains(true) and not true.contains(found.mid())


def test_a_bound_is_rounded_up_even_just_above_two_digits():
    for power in range(-20, -2):
        for bound in (np.nextafter(float(f"{first}e{power}"), 1) for first in range(10, 100)):
            assert digits.round_up(bound) >= bound


@pytest.mark.parametrize("text_of", [digits.supported, digits.estimated])
def test_a_printed_number_is_within_the_error_beside_it(text_of):
    rng = np.random.default_rng(0)
    for value, error in zip(rng.uniform(1, 10, 300), 10 ** rng.uniform(-4, -0.5, 300), strict=True):
        text, stated = text_of(value, error, math.nan)
        assert all(rel_error(text, value / (1 + sign * error)) <= stated for sign in (-1, 1))


def test_the_last_digit_holds_at_either_end_of_the_error():
    rng = np.random.default_rng(0)
    for value, error in zip(rng.uniform(1, 10, 1000), 10 ** rng.uniform(-3, 0, 1000), strict=True):
        text = digits.within(value, error)
        if text.startswith("below"):
            assert value + error <= float(text.split()[1])
        else:
            assert abs(float(text) - value) + error <= 10.0 ** Decimal(text).as_tuple().exponent


def resaved(tmp_path, time, **cuts):
    """The time as it is read after another program has rounded these columns to so many decimals."""
    model = ve.SortingModel(n_a=2, n_b=3, ratio=1, budding="both")
    ve.Table([ve.Row(model, time)]).write(path := tmp_path / "t.csv")
    with open(path) as stream:
        (row,) = csv.DictReader(stream)
    row |= {name: f"{float(row[name]):.{decimals}f}" for name, decimals in cuts.items()}
    row |= {name: row[name].upper() for name in row if "rel_error" in name}
    with open(path, "w") as stream:
        csv.writer(stream).writerows([row, row.values()])
    with pytest.warns(UserWarning, match="changed line 2"):
        return ve.read_table(path)[0].time


def time_of(value, error=1e-15, **more):
    fields = {"mean": value, "log10_mean": math.log10(value), "std": value, "log10_std": math.log10(value)}
    errors = {"rel_error_bound": error, "std_rel_error_bound": error}
    return ve.SortingTime(**fields | errors | more, method="elimination", states=1)


@pytest.mark.parametrize("name", ["mean", "std"])
def test_a_value_that_lost_digits(tmp_path, name):
    found = resaved(tmp_path, time_of(math.pi), **{name: 6})
    bound = found.std_rel_error_bound if name == "std" else found.rel_error_bound
    assert bound / 2 < rel_error(getattr(found, name), math.pi) <= bound


def test_a_logarithm_that_lost_digits_and_alone_holds_the_value(tmp_path):
    found = resaved(tmp_path, time_of(1.0, mean=math.inf, log10_mean=400.12345649), log10_mean=6)
    error = rel_error(from_logarithm(found.log10_mean), from_logarithm(400.12345649))
    assert found.rel_error_bound / 2 < error <= found.rel_error_bound


def test_a_chance_that_lost_digits(tmp_path):
    found = resaved(tmp_path, time_of(math.pi, chance_a_left=0.00123449, chance_b_left=0.99876551), chance_a_left=6)
    assert found.rel_error_bound / 2 < rel_error(found.chance_a_left, 0.00123449) <= found.rel_error_bound


@pytest.mark.parametrize("kind", ["bound", "estimate"])
def test_lost_digits_add_to_the_error_that_was_there(tmp_path, kind):
    errors = {"rel_error_bound": None, "std_rel_error_bound": None}
    errors |= {f"rel_error_{kind}": 1e-7, f"std_rel_error_{kind}": 1e-7}
    found = resaved(tmp_path, time_of(math.pi, **errors), mean=6)
    assert found.rel_error / 2 < rel_error(found.mean, math.pi / (1 + 1e-7)) <= found.rel_error


def test_lost_digits_too_few_for_the_logarithm_to_show(tmp_path):
    for value in np.linspace(math.e, math.pi, 10).tolist():
        found = resaved(tmp_path, time_of(value * 1000, 1e-18), mean=12, log10_mean=18)
        assert rel_error(found.mean, value * 1000) <= found.rel_error_bound
