"""The bounds on the survival, its density and quantiles, and the course, on chains whose law has a closed form."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from bounds.worst_case import DOUBT, LOST_IN_A_SUM, U, chain_of, exact_stays, exactly
from flint import arb
from scipy import sparse, stats

import vesort_exact as ve
from vesort_exact._support.balls import ball, precision
from vesort_exact._support.progress import silent
from vesort_exact.passage import evolution, law
from vesort_exact.solvers import choice, renewal
from vesort_exact.solvers.cycle import row_sums
from vesort_exact.solvers.in_time import distributions, steppers, uniformization
from vesort_exact.solvers.in_time.uniformization import QuasiStationary, Walk

OFF = 5e-11  # far above rounding, and below what the solvers refuse
SLOW = 0.01


def walk_of(chain, settled=None, keep=None):
    out = row_sums(chain.rates.indptr, chain.rates.data, chain.exits[:, 0].copy())
    return Walk(chain, out, np.ones(chain.size, bool) if keep is None else keep, settled)


def by_law(walk, times):
    found = distributions.of_walk(walk, silent)
    return found(times)[0], found.error


def by_course(walk, times):
    ones = sparse.csr_array(np.ones((1, walk.chain.size)))
    found = distributions.means_at(walk, times, 1.0, ones, sparse.csr_array(walk.chain.exits.T), silent)
    return found.live[:, 0], found.error


either = pytest.mark.parametrize("survival", [by_law, by_course], ids=["law", "course"])


def share_of_bound(survival, walk, times, true):
    found, bound = survival(walk, times)
    return np.abs(found - true).max() / bound


def two_steps(times):
    """The survival of a wait at rate 1 and then one at the rate ``SLOW``."""
    return (np.exp(-SLOW * times) - SLOW * np.exp(-times)) / (1 - SLOW)


TWO_STEPS = chain_of([[0, 1], [0, 0]], [0, SLOW])


@either
def test_what_reaches_a_state_that_was_cut_off(survival):
    walk, times = walk_of(chain_of([[0, OFF], [0, 0]], [1, 1e-9]), keep=np.array([True, False])), np.array([30.0])
    assert 0.2 < share_of_bound(survival, walk, times, np.exp(-times) + OFF) <= 1


@either
def test_rates_that_are_off(survival):
    times = np.linspace(0, 5, 11)
    assert 0.03 < share_of_bound(survival, walk_of(chain_of([[0]], [1 + OFF], OFF)), times, np.exp(-times)) <= 1


@either
def test_what_is_left_when_the_walk_stops(survival, monkeypatch):
    monkeypatch.setattr(uniformization, "_SETTLED", 2e-9)
    times = np.linspace(1500, 4000, 100)
    assert 1e-4 < share_of_bound(survival, walk_of(TWO_STEPS), times, two_steps(times)) <= 1


@either
@pytest.mark.parametrize("admitted", ["defect", "decay"])
def test_a_tail_whose_rate_is_off(survival, admitted):
    """Over the tail the survival falls from nearly 1, by a rate that is off."""
    slow, times = 1e-6, np.geomspace(1e5, 1e7, 21)
    decay = ball(slow * (1 + OFF), 0, OFF * (admitted == "decay"))
    settled = QuasiStationary(np.array([0.0, 1.0]), decay, OFF * (admitted == "defect"), np.array([0, 1 / slow]))
    walk = walk_of(chain_of([[0, 1], [0, 0]], [0, slow]), settled)
    assert 0.03 < share_of_bound(survival, walk, times, np.exp(-slow * times) / (1 - slow)) <= 1


def test_one_state_has_next_to_no_steps_and_is_still_rounded():
    times = np.linspace(0, 3, 31)
    found, bound = by_law(walk_of(chain_of([[0]], [1])), times)
    with precision(96):
        assert U / 4 < max(abs(arb(-time).exp() - value) for time, value in zip(times, found, strict=True)) <= bound


def hub(leaves, out, back, exits):
    """State 0 feeds every leaf at the rate ``out``, and each feeds it at the rate ``back``."""
    ends = np.zeros(leaves, int), np.arange(1, leaves + 1)
    rates = sparse.csr_array((np.repeat([out, back], leaves), (np.concatenate(ends), np.concatenate(ends[::-1]))))
    rates.eliminate_zeros()
    return chain_of(rates, exits)


def test_steps_that_lose_every_small_inflow():
    """All states exit at one rate, so the survival is exponential."""
    times, chain = np.linspace(0, 300, 11), hub(4000, 0.45 * U, 1.0, np.full(4001, SLOW))
    assert 0.01 < share_of_bound(by_law, walk_of(chain), times, np.exp(-SLOW * times)) <= 1


def crowd(leaves=300_000):
    """Leaves that each hold too little to count in a sum. The last is there to make the clock fast."""
    return hub(leaves, 0.8 * U, 0.0, np.append(np.ones(leaves), 4.0))


def test_a_mean_over_many_states_that_loses_every_small_term():
    times = np.linspace(0.3, 1.2, 4)
    assert 0.005 < share_of_bound(by_course, walk_of(crowd()), times, np.exp(-times)) <= 1


def test_a_density_over_many_states_that_loses_every_small_term(monkeypatch):
    """The rest of the bound is set aside, since it takes millions of states to outweigh it."""
    monkeypatch.setattr(Walk, "errors", lambda _: (1e-14, 0.0))
    times, found = np.linspace(0.3, 1.2, 4), distributions.of_walk(walk_of(crowd(10_000)), silent)
    assert 1e-13 < np.abs(found(times)[1] - np.exp(-times)).max() <= found.density_error


@pytest.mark.parametrize(("exit_rate", "budding_rate"), [(1000, 1), (1, 1000)], ids=["fast exit", "fast clock"])
def test_the_density_and_the_quantiles_with_rates_that_are_off(exit_rate, budding_rate, monkeypatch):
    off = distributions.of_walk(walk_of(chain_of([[0]], [exit_rate * (1 + OFF)], OFF)), silent)
    monkeypatch.setattr(law, "_remembered", lambda *_: (off, 1))
    times = np.linspace(0, 5e-3, 11)
    found = ve.survival(ve.SortingModel(n_a=1, n_b=1, ratio=1, budding_rate=budding_rate), times)
    assert np.abs(found.survival - np.exp(-1000 * times)).max() <= found.abs_error_bound
    assert 1e-8 < np.abs(found.density - 1000 * np.exp(-1000 * times)).max() <= found.density_error_bound
    errors = np.abs(found.quantiles * -1000 / np.log1p(-found.probabilities) - 1)
    assert np.all((errors > OFF / 2) & (errors <= found.quantile_rel_error_bounds))


@pytest.mark.parametrize("log10_decay", [0, -100_000])
def test_the_quantiles_of_an_exact_tail_are_still_rounded(log10_decay):
    exact = distributions.PassageLaw(1.0, np.ones((100, 2)), 1e-30, log10_decay, 0.0, 0.0)
    levels = np.linspace(0.05, 0.95, 19)
    with precision(96):
        for level, found, bound in zip(
            levels, exact.log10_quantiles(levels), exact.quantile_errors(levels), strict=True
        ):
            assert abs(arb(10) ** (arb(found) + log10_decay) / -arb(-level).log1p() - 1) <= bound


def test_what_a_poisson_law_has_past_its_cuts():
    means = np.geomspace(1e-3, 5e6, 200)
    spans = uniformization.reach(means)
    assert np.all(stats.poisson.cdf(np.ceil(means - spans) - 1, means) + stats.poisson.sf(means + spans, means) < 1e-18)


def test_at_the_moment_no_step_from_before_it_settled_has_weight():
    for step in 16, 1000, 10**6:
        assert stats.poisson.cdf(step - 1, uniformization.mean_past(step)) < 1e-18


def true_defect(chain, settled):
    stays = exact_stays(chain, settled.law)
    return float(abs(stays / stays.sum() - exactly(settled.law)).sum())


@pytest.mark.parametrize("spoiled", ["cycle", "solve", "holding"])
def test_the_defect_of_the_settled_law_covers_each_spoiled_part(spoiled, monkeypatch):
    """The cycle counts where runs often return to the start, and the other two where they never do."""
    returning, leaving = (
        chain_of([[0, 1], [1, 0]], [1e-6, 1e-6]),
        chain_of([[0, 9, 9], [0, 0, 2], [0, 2, 0]], [0, 1, 1]),
    )
    chain = returning if spoiled == "cycle" else leaving
    solver, _ = choice.solver_for(chain)
    time, solve, holding = renewal.occupancy(solver, 1e-11), solver.solve, solver.cycle.holding
    off = 1 + OFF * (-1.0) ** np.arange(chain.size)
    if spoiled == "cycle":
        time = renewal.Occupancy(time.x * off, OFF)
    elif spoiled == "solve":
        monkeypatch.setattr(solver, "solve", lambda *args: (solve(*args)[0] * off, OFF))
    else:
        solver.cycle.rounding = OFF
        monkeypatch.setattr(solver.cycle, "holding", lambda x: (holding(x)[0] * off, holding(x)[1]))
    settled = uniformization.find(solver, time)
    assert settled.defect / 300 < true_defect(chain, settled) <= settled.defect


@pytest.mark.parametrize(
    ("rate", "start", "generator"),
    [(0.25, 1 + DOUBT, 1), (1e-3, 1, 1 + DOUBT), (LOST_IN_A_SUM / 2, 1, 1)],
    ids=["start", "generator", "rounding"],
)
def test_a_basis_of_one_state_with_one_thing_off(rate, start, generator):
    moves, leaving, one = sparse.csr_array((1, 1)), np.array([rate]), np.ones(1)
    found = steppers._proved(moves, leaving, one, np.eye(1), -generator * np.diag(leaving), start * one)
    block, seen = steppers.Projected(found, np.zeros((3, 1)), sparse.eye_array(1), 1.0).advance(50)
    errors = abs(exactly(seen[:, 0]) - [(1 - Fraction(rate)) ** step for step in range(50)])
    assert 0.3 < (errors / np.cumsum(block[:, steppers.ROUNDING] * U)).max() <= 1


@pytest.mark.parametrize("settled", [(1.0, 0.0), (0.0, 1.0)], ids=["leaving it", "nearing it"])
def test_the_distance_in_a_basis_is_worked_out_once_and_holds_at_every_step(settled):
    moves, leaving, start = sparse.csr_array([[0, 0], [0.1, 0]]), np.array([0.1, 0]), np.array([1.0, 0])
    found = steppers._proved(moves, leaving, start, np.eye(2), moves.toarray() - np.diag(leaving), start)
    rows = np.array([(0, 0), (0, 0), settled])
    block, seen = steppers.Projected(found, rows, sparse.eye_array(2), 1.0).advance(5)
    assert np.all(np.abs(seen - settled).sum(axis=1) <= block[:, steppers.DISTANCE])


def test_a_walk_that_goes_over_to_a_basis_that_is_off(monkeypatch):
    def project(moves, leaving, p, *_):
        return steppers._proved(moves, leaving, p, np.eye(2), (moves.toarray() - np.diag(leaving)) * (1 + OFF), p)

    monkeypatch.setattr(steppers, "project", project)
    monkeypatch.setattr(uniformization, "_WORTH_PROJECTING", 0)
    walk = Walk(TWO_STEPS, np.array([1, SLOW]), np.ones(2, bool), None, np.array([1.0, 0.0]))
    times = np.linspace(0, 500, 11)
    assert 0.05 < share_of_bound(by_law, walk, times, two_steps(times)) <= 1


@pytest.mark.parametrize("time", [1e-7, 1e-3, 50.0])
def test_the_moments_of_a_course_whose_law_is_off_at_its_ends(time, monkeypatch):
    """Without fusion the course is known to rounding. Then some of it moves between no daughters and twelve."""
    model, quantities = ve.SortingModel(n_a=3, n_b=12, ratio=0), evolution.quantities
    true = ve.time_course(model, [time])

    def spoiled(*args):
        found, moved = quantities(*args), DOUBT / 2 * (1 if time > 1 else -1)
        found.live["n_b"][:, [0, -1]] += [-moved, moved]
        found.live["counts_b"][:, 0] -= 12 * moved
        return replace(found, error=DOUBT)

    monkeypatch.setattr(evolution, "quantities", spoiled)
    found = ve.time_course(model, [time])
    assert np.abs(found.n_b_law - true.n_b_law).sum() <= found.abs_error_bound
    assert found.mean_error_bound / 3 < abs(found.mean_n_b - true.mean_n_b) <= found.mean_error_bound
    assert np.abs(found.mean_counts - true.mean_counts).max() <= found.mean_error_bound
    assert found.std_error_bounds / 20 < abs(found.std_n_b - true.std_n_b) <= found.std_error_bounds
