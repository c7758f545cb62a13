"""Certified passage times and stationary laws of users' own chains."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._compiled import Array
from .._digits import LOG_ERROR, round_up
from .._errors import InputError, not_reached
from .._numbers import proportion, quoted
from .._runtime import Progress, silent
from ..chains import custom, targets
from ..chains.custom import Chain
from ..solvers import choice, graph, rational, renewal, stationary
from ..solvers.balls import ball, doubles
from .exact import exact_fields
from .result import PassageTime, time_fields


@dataclass(frozen=True, kw_only=True)
class StationaryLaw:
    """The probability of each of ``states``, every one within ``rel_error_bound`` of its own size.

    Below 1e-307 read ``log10_probabilities``. Transient states have probability zero.
    """

    states: Sequence[Any]
    probabilities: Array
    log10_probabilities: Array
    rel_error_bound: float
    method: str


def _require_certain_passage(chain: graph.SparseChain, states: Sequence[Any]) -> None:
    leaving = np.flatnonzero(chain.exits[:, 0])
    if not leaving.size:
        raise InputError(f"the target cannot be reached from the start (searched {chain.size:,} states)")
    for trapped in np.flatnonzero(~graph.reachable(chain.rates.T, leaving))[:1]:
        raise InputError(
            f"the mean time is infinite: the start leads to {quoted(states[trapped])}, "
            "from which the target cannot be reached"
        )


def passage_time(
    chain: Chain,
    target: Callable[[Any], bool] | Collection[Any],
    *,
    rtol: float = 1e-8,
    exact: bool = False,
    std: bool = True,
    progress: Progress | None = None,
) -> PassageTime:
    """The mean time from the chain's start to the target, with a proved bound on its error.

    ``target`` is a test on a state, a set or list of states, or a boolean mask over the states 0, 1, …
    The options are those of :func:`sorting_time`.

    Examples
    --------
    >>> walk = Chain(0, lambda n: [(n + 1, 1), (0, 9)])
    >>> passage_time(walk, {3}, exact=True).exact
    Fraction(111, 1)
    """
    rtol, start = proportion(rtol, "rtol"), custom.start_of(chain)
    stop = targets.as_test(target, start, custom.matrix_size(chain))
    if stop(start):
        fields = time_fields(ball(0), ball(0) if std else None)
        return PassageTime(
            **fields, method="at the target from the start", states=0, exact=Fraction(0) if exact else None
        )
    found = custom.search(chain, stop, rational.MAX_STATES if exact else None)
    built = custom.to_sparse(chain, found)
    _require_certain_passage(built, found.states)
    if exact:
        mean, variance, _ = rational.passage(found.rows, variance=std)
        return PassageTime(**exact_fields(mean, variance), states=built.size)
    solver, method = choice.solver_for(built, progress=progress or silent)
    moments = renewal.moments(solver, renewal.occupancy(solver, rtol / 1.1), rtol / 1.1, std=std)
    fields = time_fields(moments.mean, moments.std)
    return PassageTime(**fields, method=method, states=built.size, iterations=solver.iterations)


def stationary_law(chain: Chain, *, rtol: float = 1e-8, progress: Progress | None = None) -> StationaryLaw:
    """The stationary law of a chain with one closed class, each entry accurate relative to its own size.

    Examples
    --------
    >>> law = stationary_law(Chain("off", lambda s: [("on", 1)] if s == "off" else [("off", 3)]))
    >>> dict(zip(law.states, law.probabilities.round(12).tolist()))
    {'off': 0.75, 'on': 0.25}
    """
    rtol = proportion(rtol, "rtol")
    custom.start_of(chain)
    if (whole := custom.whole_matrix(chain)) is None:
        found = custom.search(chain, lambda state: False)
        whole = custom.to_sparse(chain, found), found.states
    built, states = whole
    law = stationary.solve(built, lambda at: quoted(states[at]), rtol, progress=progress or silent)
    probabilities, log10 = doubles(law.mantissas, law.exponents)
    deepest = float(-log10[log10 > -math.inf].min())
    error = round_up(law.error + LOG_ERROR * deepest * (deepest > 306))
    if error > rtol:
        raise not_reached(error)
    return StationaryLaw(
        states=states,
        probabilities=probabilities,
        log10_probabilities=log10,
        rel_error_bound=error,
        method=law.method,
    )
