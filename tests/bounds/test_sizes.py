"""The bounds and standard errors of the size distribution, against fractions."""

from fractions import Fraction

import numpy as np
import pytest
from bounds.worst_case import DOUBT, LOST_IN_A_SUM, holds, spoil_occupancy
from references import rel_error

import vesort_exact as ve
from vesort_exact._support.progress import silent
from vesort_exact.sizes import counts

# As a double it is off by all that rounding allows, and the chance of one compartment goes as its (n − 1)th power.
RATIO = (1 + Fraction(LOST_IN_A_SUM)) / 2**12


def worst(found, true):
    return max(rel_error(value, truth) for value, truth in zip(found, true, strict=True))


def exact_counts(n, ratio):
    return ve.size_distribution(n=n, ratio=ratio, method="recursion", exact=True, samples=0).exact_counts


def test_the_acyclic_pass_with_a_ratio_that_rounds_badly():
    found = ve.size_distribution(n=24, ratio=RATIO, method="acyclic")
    assert found.rel_error_bound / 60 < worst(found.mean_counts, exact_counts(24, RATIO)) <= found.rel_error_bound


def test_the_law_of_compartments_with_a_ratio_that_rounds_badly():
    found = ve.size_distribution(n=40, ratio=RATIO, method="recursion", exact=True, samples=0)
    error, bound = rel_error(found.compartments[0], found.exact_counts[-1]), found.compartments_error_bound
    assert bound / 30 < error <= bound


def test_the_counts_of_the_recursion_are_rounded_to_doubles():
    found = ve.size_distribution(n=30, ratio=1, method="recursion", samples=0)
    assert found.rel_error_bound / 6 < worst(found.mean_counts, exact_counts(30, 1)) <= found.rel_error_bound


@pytest.mark.parametrize("ratio", [Fraction(1, 3), Fraction(5), Fraction(1000)], ids=str)
def test_the_recursion_with_so_few_bits_that_its_floors_show(ratio, monkeypatch):
    monkeypatch.setattr(counts, "_PROVED_BITS", 0)
    assert all(map(holds, counts.proved(20, ratio, 30, silent), counts.exact(20, ratio)))


def test_a_linear_solve_that_is_spoiled(monkeypatch):
    spoil_occupancy(monkeypatch, lambda size: (-1.0) ** np.arange(size))
    found = ve.size_distribution(n=6, ratio=1, method="linear")
    assert DOUBT / 2 < worst(found.mean_counts, exact_counts(6, 1)) <= found.rel_error_bound


def scores(n, ratio, samples, seeds):
    pool = {"n": n, "ratio": ratio}
    law = ve.size_distribution(**pool, method="acyclic", exact=True).partitions
    largest = [int(np.flatnonzero(held)[-1]) + 1 for held in law.counts]
    true = sum(chance * size for chance, size in zip(law.exact, largest, strict=True)) / n
    found = [ve.size_distribution(**pool, method="recursion", samples=samples, seed=seed) for seed in range(seeds)]
    return np.array([float(Fraction(each.largest_share) - true) / each.largest_share_std_error for each in found])


def test_the_standard_error_of_the_largest_share_is_its_scatter():
    assert 0.75 < np.sqrt(np.mean(scores(12, "0.3", 100, 60) ** 2)) < 1.3


@pytest.mark.parametrize(
    ("ratio", "samples"), [("0.3", 3), ("1e-4", 100), ("1e20", 100)], ids=["few draws", "equal draws", "no draws"]
)
def test_the_largest_share_where_the_draws_show_no_scatter(ratio, samples):
    assert np.abs(scores(12, ratio, samples, 5)).max() < 3
