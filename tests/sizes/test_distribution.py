import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st
from references import log10, rel_error, rows
from scipy import stats

import vesort_exact as ve
from vesort_exact._support.balls import precision, to_fmpq
from vesort_exact._support.progress import silent
from vesort_exact.sizes import counts

METHODS = ("recursion", "acyclic", "linear")
ratios = st.builds(lambda digit, power: digit * Fraction(10) ** power, st.integers(0, 9), st.integers(-6, 6))


@pytest.mark.parametrize("ratio", ["0.001", "0.1", "1", "10"])
def test_reference_at_the_papers_size(ratio):
    law = ve.size_distribution(n=1000, ratio=ratio, samples=0)
    for row in (row for row in rows("sizes.csv") if (row["n"], row["ratio"]) == ("1000", ratio)):
        truth, at = Decimal(row["mean_count"]), int(row["size"]) - 1
        assert abs(law.log10_mean_counts[at] - float(truth.log10())) * math.log(10) < 1e-12
        assert truth < Decimal("1e-300") or rel_error(law.mean_counts[at], truth) <= law.rel_error_bound


@pytest.mark.parametrize("method", METHODS)
def test_reference_in_rationals(method):
    for row in (row for row in rows("sizes.csv") if row["n"] == "6"):
        law = ve.size_distribution(n=6, ratio=row["ratio"], method=method, exact=True)
        assert law.exact_counts[int(row["size"]) - 1] == Fraction(row["mean_count"])


@given(st.integers(1, 11), ratios, st.sampled_from([0, Fraction(1, 3)]))
def test_routes_agree_exactly_and_bounds_hold(n, ratio, phi_star):
    pool = {"n": n, "ratio": ratio, "phi_star": phi_star}
    recursion, acyclic, linear = (ve.size_distribution(**pool, method=method, exact=True) for method in METHODS)
    assert recursion.exact_counts == acyclic.exact_counts == linear.exact_counts
    assert acyclic.partitions.exact == linear.partitions.exact
    k = ratio * (1 + phi_star)
    assert sum(size * count for size, count in enumerate(linear.exact_counts, 1)) == n
    assert sum(size**2 * count for size, count in enumerate(linear.exact_counts, 1)) == n * (1 + (n - 1) * k / (k + 2))
    for method in METHODS:
        law = ve.size_distribution(**pool, method=method)
        known = slice(law.largest_exact_from - 1, None)
        np.testing.assert_allclose(law.mean_counts, linear.mean_counts, rtol=law.rel_error_bound + 5e-16)
        np.testing.assert_allclose(law.compartments, linear.compartments, rtol=law.compartments_error_bound + 5e-16)
        np.testing.assert_allclose(law.largest[known], linear.largest[known], rtol=law.rel_error_bound + 5e-16)


@pytest.mark.parametrize(("n", "ratio"), [(34, "1e-6"), (34, "1e6"), (34, "1e30"), (50, "0.3")])
def test_routes_agree_entry_by_entry(n, ratio):
    recursion, acyclic, linear = (ve.size_distribution(n=n, ratio=ratio, method=method) for method in METHODS)
    np.testing.assert_allclose(
        acyclic.partitions.log10_probabilities, linear.partitions.log10_probabilities, rtol=0, atol=1e-9
    )
    np.testing.assert_allclose(acyclic.log10_mean_counts, recursion.log10_mean_counts, rtol=0, atol=1e-12)
    np.testing.assert_allclose(acyclic.log10_compartments, recursion.log10_compartments, rtol=0, atol=1e-12)


@pytest.mark.parametrize("ratio", [1e-6, 0.02, 1e3, 1e6])
def test_sum_rules_at_large_n(ratio):
    law, size = ve.size_distribution(n=600, ratio=ratio, samples=0), np.arange(1, 601)
    assert law.mean_counts @ size == pytest.approx(600, rel=1e-13)
    assert law.mean_counts @ size**2 / 600 == pytest.approx(1 + 599 * ratio / (ratio + 2), rel=1e-13)
    assert law.compartments @ size == pytest.approx(law.mean_counts.sum(), rel=law.compartments_error_bound)
    assert law.log10_compartments[0] == pytest.approx(law.log10_mean_counts[-1], abs=1e-11)


def test_precision_rises_until_the_balls_are_tight():
    exact, said = counts.exact(60, Fraction(1000)), []
    balls = counts.proved(60, Fraction(1000), 64, said.append)
    assert len(said) > 2 * 60
    assert max(rel_error(float(ball), truth) for ball, truth in zip(balls, exact, strict=True)) < 2e-16
    assert log10(min(exact)) < -40 and counts.proved(60, Fraction(1000), 2000, silent)[30].overlaps(balls[30])


@pytest.mark.parametrize(
    "kernel", ["additive", "multiplicative", lambda s, u: Fraction(1, s + u), lambda s, u: int(s + u < 5)]
)
def test_kernels_against_rationals(kernel):
    law, exact = (ve.size_distribution(n=12, ratio="0.4", kernel=kernel, exact=flag) for flag in (False, True))
    np.testing.assert_allclose(law.partitions.probabilities, exact.partitions.probabilities, rtol=law.rel_error_bound)


def test_diffusion_kernel_worked_out():
    """With three units the chain is a line: {1,1,1} - {2,1} - {3}."""
    w = (1 + 2**0.5) * (1 + 2**-0.5) / 4
    weights = np.array([1, 3 / 2, 3 / 2 * w / 3])
    np.testing.assert_allclose(ve.size_distribution(n=3, ratio=1, kernel="diffusion").largest, weights / weights.sum())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kernel": lambda s, u: -1}, "negative"),
        ({"kernel": lambda s, u: s}, "not symmetric"),
        ({"kernel": lambda s, u: math.nan}, "must give"),
        ({"kernel": lambda s, u: np.float16("inf")}, "must give"),
        ({"kernel": "cubic"}, "one of"),
        ({"kernel": "additive", "method": "acyclic"}, "constant kernel only"),
        ({"n": 0}, "at least 1"),
        ({"n": 10**9}, "limited to n = 10,000"),
        ({"n": 56, "kernel": "additive"}, "up to 55"),
        ({"n": 71, "method": "acyclic"}, "limited to n = 70"),
        ({"n": 101, "exact": True}, "limited to n = 100"),
        ({"n": 9000, "ratio": 1e-90}, "past the limit"),
    ],
)
def test_bad_requests_are_named(options, words):
    with pytest.raises(ve.InputError, match=words):
        ve.size_distribution(**{"n": 6, "ratio": 1} | options)


def test_samples_follow_the_exact_law_on_any_number_of_threads(monkeypatch):
    law = ve.size_distribution(n=7, ratio="0.6", phi_star=1, method="linear").partitions
    drawn = ve.sample_sizes(n=7, ratio="0.6", phi_star=1, samples=40_000, seed=3)
    seen = Counter(tuple(np.bincount(sizes, minlength=8)[1:]) for sizes in drawn)
    assert stats.chisquare([seen[tuple(held)] for held in law.counts], 40_000 * law.probabilities).pvalue > 1e-3
    monkeypatch.setenv("VESORT_EXACT_THREADS", "1")
    assert all(map(np.array_equal, drawn, ve.sample_sizes(n=7, ratio="0.6", phi_star=1, samples=40_000, seed=3)))


def test_sampled_share_has_an_honest_standard_error():
    exact = ve.size_distribution(n=30, ratio="0.5")
    sampled = [
        ve.size_distribution(n=30, ratio="0.5", method="recursion", samples=300, seed=seed) for seed in range(100)
    ]
    scores = [(law.largest_share - exact.largest_share) / law.largest_share_std_error for law in sampled]
    assert exact.largest_share_std_error is None
    assert abs(np.mean(scores)) < 0.35 and 0.7 < np.std(scores) < 1.3


@pytest.mark.parametrize("guess", [Fraction(1, 3), 0], ids=["enough bits", "too few at first"])
def test_a_small_ratio_goes_by_floating_balls_and_holds_the_fractions(guess, monkeypatch):
    monkeypatch.setattr(counts, "_CANCELLED", guess)
    monkeypatch.setattr(counts, "_PROVED_BITS", 56 if guess else 6)
    said, ratio = [], Fraction(1, 50)
    balls = counts.proved(60, ratio, 5000, said.append)
    assert len({line.split(" at ")[1] for line in said}) == (1 if guess else 2) and "5,000" not in said[-1]
    with precision(300):
        assert all(ball.contains(arb(to_fmpq(true))) for ball, true in zip(balls, counts.exact(60, ratio), strict=True))
    assert min(ball.rel_accuracy_bits() for ball in balls) > counts._PROVED_BITS
