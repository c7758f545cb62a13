"""Picks the solver for a stored chain by its predicted work and memory, and the next one if that fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from .._support.compiled import Array
from .._support.errors import AccuracyError, LimitError
from .._support.progress import Progress, silent
from .._support.runtime import available_memory, require_memory
from . import graph, renewal
from .cycle import StoredCycle
from .direct import elimination
from .graph import SparseChain
from .iterative import aggregation
from .iterative.multilevel import Multilevel, RefinedIteration

# Work is counted in the operations of an elimination, which take about a nanosecond each.
_WORK_WITH_GROUPS = 1e8  # past this, iterating is faster if the chain comes with good groups
_SMALL_WORK, _WORK_PER_RATE = 2e9, 3500  # and past both of these, if it does not
_MOST_WORK = 5e11
_COARSE_WORK, _COARSE_WORK_PER_RATE = 1e7, 60
_FEW_STATES = 3_000
_QUICKLY_ORDERED = 10_000  # states; the time to order more can exceed that of a whole iteration

StoredSolver: TypeAlias = "elimination.Elimination | Multilevel[StoredCycle]"
Result = TypeVar("Result")


class Solved(NamedTuple):
    moments: renewal.Moments
    method: str
    iterations: int


def _worth_eliminating(chain: SparseChain) -> float:
    return float(max(_SMALL_WORK, _WORK_PER_RATE * chain.rates.nnz))


def _work(rates: Any) -> float:
    pattern = elimination.symmetric_pattern(rates)
    return elimination.fill(pattern, elimination.fill_reducing_order(pattern)[0], _MOST_WORK)[1]


def _quickly_ordered(chain: SparseChain, evenly: bool) -> Iterator[tuple[Array, int, float]]:
    """The groups, size and work of ever coarser copies of the chain."""
    for groups, coupling in aggregation.coarsenings(chain, evenly=evenly):
        if coupling.shape[0] <= _QUICKLY_ORDERED:
            yield groups, coupling.shape[0], _work(coupling)


_PLAIN_ORDERS: WeakKeyDictionary[SparseChain, tuple[str, Array, int, float] | None] = WeakKeyDictionary()


def _plain_order(chain: SparseChain) -> tuple[str, Array, int, float] | None:
    """The name, states, entries and work of an order that costs nothing to find, if one is good enough."""
    if chain not in _PLAIN_ORDERS:
        orders = {"banded": elimination.banded_order, "topological": elimination.topological_order}
        found = ((name, order(chain.rates)) for name, order in orders.items() if chain.size > _FEW_STATES)
        good = ((name, *each) for name, each in found if each and each[2] <= 100 * chain.rates.nnz)
        _PLAIN_ORDERS[chain] = next(good, None)
    return _PLAIN_ORDERS[chain]


_PREDICTIONS: WeakKeyDictionary[SparseChain, float] = WeakKeyDictionary()


def _predicted_work(chain: SparseChain) -> float:
    """That of a coarse copy, scaled up as on a plane: by the size to the power 3/2."""
    if plain := _plain_order(chain):
        return plain[3]
    if chain not in _PREDICTIONS:
        _, size, work = next(_quickly_ordered(chain, evenly=True))
        _PREDICTIONS[chain] = work * (chain.size / size) ** 1.5
    return _PREDICTIONS[chain]


def eliminates(chain: SparseChain) -> bool:
    """Whether elimination looks faster than iteration, for a chain without groups."""
    return _predicted_work(chain) <= _worth_eliminating(chain)


class _Order:
    def __init__(self, chain: SparseChain, progress: Progress) -> None:
        progress(f"ordering {chain.size:,} states")
        self._chain, self._progress = chain, progress
        if plain := _plain_order(chain):
            self._library, self._order, self._entries, self.work = plain
        else:
            self._order, self._library = elimination.fill_reducing_order(
                pattern := elimination.symmetric_pattern(chain.rates)
            )
            self._entries, self.work = elimination.fill(pattern, self._order, _MOST_WORK)
        self.memory = self._entries * elimination.BYTES_PER_ENTRY

    def within(self, work: float) -> bool:
        return self.work <= min(work, _MOST_WORK) and (self.memory < 5e7 or self.memory < available_memory())

    def solver(self) -> tuple[StoredSolver, str]:
        self._progress(
            f"eliminating {self._chain.size:,} states" + f", about {self.work / 1e9:.0f} s" * (self.work > 5e9)
        )
        return elimination.Elimination(self._chain, self._order, self._entries), f"elimination ({self._library} order)"


def _iteration(chain: SparseChain, progress: Progress, impatient: bool) -> tuple[StoredSolver, str]:
    progress(f"scaling {chain.size:,} states")
    if chain.groups is not None:
        out = chain.out
        exponents = graph.likely_path_weights(chain.rates, out) - np.log2(out)
        return Multilevel(StoredCycle(chain, exponents), progress), "multilevel"
    most = max(_COARSE_WORK, _COARSE_WORK_PER_RATE * chain.rates.nnz)
    groups = next(groups for groups, _, work in _quickly_ordered(chain, evenly=False) if work <= most)
    exponents, fractions = np.divmod(aggregation.log2_occupancy(chain, groups, progress), 1)
    return RefinedIteration(
        StoredCycle(replace(chain, groups=groups), exponents), progress, np.exp2(fractions), impatient
    ), "multilevel"


def _solvers(chain: SparseChain, method: str, progress: Progress) -> Iterator[tuple[StoredSolver, str]]:
    """In the order in which to try them."""
    if method == "multilevel":
        yield _iteration(chain, progress, False)
        return
    small, hinted = chain.size <= _FEW_STATES, chain.groups is not None
    if method == "elimination":
        order = _Order(chain, progress) if small or _predicted_work(chain) <= _MOST_WORK else None
        if order is None or order.work > _MOST_WORK:
            raise LimitError(f'{chain.size:,} states are too many to eliminate; use `method="multilevel"`')
        require_memory(order.memory, f"eliminating {chain.size:,} states", 'use `method="multilevel"`')
        yield order.solver()
        return
    order = _Order(chain, progress) if small or (not hinted and eliminates(chain)) else None
    if order and order.within(_WORK_WITH_GROUPS if hinted else 5 * _worth_eliminating(chain)):
        yield order.solver()
        return
    yield _iteration(chain, progress, not hinted and _predicted_work(chain) <= _MOST_WORK)
    if order is None and _predicted_work(chain) <= _MOST_WORK:
        order = _Order(chain, progress)
    if order and order.within(_MOST_WORK):
        yield order.solver()


def solver_for(chain: SparseChain, method: str = "auto", progress: Progress = silent) -> tuple[StoredSolver, str]:
    """The first solver to try (``auto``, ``elimination`` or ``multilevel``), and its name for the user."""
    return next(_solvers(chain, method, progress))


def with_solver(
    chain: SparseChain, use: Callable[[StoredSolver, str], Result], method: str = "auto", progress: Progress = silent
) -> Result:
    """What ``use`` makes of the first solver, and its name, with which it reaches its accuracy."""
    failure = ""
    for solver, name in _solvers(chain, method, progress):
        try:
            return use(solver, name)
        except AccuracyError as error:
            failure = error.marked
        del solver
    raise AccuracyError(failure)


def moments(chain: SparseChain, rtol: float, std: bool, method: str, progress: Progress) -> Solved:
    def solve(solver: StoredSolver, name: str) -> Solved:
        return Solved(renewal.moments(solver, renewal.occupancy(solver, rtol), rtol, std=std), name, solver.iterations)

    return with_solver(chain, solve, method, progress)
