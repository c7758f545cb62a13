"""Each term of each bound, on a problem that makes it matter.

In double precision real errors lie far below their bounds, so a bound that is too small would go unseen. Here the
rates are known to six digits only, and are off in the worst direction, or a solve is spoiled by a known amount.
"""

import math
from fractions import Fraction

import numpy as np
import pytest
from references import rel_error
from scipy import sparse

from vesort_exact._support.balls import unpack
from vesort_exact.solvers import certificate, choice, graph, renewal
from vesort_exact.solvers.direct import line

STEPS, DOUBT = 60, 1e-6


def ladder(up, down, rate_error):
    """From each rung, up one or off the ladder. An error in the odds compounds, so the last rung is off the most."""
    rates = sparse.csr_array(sparse.diags_array([up] * (STEPS - 1), offsets=1))
    exits = np.full((STEPS, 1), down)
    exits[-1] += up
    return graph.SparseChain(rates, exits, rate_error, np.arange(STEPS) // 7)


def worst_error(solver, x, up, down):
    up, down = Fraction(up), Fraction(down)
    found = [
        Fraction(value) * Fraction(2) ** int(power) for value, power in zip(x, solver.cycle.exponents, strict=True)
    ]
    return max(rel_error(value, (up / (up + down)) ** rung / (up + down)) for rung, value in enumerate(found))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9], ids=["met", "out of reach"])
@pytest.mark.parametrize("method", ["elimination", "multilevel"])
def test_the_bound_covers_rates_that_are_off_and_is_nearly_reached(method, tolerance):
    solver, _ = choice.solver_for(ladder(1 + DOUBT, 100 * (1 - DOUBT), DOUBT), method)
    x, bound = solver.solve(solver.cycle.source(), tolerance)
    assert bound / 4 < worst_error(solver, x, 1, 100) <= bound


def test_the_bound_of_elimination_covers_rounding_that_adds_up():
    shares = []
    for up in np.linspace(1, 2, 40):
        solver, _ = choice.solver_for(ladder(up, 3.1, 0.0), "elimination")
        x, bound = solver.solve(solver.cycle.source(), 1.0)
        shares.append(worst_error(solver, x, up, 3.1) / bound)
    assert 0.02 < max(shares) <= 1


def test_a_gain_that_rounding_could_explain_proves_nothing():
    solver, _ = choice.solver_for(ladder(1.0, 100.0, DOUBT), "elimination")
    x, _ = solver.solve(solver.cycle.source(), 1.0)
    slight, clear = (x * (1 + slope * np.arange(1, STEPS + 1)) for slope in (DOUBT, 1000 * DOUBT))
    assert certificate.amplification(solver.cycle, slight, x) == math.inf
    assert STEPS < certificate.amplification(solver.cycle, clear, x) < math.inf


def line_error(onward, restart, true_rates, rate_error):
    """The largest error of mean and standard deviation, each over its bound."""
    found = line.moments([(np.full(STEPS, onward), np.full(STEPS, restart))], rate_error)
    mean, variance = line.mean_and_variance([tuple(map(Fraction, true_rates))] * STEPS)
    (value, _, bound), (std, _, std_bound) = unpack(found.mean), unpack(found.std)
    return max(rel_error(value, mean) / bound, rel_error(Fraction(std) ** 2, variance) / 2 / std_bound)


def test_the_bound_of_the_recurrence_covers_rates_that_are_off():
    assert 0.5 < line_error(1 - DOUBT, 9 * (1 + DOUBT), (1, 9), DOUBT) <= 1


def test_the_bound_of_the_recurrence_covers_rounding_that_adds_up():
    assert 0.12 < max(line_error(1.0, odds, (1, odds), 0.0) for odds in np.linspace(0.06, 0.2, 200)) <= 1


@pytest.mark.parametrize("spoiled", [0, 1], ids=["first solve", "second solve"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_error_of_each_solve_reaches_the_moments(spoiled, sign):
    """Sixty steps at rate 1 take 60 ± √60. The variance is a small difference, which magnifies every error."""
    solver, _ = choice.solver_for(ladder(1.0, 0.0, 0.0), "elimination")
    solve, calls = solver.solve, []

    def off(rhs, tolerance):
        x, bound = solve(rhs, tolerance)
        calls.append(rhs)
        if len(calls) - 1 != spoiled:
            return x, bound
        x[:-1] *= 1 + sign * DOUBT  # the last state is the one that exits
        x[-1] *= 1 - sign * DOUBT
        return x, bound + 1.001 * DOUBT

    solver.solve = off
    found = renewal.moments(solver, renewal.occupancy(solver, 1e-3), 1e-3, std=True)
    (mean, _, bound), (std, _, std_bound) = unpack(found.mean), unpack(found.std)
    assert rel_error(mean, STEPS) <= bound and DOUBT < rel_error(std, math.sqrt(STEPS)) <= std_bound
