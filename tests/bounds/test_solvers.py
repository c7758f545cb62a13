"""The bounds of the solvers for stored chains, against fractions, where one term decides."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from bounds.worst_case import DOUBT, LOST_IN_A_SUM, U, chain_of, exact_stays, exactly, holds, spoil_occupancy, unscaled
from references import rel_error
from scipy import sparse

from vesort_exact._support.balls import ball, precision, unpack
from vesort_exact._support.progress import silent
from vesort_exact.solvers import certificate, choice, graph, hubs, refinement, renewal, stationary
from vesort_exact.solvers.cycle import StoredCycle
from vesort_exact.solvers.direct import line
from vesort_exact.solvers.direct.elimination import Elimination


def worst(found, true):
    """A solver's error is relative to what it found."""
    return max(rel_error(truth, value) for value, truth in zip(found, true, strict=True) if value or truth)


def tangle(seed=0, size=6, leak=0.3):
    rng = np.random.default_rng(seed)
    return chain_of(rng.uniform(1, 2, (size, size)) * (1 - np.eye(size)), leak * rng.uniform(1, 2, size))


def eliminated(chain):
    return Elimination(chain, np.arange(chain.size), chain.size**2)


def one_cycle(chain):
    return exact_stays(chain, np.eye(chain.size)[0], cycle=True)


def many_exits(size, count):
    """By columns, numpy adds them up one by one."""
    return np.asfortranarray(np.tile([1.0] + [LOST_IN_A_SUM] * count, (size, 1)))


def star(count):
    """Into state 1 and out of it, one large rate and many that a plain sum would lose."""
    rates = np.zeros((count + 2, count + 2))
    rates[0, 1], rates[1, 0] = 1.01, 1.0
    rates[1, 2:] = rates[2:, 1] = LOST_IN_A_SUM
    return chain_of(rates, np.arange(count + 2) > 1)


@pytest.mark.parametrize(
    "chains",
    [[tangle(seed) for seed in range(20)], [chain_of([[0, 1e-30], [0, 0]], many_exits(2, 60))], [star(60)]],
    ids=["few terms", "many exits", "many edges"],
)
def test_the_rounding_of_a_stored_inflow(chains):
    for chain in chains:
        cycle, rates = StoredCycle(chain, np.zeros(chain.size)), exactly(chain.rates.toarray())
        true = rates.sum(axis=0) / (rates.sum(axis=1) + exactly(chain.exits).sum(axis=1))
        assert worst(cycle.inflow(np.ones(chain.size))[1:], true[1:]) <= cycle.rounding


def test_the_flow_through_an_exit_whose_rate_is_off():
    cycle = StoredCycle(chain_of([[0]], [1 + DOUBT], 1.001 * DOUBT), np.zeros(1))
    assert holds(cycle.totals(np.ones(1))[1][0], 1)


def loop(chance, rounding=0.0, off=0.0):
    """x = chance · x + rhs, whose inflow is too small by the share ``off``."""
    return SimpleNamespace(inflow=lambda x: chance * (1 - off) * x, rounding=rounding)


def proved_over_true(cycle, chance, x, rhs, weight):
    x, rhs, weight = (np.array([value]) for value in (x, rhs, weight))
    bound = certificate.residual(cycle, x, rhs, weight) * certificate.amplification(cycle, weight, weight)
    return bound / rel_error(Fraction(rhs[0]) / (1 - Fraction(chance)), x[0])


@pytest.mark.parametrize("weight", [1e-3, 1e3])
def test_a_certificate_is_sharp_for_one_state_whatever_its_weight(weight):
    assert 1 <= proved_over_true(loop(0.5), 0.5, 2.001, 1.0, weight) < 1.001


def test_a_residual_that_an_inexact_inflow_hides():
    assert 1 <= proved_over_true(loop(0.5, 1.001 * DOUBT, DOUBT), 0.5, 1 / (0.5 + DOUBT / 2), 1.0, 1.0) < 2.1


def test_a_residual_that_its_own_sum_hides():
    assert proved_over_true(loop(2.0**-54), 2.0**-54, 1.0, 1.0, 1.0) >= 1


def test_a_gain_that_its_own_product_overstates():
    """The inflow is 0.99 units too small, but 1 + 0.99 units is 1."""
    chance, one = 1 - 8 * U, np.ones(1)
    true = 1 / (1 - Fraction(chance) * (1 + Fraction(LOST_IN_A_SUM)))
    assert true <= certificate.amplification(loop(chance, LOST_IN_A_SUM), one, one) < 2 * true


def test_the_last_divisions_of_a_certificate_round_up():
    one = np.ones(1)
    assert certificate.amplification(loop(2.0**-70), one, one) >= 1 / (1 - Fraction(2.0**-70))
    for x in np.linspace(1e5, 2e5, 20):
        assert certificate.residual(loop(0.0), x * one, one, one) >= 1 - 1 / Fraction(x)


def test_a_certificate_refuses_numbers_whose_products_underflow():
    tiny = np.array([5e-324])
    assert certificate.residual(loop(0.4), tiny, tiny, tiny) >= 0.4
    assert certificate.amplification(loop(0.4), tiny, tiny) >= 1 / 0.6


def rungs(count, exits, up=2.0**-70):
    return chain_of(up * np.eye(count, k=1), exits)


def test_elimination_whose_every_update_is_lost():
    """Each rung also leaves by way of the relays, which go first. Their rates are added to its exit one by one."""
    count = 60
    rates, exits = np.zeros((2 * count, 2 * count)), np.ones(2 * count)
    rates[:count, :count], rates[:count, count:] = 2.0**-70 * np.eye(count, k=1), LOST_IN_A_SUM
    solver = Elimination(chain_of(rates, exits), np.roll(np.arange(2 * count), count), 4 * count**2)
    x, bound = solver.solve(solver.cycle.source(), 1.0)
    last = Fraction(2.0**-70) ** (count - 1) / (1 + count * Fraction(LOST_IN_A_SUM)) ** count  # to 1e-19
    assert bound / 20 < rel_error(last, unscaled(solver.cycle, x)[count - 1]) <= bound


@pytest.mark.parametrize(
    "chain", [rungs(100, np.ones(100), LOST_IN_A_SUM), rungs(10, many_exits(10, 60))], ids=["many states", "many exits"]
)
def test_elimination_without_updates_whose_pivots_all_round_down(chain):
    solver = eliminated(chain)
    x, bound = solver.solve(solver.cycle.source(), 1.0)
    assert bound / 25 < worst(unscaled(solver.cycle, x), one_cycle(chain)) <= bound


def test_elimination_claims_no_digits_of_a_solution_that_underflows():
    chain = chain_of([[0, 1.3], [0, 0]], [0.4, 0.7], U)
    solver, true = eliminated(chain), one_cycle(chain)
    x, bound = solver.solve(np.array([2.0**-1060]), 1.0)
    found = unscaled(solver.cycle, x)
    assert 1e-8 < rel_error(found[1] / found[0], true[1] / true[0]) <= 2 * bound


def slow_well(off=0.0):
    """Two states that trade places a thousand times before one exits."""
    return chain_of([[0, 1, 0], [0, 0, 1e3], [0, 1e3, 0]], [0, 0, 1 + off], 1.001 * abs(off))


def test_the_certificate_that_elimination_falls_back_on(monkeypatch):
    solver = eliminated(slow_well())
    scaled, solver._rounding = solver._scaled, 1.0
    monkeypatch.setattr(solver, "_scaled", lambda rhs: scaled(rhs) * [1, 1 + DOUBT, 1 + DOUBT])
    x, bound = solver.solve(solver.cycle.source(), 1e-9)
    assert bound / 10 < worst(unscaled(solver.cycle, x), one_cycle(slow_well())) <= bound


@pytest.mark.parametrize("solves", [1, 2], ids=["its own proof", "an earlier proof"])
def test_an_iteration_on_long_cycles_whose_rates_are_off(solves):
    off = 1e-9
    chain = chain_of([[0, 1, 0], [0, 0, 1e3], [0, 1e3, 0]], [0, 0, 1])
    solver, _ = choice.solver_for(graph.SparseChain(chain.rates, chain.exits, off, np.arange(3)), "multilevel")
    solver.cycle._into.data *= 1 + off  # as if each rate in were too large, and each rate out were right
    for _ in range(solves):
        x, bound = solver.solve(solver.cycle.source(), 1e-3)
    assert 100 * off < worst(unscaled(solver.cycle, x), one_cycle(chain)) <= bound < 1e-3


def refined_error(chain, spoil, solve, truth=None):
    """The true error and the bound, after a refinement of a solution that is off by ``spoil``."""
    solver = eliminated(chain)
    rhs = solver.cycle.source()
    x, bound = refinement.refined(
        solver.cycle, solver._scaled(rhs) * (1 + spoil), rhs, lambda part: solve(solver, part)
    )
    return worst(unscaled(solver.cycle, x), one_cycle(truth or chain)), bound


def plainly(solver, part):
    return solver.solve(part, 1.0)


@pytest.mark.parametrize("spoil", [-1e-3, 1e-3], ids=["gain", "loss"])
def test_a_refinement_inherits_the_error_of_its_correction(spoil):
    def solve(solver, part):
        off = 1e-4 * (part[0] > 1e-9)  # only the part that matters
        return solver._scaled(part) * (1 + off), off + 1e-13

    error, bound = refined_error(tangle(), spoil, solve)
    assert bound / 2 < error <= bound


def test_a_refinement_is_still_rounded():
    errors, bounds = np.transpose([refined_error(tangle(seed), 0.0, plainly) for seed in range(30)])
    assert errors.max() > U and np.all(errors <= bounds)


def test_a_refinement_whose_rate_out_lost_its_small_exits():
    chain = chain_of([[0, 1e-30], [0, 0]], many_exits(2, 60))
    solver, rhs = eliminated(chain), np.ones(2)
    x, bound = refinement.refined(solver.cycle, solver._scaled(rhs), rhs, lambda part: plainly(solver, part))
    assert bound / 2 < rel_error(1, x[0]) <= bound  # nothing flows into state 0


def test_a_refinement_cannot_mend_the_rates():
    error, bound = refined_error(slow_well(DOUBT), 0.0, plainly, slow_well())
    assert bound / 20 < error <= bound


def test_a_refinement_whose_residual_is_as_far_off_as_it_says(monkeypatch):
    residual = refinement._residual
    monkeypatch.setattr(
        refinement, "_residual", lambda cycle, x, rhs: (residual(cycle, x, rhs)[0] + 1e-13 * x, 1e-13 * x)
    )
    error, bound = refined_error(tangle(), 0.0, plainly)
    assert bound / 30 < error <= bound


def test_the_error_of_a_residual_that_cancels_twice():
    chain = tangle(size=12)
    cycle, rates = StoredCycle(chain, np.zeros(12)), exactly(chain.rates.toarray())
    x, out = one_cycle(chain).astype(float), rates.sum(axis=1) + exactly(chain.exits[:, 0])
    rhs = -refinement._residual(cycle, x, np.zeros(12))[0]
    left, doubt = refinement._residual(cycle, x, rhs)
    true = (exactly(x) @ rates - exactly(x) * out + exactly(rhs * cycle.out)) / out
    excess = (abs(exactly(left) - true) - 3 * Fraction(U) * abs(true))[1:]
    assert excess.max() > 0 and np.all(excess <= doubt[1:])


def test_the_chance_of_each_exit_carries_the_error_of_the_solve():
    solver = eliminated(chain_of([[0, 1], [0, 0]], [[999, 0], [0, 1]]))
    x = renewal.occupancy(solver, 1e-9).x * [1 - DOUBT, 1 + DOUBT]
    found = renewal.moments(solver, renewal.Occupancy(x, 1.001 * DOUBT), 1e-3, std=False)
    assert holds(found.exit_chances[1], Fraction(1, 1000))


def test_the_deviation_carries_the_rounding_of_the_holding_times(monkeypatch):
    solver = eliminated(rungs(9, np.eye(9)[-1], 1.0))
    holding, solver.cycle.rounding = solver.cycle.holding, 1.001 * DOUBT
    monkeypatch.setattr(solver.cycle, "holding", lambda x: (holding(x)[0] * (1 + DOUBT), holding(x)[1]))
    assert holds(renewal.moments(solver, renewal.occupancy(solver, 1e-3), 1e-3, std=True).std, 3)


def test_the_recurrence_for_one_state_whose_rate_is_off():
    found = line.moments([(np.array([1 + DOUBT]), np.zeros(1))], DOUBT)
    assert holds(found.mean, 1) and holds(found.std, 1)


FLIP = graph.SparseChain(chain_of([[0, 1], [999, 0]], [0, 0]).rates, np.zeros((2, 0)), 0.0)


def stationary_error(chain, true):
    law = stationary.solve(chain, str, 1e-3)
    return worst(unscaled(law, law.mantissas), true), law.error


def test_a_stationary_law_is_a_ratio_and_errs_twice(monkeypatch):
    spoil_occupancy(monkeypatch, lambda _: np.array([-1, 1]))
    error, bound = stationary_error(FLIP, [Fraction(999, 1000), Fraction(1, 1000)])
    assert 0.9 * bound < error <= bound


def test_a_stationary_law_is_rounded_even_if_its_cycle_is_exact(monkeypatch):
    occupancy = renewal.occupancy
    monkeypatch.setattr(renewal, "occupancy", lambda *args: renewal.Occupancy(occupancy(*args).x, 0.0))
    ring = graph.SparseChain(chain_of(np.roll(np.eye(3), 1, 1), np.zeros(3)).rates, np.zeros((3, 0)), 0.0)
    error, bound = stationary_error(ring, [Fraction(1, 3)] * 3)
    assert 0 < error <= bound


def test_the_chain_of_hubs_errs_as_often_as_it_has_rates():
    """Each step on is too fast and each step back too slow, so every rate of a tree counts."""
    size, on, back = 4, Fraction(1, 10**6), Fraction(1)

    def flows(off):
        rows = [[ball(0)] * (size + 1) for _ in range(size)]
        for at, row in enumerate(rows):
            row[at + 1] = ball(on * (1 + off), 0, 1.001 * off)
            if at:
                row[at - 1] = ball(back * (1 - off), 0, 1.001 * off)
        return rows

    with precision(96):
        found, true = (hubs._stays(flows(off))[0, 0] for off in (DOUBT, 0))
        assert found.contains(true) and abs(found.mid() / true - 1) > 0.9 * found.rad() / found.mid()


@pytest.mark.parametrize("true_weights", [False, True])
def test_a_cycle_from_two_hubs_carries_the_error_of_each(true_weights, monkeypatch):
    """The legs 0, 1 and 2, 3 of a ring. The time in 1 errs by itself, and by the flow that it sends on to 2."""
    chain = graph.SparseChain(sparse.csr_array(np.roll(np.eye(4), 1, 1)), np.zeros((4, 0)), 0.0)
    occupancy, legs = renewal.occupancy, iter([1, -1])

    def off(solver, rtol):
        x, sign = occupancy(solver, 1e-12).x.copy(), next(legs)
        x *= 1 - sign * DOUBT
        x[0] *= (1 + sign * DOUBT) / (1 - sign * DOUBT)
        return renewal.Occupancy(x, 1.001 * DOUBT)

    monkeypatch.setattr(renewal, "occupancy", off)
    if true_weights:
        monkeypatch.setattr(hubs, "_stays", lambda _: np.full((1, 2), ball(1)))
    time, powers = hubs._cycle([0, 2], chain, 1e-2, silent)
    assert time.error / 2.1 < np.abs(np.ldexp(time.x, powers) - 1).max() <= time.error


def by_hub(off=0.0):
    """From 0 to the hub or out, with even odds; so the mean is 1/2 + 1/2 · 2."""
    chain = chain_of([[0, 1, 0], [0, 0, 1 + off], [0, 0, 0]], [1, 0, 1 + off], 1.001 * off)
    return hubs._moments([0, 1], chain, 1e-2, True, silent).moments


def test_a_passage_by_way_of_a_hub_with_rates_that_are_off():
    found = by_hub(DOUBT)
    with precision(96):
        assert holds(found.mean, 1.5) and holds(found.std**2, 2.25)


@pytest.mark.parametrize(
    ("leg", "field"), [(1, "mean"), (1, "exit_chances"), (2, "mean"), (1, "std"), (2, "std"), (1, "mean_parts")]
)
def test_a_passage_by_way_of_a_hub_carries_each_error_of_each_leg(leg, field, monkeypatch):
    """A leg is known by its number of states."""
    moments = choice.moments

    def spoiled(chain, *rest):
        solved = moments(chain, *rest)
        if chain.size == leg:
            with precision(96):
                value = np.multiply(getattr(solved.moments, field), np.array(ball(1 + DOUBT, 0, 1.001 * DOUBT)))
            vars(solved.moments)[field] = value
        return solved

    monkeypatch.setattr(choice, "moments", spoiled)
    found = by_hub()
    with precision(96):
        assert holds(found.mean, 1.5) and holds(found.std**2, 2.25) and unpack(found.std)[2] < 20 * DOUBT
