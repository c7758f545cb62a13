"""The error of an estimate: on systems where it is nearly reached, and with fits that are off by a known amount."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from scipy import special

import vesort_exact as ve
from vesort_exact._support.progress import silent
from vesort_exact.estimates import extrapolation
from vesort_exact.estimates.extrapolation import TOPS, Ladder


def levels(model, count, std=False):
    return list(islice(extrapolation.estimates(model, std, silent), count))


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

    def fits(ladder, top, column):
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
    monkeypatch.setattr(Ladder, "reduced", lambda *args: tuple(part + off for part in reduced(*args)))
    guess, true = with_fits(monkeypatch, SMALL, lambda *_: 0.0)
    assert 0.8 < abs(guess.std / true.std - 1) / guess.std_rel_error_estimate <= 1
