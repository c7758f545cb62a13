"""Sorting times in floating point, with proved bounds: one function for each route of ``plan``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from .._support.balls import ball, precision, to_fmpq, unpack, wide_sum
from .._support.compiled import uncompiled
from .._support.digits import round_up
from .._support.errors import AccuracyError, LimitError, not_reached
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress
from .._support.runtime import available_memory
from ..chains import census, stored
from ..chains.reduced import line_moments
from ..model.laws import mother_rates
from ..model.scheme import B
from ..model.sorting import SortingModel
from ..solvers import choice, renewal
from ..solvers.direct import line
from ..solvers.iterative.multilevel import Multilevel
from ..solvers.result import time_fields
from .plan import Plan
from .result import Daughters, SortingTime, daughters_of

_MATRIX_FREE = "matrix-free multilevel"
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
        error = max((bound for value, _, bound in chances if value), default=0.0)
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
    """Any model's chain, with its transitions in memory."""
    request.progress("building the chain")
    return _of_built(stored.build(model, progress=request.progress), request)


def _of_built(built: stored.StoredChain, request: Request) -> SortingTime:
    with uncompiled(built.chain.size <= stored.SMALL and request.method != "multilevel"):
        return choice.with_solver(built.chain, partial(_solve_stored, built, request), request.method, request.progress)


def _until_too_large(chains: Iterator[stored.StoredChain]) -> Iterator[stored.StoredChain]:
    try:
        yield from chains
    except stored.Unbounded as error:
        raise LimitError(
            f"{error}, and the mean has not settled. Runs may grow for ever; simulate them with `max_time`"
        ) from None


def by_projection(model: SortingModel, request: Request, rtol: float) -> SortingTime:
    """With events that add mass: the time until sorting or too much mass, for more and more of it.

    That time rises to the true one. What is left of the rise cannot be proved, and is estimated by its last step.
    """
    before = None
    for built in _until_too_large(stored.ever_larger(model, progress=request.progress)):
        stored.require_ending(built)
        found = _of_built(built, request)
        if not built.cut:
            return found
        if before and (lost := abs(1 - found.chance_a_left - found.chance_b_left)) < rtol / 10:
            mean, std = (
                new and old and round_up(abs(1 - old / new) + lost + 2 * request.rtol)
                for old, new in ((before.mean, found.mean), (before.std, found.std))
            )
            if mean and mean <= rtol:
                errors: dict[str, Any] = {"rel_error_estimate": mean, "std_rel_error_estimate": std}
                method = f"finite state projection, by {found.method}"
                return replace(found, **errors, rel_error_bound=None, std_rel_error_bound=None, method=method)
        before = found
    raise AssertionError("the chains end with a whole one")


def _solve_stored(built: stored.StoredChain, request: Request, solver: choice.StoredSolver, method: str) -> SortingTime:
    time = renewal.occupancy(solver, request.rtol)
    found = renewal.moments(solver, time, request.rtol, std=request.std)
    if built.cut:  # the last exit is no ending, and the others must not be taken for certain
        found = replace(found, exit_chances=[*found.exit_chances[:-1], ball(0)][:2])
    daughters = None
    if request.daughters:
        held = built.ends.counts(B, built.model.n_b).toarray()[:, 1:]
        columns = np.ones(len(held)), *held.T, built.ends.totals(B)[2]
        rounding = built.chain.rate_error + (np.diff(built.to_ends.indptr).max() + 2) * UNIT_ROUNDOFF
        sums = [wide_sum(time.x * (built.to_ends @ column), solver.cycle.exponents, rounding) for column in columns]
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
