"""The error of an estimate: on systems where it is nearly reached, and with fits that are off by a known amount."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from flint import arb
from scipy import special

import vesort_exact as ve
from vesort_exact._support.progress import silent
from vesort_exact.estimates import extrapolation, quantiles, routes, tagged
from vesort_exact.estimates.extrapolation import TOPS, Guess, Ladder
from vesort_exact.estimates.routes import Value
from vesort_exact.passage import law


def levels(model, count, std=False):
    ladder, n_b = routes.ladder_for(model)
    return [routes.as_time(model, extrapolation.at_level(ladder, at + 1, n_b, std, silent)) for at in range(count)]


def share_of_error(guess, true):
    return abs(10 ** (guess.log10_mean - true.log10_mean) - 1) / guess.rel_error_estimate


def test_a_first_estimate_that_uses_a_third_of_its_error():
    model = ve.SortingModel(n_a=18, n_b=36, ratio="0.95")
    assert share_of_error(levels(model, 1)[0], ve.sorting_time(model, std=False, rtol=1e-10)) <= 1


def test_at_a_high_ratio_the_first_two_levels_agree_and_are_both_off():
    model = ve.SortingModel(n_a=44, n_b=44, ratio=14_000)
    true = ve.sorting_time(model, std=False)
    assert all(share_of_error(guess, true) <= 1 for guess in levels(model, 2))


@pytest.mark.parametrize(
    "system",
    [{"n_a": 4_000_000, "ratio": "4.5", "phi_star": "0.4"}, {"n_a": 500_000, "ratio": 21}],
    ids=["shared bias", "scatter"],
)
def test_far_out_a_first_estimate_holds_a_later_one(system):
    """The median of the fits has hardly moved since the level below, and yet it moves on."""
    first, _, third = levels(ve.SortingModel(n_b=10**6, **system), 3)
    assert share_of_error(first, third) <= 1


def with_fits(monkeypatch, model, off):
    """The estimate from sizes up to the model's own, where each fit is off by ``off(level, column)``; and the truth."""

    def fits(ladder, top, column, _):
        return [lambda _: ladder.gap(model.n_b, True)[column] + off(TOPS.index(top), column)] * 21

    monkeypatch.setattr(extrapolation, "_fits", fits)
    return levels(model, 1, std=True)[0], ve.sorting_time(model, rtol=1e-11)


SMALL = ve.SortingModel(n_a=10, n_b=20, ratio="0.95")


@pytest.mark.parametrize(("phi_star", "pace"), [(0, 0.6), ("0.01", 0.72)], ids=["sharp coat", "soft coat"])
def test_fits_that_agree_but_close_in_slowly(phi_star, pace, monkeypatch):
    guess, true = with_fits(monkeypatch, replace(SMALL, phi_star=phi_star), lambda level, _: 1e-4 * pace**level)
    assert 0.7 < share_of_error(guess, true) <= 1


def test_fits_that_agree_and_share_the_error_of_the_solves(monkeypatch):
    guess, true = with_fits(monkeypatch, SMALL, lambda *_: 2 * extrapolation._TOLERANCE)
    assert 0.02 < share_of_error(guess, true) <= 1


@pytest.mark.parametrize("spoiled", [0, 1], ids=["mean", "variance"])
def test_the_deviation_carries_the_errors_of_both_fits(spoiled, monkeypatch):
    guess, true = with_fits(monkeypatch, SMALL, lambda level, column: 1e-4 * 0.6**level * (column == spoiled))
    assert 0.6 < abs(guess.std / true.std - 1) / guess.std_rel_error_estimate <= 1


def test_the_reduced_chain_extrapolated_from_too_near(monkeypatch):
    """With no gap to the full chain, the limit is the continuum."""
    model = ve.SortingModel(n_a=10, n_b=20, ratio="0.95", chain="full-limit")
    monkeypatch.setattr(extrapolation, "_FAR", 200)
    monkeypatch.setattr(extrapolation, "_fits", lambda *_: [np.zeros_like] * 21)
    assert 0.05 < share_of_error(levels(model, 1)[0], ve.sorting_time(replace(model, chain="continuum"))) <= 1


@pytest.mark.parametrize("n_b", [10**5, math.inf])
def test_the_rounding_of_a_long_reduced_chain(n_b):
    """Without fusion the time is 1/(N_A + 1) + … + 1/(N_A + N_B0)."""
    found, error = Ladder(Fraction(1, 2), Fraction(0), Fraction(0)).reduced(n_b)
    true = math.log(2) if n_b == math.inf else special.digamma(2 * n_b + 1) - special.digamma(n_b + 1)
    assert 0 < abs(found[0] - math.log(true)) <= error[0]


def test_a_reduced_chain_whose_variance_is_as_far_off_as_it_says(monkeypatch):
    reduced, off = Ladder.reduced, np.array([0, 1e-4])
    monkeypatch.setattr(Ladder, "reduced", lambda *args, **more: tuple(part + off for part in reduced(*args, **more)))
    guess, true = with_fits(monkeypatch, SMALL, lambda *_: 0.0)
    assert 0.8 < abs(guess.std / true.std - 1) / guess.std_rel_error_estimate <= 1


def test_a_cut_whose_steps_change_sign_and_then_go_on(monkeypatch):
    """The last step is nearly nothing, and says nothing of the next."""
    logs = 50 + np.cumsum([0, 0.02, 1e-5, -0.002, -0.001, -0.0004, -0.0001])
    cuts = [(8 + 2 * at, SimpleNamespace(mean=arb(log).exp(), std=None)) for at, log in enumerate(logs)]
    monkeypatch.setattr(tagged, "cuts", lambda *_: iter(cuts))
    values = [value for value, _ in routes._by_cuts(Ladder(Fraction(1, 2), Fraction(9), Fraction(0)), 60, 2, silent)]
    assert 0.5 < max(abs(value.z - values[-1].z) / value.error for value in values) <= 1


def test_a_cut_that_stands_still_keeps_the_error_of_its_solve(monkeypatch):
    cuts = [(most, SimpleNamespace(mean=arb(1e9, 1e3), std=None)) for most in (8, 10, 12)]
    monkeypatch.setattr(tagged, "cuts", lambda *_: iter(cuts))
    ((value, _),) = routes._by_cuts(Ladder(Fraction(1, 2), Fraction(9), Fraction(0)), 60, 2, silent)
    assert value.error >= 1e-6


@pytest.mark.parametrize(
    ("curve", "noise"),
    [(lambda n: n**-0.65, 0), (lambda n: 0.0, 0.01), (lambda n: 1 / n + 0.1 * (n > 1e4) / 200, 0)],
    ids=["slow", "noisy", "straight by chance"],
)
def test_a_forecast_from_smaller_sizes(curve, noise):
    values = [Value(curve(size) + noise * sign, noise) for size, sign in ((50, 1), (100, 1), (200, 1))]
    found = routes._in_size([50, 100, 200], values, 1e9)
    assert 0.15 * found.error < abs(found.z - curve(1e9)) <= found.error


@pytest.mark.parametrize(
    ("gains", "true", "noise"),
    [((0, 0.1, 0.155), 0.222, 0), ((0, 0.1, 0.1), 0.14, 0), ((1, 1, 1), 1.03, 0), ((0.9, 0.9, 0.9), 0.95, 0.015)],
    ids=["steps that nearly halve", "a pause", "standing still", "noisy"],
)
def test_a_hop_made_at_smaller_ratios(gains, true, noise):
    found = routes._in_ratio([1, 2, 4], [Value(gain, noise) for gain in gains], 1e9)
    assert found.error / 2 < abs(found.z - true) <= found.error


def test_hops_add_their_errors_to_the_anchors(monkeypatch):
    monkeypatch.setattr(routes, "_one_large_daughter", lambda *_: iter([(Value(0.0, 0.01), "")]))
    monkeypatch.setattr(routes, "_by_fits", lambda *_: Value(0.0, 0.0))
    monkeypatch.setattr(routes, "_in_ratio", lambda *_: Value(0.0, 0.02))
    *_, (found, _) = routes._by_hops(Ladder(Fraction(1, 2), Fraction(20), Fraction(0)), 10**4, 40.4, silent)
    assert found.error == pytest.approx(0.01 + 3 * 0.02 + 0.4 / 40.4)


def test_two_routes_that_differ():
    guesses = [Guess(0.0, 0.001, 1.0, 0.0, "one large daughter"), Guess(0.05, 0.02, 1.0, 0.0, "fits")]
    assert routes._weighed(guesses).error >= 0.07


def test_fits_that_disagree_widely_are_not_trusted():
    assert routes._weighed([Guess(0.0, 0.15, 1.0, 0.0, "fits")]).error == math.inf


def test_the_deviation_by_one_large_daughter_before_the_time_is_exponential():
    model = ve.SortingModel(n_a=26, n_b=26, ratio=40)
    *_, guess = islice(routes.by_route("cut", *routes.ladder_for(model), True, silent), 4)
    found, true = routes.as_time(model, guess), ve.sorting_time(model)
    assert 0 < abs(found.std / found.mean - true.std / true.mean) <= found.std_rel_error_estimate - found.rel_error


def test_fits_beside_the_corrected_chain_far_out_hold_the_plain_ones():
    ladder, n_b = routes.ladder_for(ve.SortingModel(n_a=10**6, n_b=10**6, ratio="0.4", phi_star="0.5"))
    true = extrapolation.at_level(ladder, 3, n_b, False, silent)
    guess = extrapolation.beside_corrected(ladder, 3, n_b)
    assert true.error < abs(guess.log - true.log) <= guess.error


def test_corrected_fits_that_agree_keep_the_bias_of_their_variable(monkeypatch):
    """In a slow system with a soft coat, they and the plain fits have been up to 2% apart."""
    monkeypatch.setattr(extrapolation, "_fits", lambda *_: [np.zeros_like] * 21)
    ladder, n_b = routes.ladder_for(ve.SortingModel(n_a=10**4, n_b=10**5, ratio=2, phi_star="0.5"))
    assert extrapolation.beside_corrected(ladder, 3, n_b).error > 0.02


def test_fits_beside_the_corrected_chain_are_not_made_from_sparse_systems():
    ladder, n_b = routes.ladder_for(ve.SortingModel(n_a=1000, n_b=4000, ratio=30))
    assert extrapolation.beside_corrected(ladder, 2, n_b).error == math.inf


@pytest.mark.parametrize(("ratio", "tops"), [(3, (20,)), (25, ())], ids=["fitted", "exponential"])
def test_estimated_quantiles_where_the_shape_is_what_errs(ratio, tops, monkeypatch):
    model, chances = ve.SortingModel(n_a=26, n_b=26, ratio=ratio), [1e-3, 0.01, 0.1, 0.5, 0.9, 0.999]
    true = ve.survival(model, probabilities=chances).quantiles
    monkeypatch.setitem(law.MAX_STATES, "full", 3_000)
    monkeypatch.setattr(quantiles, "_TOPS", tops)
    found = ve.survival(model, probabilities=chances, estimate=True, rtol=1e-5)
    assert 0.003 < np.nanmax(np.abs(found.quantiles / true - 1) / found.quantile_rel_error_estimates) <= 1


@pytest.mark.parametrize("spoiled", ["mean", "variance"])
def test_estimated_quantiles_carry_the_errors_of_the_moments(spoiled, monkeypatch):
    true = ve.survival(model := ve.SortingModel(n_a=20, n_b=20, ratio=3), probabilities=[0.99]).quantiles[0]
    good = routes.accepted(model, 1e-6, True, silent)
    bad = good._replace(log=good.log + 0.05, error=0.05)
    bad = bad if spoiled == "mean" else good._replace(square=1.1 * good.square, doubt=0.1 * good.square)
    monkeypatch.setitem(law.MAX_STATES, "full", 100)
    monkeypatch.setattr(quantiles, "accepted", lambda *_: bad)
    found = ve.survival(model, probabilities=[0.99], estimate=True, rtol=0.1)
    assert 0.3 < abs(found.quantiles[0] / true - 1) / found.quantile_rel_error_estimates[0] <= 1
