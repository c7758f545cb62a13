"""Sorting times in floating point, with proved bounds: one function for each route of ``plan``."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from .._support.compiled import uncompiled
from .._support.errors import AccuracyError, not_reached
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress
from .._support.runtime import available_memory
from ..chains import census, partitions, stored
from ..chains.reduced import line_moments
from ..model.events import mother_rates
from ..model.sorting import SortingModel
from ..solvers import choice, renewal
from ..solvers.balls import precision, to_fmpq, unpack, wide_sum
from ..solvers.direct import line
from ..solvers.iterative.multilevel import Multilevel
from ..solvers.result import time_fields
from .plan import Plan
from .result import Daughters, SortingTime, daughters_of

_MATRIX_FREE = "matrix-free multilevel"
_SMALL_CHAIN = 200
_MAX_LINE_IN_BALLS = 2_000_000


@dataclass(frozen=True)
class Request:
    """What the caller asked for."""

    rtol: float
    std: bool
    daughters: bool
    method: str
    progress: Progress


def _result(model: SortingModel, found: renewal.Moments, **fields: Any) -> SortingTime:
    chances = [unpack(chance) for chance in found.exit_chances]
    error = 0.0
    if len(chances) == 2:
        fields |= {"chance_a_left": min(chances[0][0], 1.0), "chance_b_left": min(chances[1][0], 1.0)}
        error = max(bound for value, _, bound in chances if value)
    return SortingTime(**time_fields(found.mean, found.std, model.budding_rate, error), **fields)


def singletons(model: SortingModel) -> Daughters:
    """The daughters when nothing fuses."""
    counts, log10 = np.zeros(model.n_b), np.full(model.n_b, -np.inf)
    counts[0], log10[0] = model.n_b, np.log10(model.n_b)
    return Daughters(
        mean_counts=counts, log10_mean_counts=log10, largest_share=1 / model.n_b, rel_error_bound=2 * UNIT_ROUNDOFF
    )


def by_recurrence(model: SortingModel, request: Request) -> SortingTime:
    """The reduced chain: in doubles, and again in ball arithmetic if their rounding adds up past rtol."""
    found, method = None, "recurrence"
    if 3 * model.n_b * UNIT_ROUNDOFF < request.rtol:
        found = line_moments(model, request.progress)
    if found is None or unpack(found.mean)[2] > 0.9 * request.rtol:
        if model.n_b > _MAX_LINE_IN_BALLS:
            raise not_reached(unpack(found.mean)[2] if found else 4 * model.n_b * UNIT_ROUNDOFF)
        request.progress("recurrence in ball arithmetic")
        with precision(96):
            ratio, phi_star = arb(to_fmpq(model.ratio)), arb(to_fmpq(model.phi_star))
            rates = (
                mother_rates(arb(own), model.n_a, ratio, phi_star, reduced=True) for own in range(model.n_b, 0, -1)
            )
            mean, variance = line.mean_and_variance(rates)
            found, method = renewal.Moments(mean, variance.sqrt(), []), "recurrence (ball arithmetic)"
    found = renewal.Moments(found.mean, found.std if request.std else None, [])
    daughters = singletons(model) if request.daughters else None
    return _result(model, found, method=method, states=model.n_b, daughters=daughters)


def by_stored_chain(model: SortingModel, request: Request) -> SortingTime:
    """Any of the four chains, with its transitions in memory."""
    request.progress("building the chain")
    with uncompiled(census.transient_states(model) <= _SMALL_CHAIN and request.method != "multilevel"):
        built = stored.build(model)
        return choice.with_solver(built.chain, partial(_solve_stored, built, request), request.method, request.progress)


def _solve_stored(built: stored.StoredChain, request: Request, solver: choice.StoredSolver, method: str) -> SortingTime:
    time = renewal.occupancy(solver, request.rtol)
    found = renewal.moments(solver, time, request.rtol, std=request.std)
    daughters = None
    if request.daughters:
        last = built.last_states(0)  # all have N_B = 1, and so the same rate out
        pool = built.pools[1].counts
        assert pool is not None
        held = pool[built.members[1][last]]
        held[:, 1] += 1  # the bud that sorts the mother
        columns = 1, *held[:, 1:].T, partitions.largest_sizes(held)
        sums = [wide_sum(time.x[last] * column, solver.cycle.exponents[last], UNIT_ROUNDOFF) for column in columns]
        daughters = daughters_of(sums, 2.01 * time.error)
    return _result(
        built.model, found, method=method, states=built.chain.size, iterations=solver.iterations, daughters=daughters
    )


def by_product(model: SortingModel, request: Request) -> SortingTime:
    """The full chain with both species, without a matrix."""
    from ..matrix_free.product import ProductCycle

    request.progress("building the two pools")
    solver = Multilevel(ProductCycle(model), request.progress)
    try:
        found = renewal.moments(solver, renewal.occupancy(solver, request.rtol), request.rtol, std=request.std)
    except AccuracyError:  # stored transitions round less, and have a scale for each state
        if request.method != "auto" or census.stored_bytes(model) > available_memory():
            raise
        return by_stored_chain(model, request)
    return _result(model, found, method=_MATRIX_FREE, states=solver.cycle.size, iterations=solver.iterations)


def by_matrix_free(model: SortingModel, request: Request, plan: Plan) -> SortingTime:
    """The full chain without a matrix."""
    from ..matrix_free.layout import Layout
    from ..matrix_free.operator import MatrixFreeCycle

    request.progress(f"ranking {plan.states:,} states")
    solver = Multilevel(MatrixFreeCycle(model, Layout(model.n_b, keep_links=plan.keep_links)), request.progress)
    time = renewal.occupancy(solver, request.rtol)
    found = renewal.moments(solver, time, request.rtol, std=request.std)
    daughters = daughters_of(solver.cycle.daughters(time.x), 2.01 * time.error) if request.daughters else None
    work = {"states": plan.states, "iterations": solver.iterations}
    return _result(model, found, method=_MATRIX_FREE, daughters=daughters, **work)
