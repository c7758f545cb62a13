"""Survival and time courses of users' chains, with and without a bound."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import vesort_exact as ve
from vesort_exact.solvers.in_time import problem

BIRTH_DEATH = ve.Chain(100, lambda n: {n + 1: 0.1 * n, n - 1: 0.11 * n})
IMMIGRATION_DEATH = ve.Chain(0, lambda n: {n + 1: 1, n - 1: 0.1 * n})
DIMERISATION = ve.Chain(100, lambda p: {p - 2: 0.001 * p * (p - 1) / 2, p + 2: 0.01 * (100 - p) / 2})


@pytest.mark.parametrize(
    ("chain", "published"),
    [
        (BIRTH_DEATH, {t: (100 * p, math.sqrt(2100 * p * (1 - p))) for t in (1, 10, 50) for p in [math.exp(-t / 100)]}),
        (IMMIGRATION_DEATH, {1: (0.9516258, 0.9755131), 10: (6.321206, 2.5142009), 50: (9.93262, 3.1516059)}),
        (DIMERISATION, {1: (91.031766, 3.862504), 10: (52.214271, 5.51176), 50: (28.542298, 4.789331)}),
    ],
    ids=["birth-death", "immigration-death", "dimerisation"],
)
def test_the_sbml_discrete_stochastic_test_suite(chain, published):
    """Means and standard deviations of the cases 00001, 00020 and 00030 of github.com/sbmlteam/sbml-test-suite. The
    last two are its tabulated results; the first has a closed form."""
    course = ve.time_course(chain, list(published))
    mean = course.probabilities @ course.states
    std = np.sqrt(course.probabilities @ np.square(course.states) - mean**2)
    np.testing.assert_allclose(np.column_stack([mean, std]), list(published.values()), rtol=2e-6)


@pytest.mark.parametrize("allowed", [1e-9, 0.5])
def test_what_has_left_a_projection_counts_in_the_bound(monkeypatch, allowed):
    monkeypatch.setattr("vesort_exact.passage.any_chain.MOST_LEFT", allowed)
    monkeypatch.setattr(problem, "MOST_LEFT", allowed)
    course = ve.time_course(ve.Chain(0, lambda n: {n + 1: 1}), [270, 10])
    truth = stats.poisson.pmf(np.arange(2000), [[270], [10]])
    truth[:, course.states] -= course.probabilities
    assert np.abs(truth).sum(axis=1).max() <= course.abs_error_bound <= 10 * allowed and "projection" in course.method

    # A clock of rate 1 stops the count, and so the time is exponential however far the count has got.
    law = ve.survival(ve.Chain(0, lambda n: {n + 1: 100, -1: 1}), [1, 4], target={-1})
    assert np.abs(law.survival - np.exp(-law.times)).max() <= law.abs_error_bound <= 10 * allowed
    assert law.density_error_bound == math.inf


def test_extinction_is_certain_or_it_is_not():
    for birth, most in ((0.5, 10**6), (1.5, 1_000)):
        chain, times = ve.Chain(1, lambda n, b=birth: {n + 1: b * n, n - 1: n}, max_states=most), np.array([0.5, 4])
        law, growth = ve.survival(chain, times, target={0}, probabilities=[0.5]), np.exp((birth - 1) * times)
        assert np.abs(law.survival - (1 - (growth - 1) / (birth * growth - 1))).max() <= law.abs_error_bound < 1e-8
        assert law.quantiles[0] == pytest.approx(2 * math.log(1.5) if birth < 1 else math.nan, nan_ok=True)
    with pytest.raises(ve.LimitError, match="no quantiles; give times"):
        ve.survival(chain, target={0})
    with pytest.raises(ve.LimitError, match="raise max_states, or ask for earlier times"):
        ve.time_course(chain, [40])


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_any_small_generator_against_its_exponential(seed, size):
    """With traps, several closed classes, and states that are never reached."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 9, (size, size)) * (rng.random((size, size)) < 0.35) * (1 - np.eye(size))
    matrix -= np.diag(matrix.sum(axis=1))
    chain, times = ve.Chain.from_generator(matrix), [3, 0, 0.2, 300]
    course = ve.time_course(chain, times)
    assert list(course.states) == list(range(size))
    assert (
        np.abs(course.probabilities - [linalg.expm(matrix * t)[0] for t in times]).max()
        <= course.abs_error_bound + 1e-12
    )
    if size > 1 and not course.probabilities[:, -1].any():
        with pytest.raises(ve.InputError, match="cannot be reached"):
            ve.survival(chain, times, target={size - 1})
    elif size > 1:
        law, alive = (
            ve.survival(chain, times, target={size - 1}),
            np.array([linalg.expm(matrix[:-1, :-1] * t)[0] for t in times]),
        )
        assert np.abs(law.survival - alive.sum(axis=1)).max() <= law.abs_error_bound + 1e-12
        assert np.abs(law.density - alive @ matrix[:-1, -1]).max() <= law.density_error_bound + 1e-12


def test_patches_without_contamination_follow_the_full_chain(run):
    shared, times = {"n_a": 2, "n_b": 4, "ratio": 5}, [0.4, 3]
    patches, truth = ve.PatchModel(patches=2, **shared), ve.survival(ve.SortingModel(**shared), times)
    np.testing.assert_allclose(ve.survival(patches, times).quantiles, truth.quantiles, rtol=1e-7)
    course = ve.time_course(patches, times)
    np.testing.assert_allclose(
        course.probabilities @ [*map(patches.is_sorted, course.states)], 1 - truth.survival, atol=1e-9
    )
    assert "patch model" in run("survival --n-a 2 --n-b 4 --ratio 5 --patches 2 --contamination 0.1").stdout


def test_a_small_chain_is_never_too_stiff():
    model = ve.SortingModel(n_a=10**5, n_b=5, ratio=10**6, phi_star=0.1, budding_rate=0.3)
    time, times = ve.sorting_time(model), np.append(0, np.geomspace(1e-9, 200, 4000))
    law = ve.survival(model, times)
    assert law.method == "repeated squaring" and law.abs_error_bound < 1e-11
    assert np.trapezoid(law.survival, times) == pytest.approx(time.mean, rel=2e-5)
    assert np.trapezoid(law.density * times, times) == pytest.approx(time.mean, rel=2e-5)
    np.testing.assert_allclose(ve.survival(model, law.quantiles).survival, 1 - law.probabilities, atol=1e-11)
    np.testing.assert_allclose(ve.time_course(model, times[::500]).survival, law.survival[::500], atol=1e-8)


def test_the_bound_of_the_squares():
    """Two states that swap a trillion times while a clock of rate 1 runs; the first step is then what limits."""
    fast = 10**12
    chain = ve.Chain((0, 0), lambda s: {(1 - s[0], s[1]): fast, (s[0], 1): 1 - s[1]})
    times = np.array([1.99 * 2.0**-83, 1e-12, 0.7])
    course, swapped = ve.time_course(chain, times), -np.expm1(-2 * fast * times) / 2
    truth = [(swapped if a else 1 - swapped) * (-np.expm1(-times) if b else np.exp(-times)) for a, b in course.states]
    error = np.abs(course.probabilities - np.transpose(truth)).sum(axis=1).max()
    assert course.method == "repeated squaring" and course.abs_error_bound / 20 < error <= course.abs_error_bound


def test_a_tuple_is_one_state_or_several():
    chain = ve.Chain((0, 0), lambda s: {(min(s[0] + 1, 2), s[1]): 1, (s[0], 1 - s[1]): 1})
    assert ve.passage_time(chain, (2, 1), exact=True) == ve.passage_time(chain, {(2, 1)}, exact=True)
    assert ve.passage_time(chain, ((2, 1), (2, 0)), exact=True).exact == 2
    assert ve.passage_time(ve.Chain(0, lambda n: {n + 1: 1}), (3, 5), exact=True).exact == 3
