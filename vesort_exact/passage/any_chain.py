"""Certified passage times, stationary distributions and time courses of users' own chains."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._support.balls import ball, doubles
from .._support.compiled import Array, uncompiled
from .._support.digits import LOG_ERROR, round_up
from .._support.errors import InputError, not_reached
from .._support.numbers import proportion, quoted
from .._support.progress import Progress, ProgressOption, reporting
from .._support.runtime import require_memory
from ..chains import user_chains
from ..model.chain import Chain, start_of
from ..model.patches import PatchModel
from ..solvers import graph, hubs, stationary
from ..solvers.direct import rational
from ..solvers.in_time.problem import MOST_LEFT
from ..solvers.result import PassageTime, time_fields
from .exact import exact_fields


@dataclass(frozen=True, kw_only=True)
class StationaryLaw:
    """The probability of each of ``states``, every one within ``rel_error_bound`` of its own size.

    Below 1e-307 read ``log10_probabilities``. Transient states have probability zero.

    Examples
    --------
    >>> ve.stationary_law(ve.Chain.from_generator([[-1, 1], [3, -3]])).probabilities.round(12).tolist()
    [0.75, 0.25]
    """

    states: Sequence[Any]
    probabilities: Array
    log10_probabilities: Array
    rel_error_bound: float
    method: str


@dataclass(frozen=True, kw_only=True, repr=False)
class ChainCourse:
    """``probabilities[i, j]`` is the chance of ``states[j]`` at ``times[i]``.

    ``abs_error_bound`` is proved for each of them, and for any sum over states. That includes the states which are not
    listed because they are hardly reached by the last time.

    Examples
    --------
    >>> ve.time_course(ve.Chain.from_generator([[-1, 1], [3, -3]]), [0, 100]).probabilities.round(6).tolist()
    [[1.0, 0.0], [0.75, 0.25]]
    """

    times: Array
    states: Sequence[Any]
    probabilities: Array
    abs_error_bound: float
    method: str

    def __repr__(self) -> str:
        size = f"{self.times.size:,} times, {len(self.states):,} states"
        return f"ChainCourse({size}, abs_error_bound={self.abs_error_bound:g}, method={self.method!r})"


def _is_small(chain: graph.SparseChain) -> bool:
    return chain.size <= 200 and chain.rates.nnz <= 2000


def _require_certain_passage(chain: graph.SparseChain, states: Sequence[Any]) -> None:
    if not chain.exits.any():
        raise InputError(f"the target cannot be reached from the start (searched {chain.size:,} states)")
    for trapped in graph.trapped(chain)[:1]:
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
    progress: ProgressOption = None,
) -> PassageTime:
    """The mean time from a chain's start to a target, with a proved bound on its error.

    Parameters
    ----------
    chain : Chain
        Your own chain.
    target : callable, collection or mask
        A test on a state, a set or list of states, one state that is a tuple, or a boolean mask over the states 0, 1, …
    rtol : float
        The relative error to prove for the mean.
    exact : bool
        Solve in rationals, for up to 1,600 states.
    std : bool
        Also find the standard deviation, which takes a second solve.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    PassageTime
        The mean and the standard deviation, in the inverse unit of the chain's rates.

    Examples
    --------
    >>> walk = ve.Chain(0, lambda n: [(n + 1, 1), (0, 9)])
    >>> ve.passage_time(walk, {3}, exact=True).exact
    Fraction(111, 1)
    """
    rtol, start = proportion(rtol, "rtol"), start_of(chain)
    stop = user_chains.as_test(target, chain)
    if stop(start):
        fields = time_fields(ball(0), ball(0) if std else None)
        return PassageTime(
            **fields, method="at the target from the start", states=0, exact=Fraction(0) if exact else None
        )
    if exact or (whole := user_chains.matrix_until(chain, stop)) is None:
        found = user_chains.states_from_start(chain, stop, rational.MAX_STATES if exact else None)
        whole = user_chains.to_sparse(chain, found), found.states
    built, states = whole
    _require_certain_passage(built, states)
    if exact:
        mean, variance, _ = rational.passage(found.rows, variance=std)
        return PassageTime(**exact_fields(mean, variance), states=built.size)
    with reporting(progress) as report, uncompiled(_is_small(built)):
        moments, method, iterations = hubs.passage(built, rtol / 1.1, std, report)
    return PassageTime(
        **time_fields(moments.mean, moments.std), method=method, states=built.size, iterations=iterations
    )


def stationary_law(chain: Chain, *, rtol: float = 1e-8, progress: ProgressOption = None) -> StationaryLaw:
    """The stationary distribution of a chain with one closed class, each entry accurate relative to its own size.

    Parameters
    ----------
    chain : Chain
        Your own chain.
    rtol : float
        The relative error to prove for every probability.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    StationaryLaw
        The states and their probabilities.

    Examples
    --------
    >>> law = ve.stationary_law(ve.Chain("off", lambda s: {"on": 1} if s == "off" else {"off": 3}))
    >>> dict(zip(law.states, law.probabilities.round(12).tolist()))
    {'off': 0.75, 'on': 0.25}
    """
    rtol = proportion(rtol, "rtol")
    start_of(chain)
    if (whole := user_chains.whole_matrix(chain)) is None:
        found = user_chains.states_from_start(chain, lambda state: False)
        whole = user_chains.to_sparse(chain, found), found.states
    built, states = whole
    with reporting(progress) as report, uncompiled(_is_small(built)):
        law = stationary.solve(built, lambda at: quoted(states[at]), rtol, progress=report)
    probabilities, log10 = doubles(law.mantissas, law.exponents)
    deepest = float(-log10[log10 > -math.inf].min())
    error = round_up(law.error + LOG_ERROR * deepest * (deepest > 306))
    if error > rtol:
        raise not_reached(error)
    return StationaryLaw(
        states=states, probabilities=probabilities, log10_probabilities=log10, rel_error_bound=error, method=law.method
    )


def chain_course(model: Chain | PatchModel, times: Array, progress: Progress) -> ChainCourse:
    chain = model if isinstance(model, Chain) else model.chain()
    stop = partial(user_chains.is_absorbing, chain) if isinstance(model, Chain) else model.is_sorted
    at, back = np.unique(times, return_inverse=True)
    states: Sequence[Any] = [start_of(chain)]
    chances, error, method = np.ones((at.size, 1)), 0.0, "no event"
    for problem, states in () if stop(start_of(chain)) else user_chains.ever_larger(chain, stop):
        require_memory(
            48.0 * len(states) * at.size, f"{len(states):,} states at {at.size:,} times", "ask for fewer `times`"
        )
        each = sparse.eye_array(len(states), format="csr")
        found, left = problem.means(at, each[:, : problem.chain.size], each[:, problem.chain.size :], progress)
        chances, error, method = np.minimum(found.live + found.ended, 1), found.error, found.method
        if left <= MOST_LEFT:
            break
    if whole := user_chains.whole_matrix(chain):  # then column j is state j
        reached, chances = chances, np.zeros((at.size, len(whole[1])))
        chances[:, states], states = reached, whole[1]
    return ChainCourse(
        times=times, states=states, probabilities=chances[back], abs_error_bound=round_up(error), method=method
    )
