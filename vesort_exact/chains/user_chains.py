"""The states and rates of a chain that is given by a start and a function or a matrix, and its target."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.compiled import uncompiled
from .._support.errors import InputError, LimitError
from .._support.numbers import UNIT_ROUNDOFF, quoted
from ..model.chain import Chain, start_of
from ..solvers import graph
from ..solvers.cycle import row_sums
from ..solvers.direct.rational import Rows
from ..solvers.in_time.problem import Problem


@dataclass(frozen=True)
class Explored:
    """The transient states, their rows in the form of ``solvers.rational``, and the stopping states."""

    states: list[Any]
    rows: list[dict[int, Any]]
    stops: list[Any]


_FIRST_PART, _GROWTH = 300, 3  # states, and the factor from one part of a chain to the next


def explore(
    start: Any,
    step: Callable[[Any], Iterable[tuple[Any, Any]]],
    stop: Callable[[Any], bool],
    limit: int,
    instead: str,
    most_rows: int | None = None,
) -> Explored:
    """Search breadth first from a start that does not stop. Zero rates and moves to the same state are dropped.

    The states past ``most_rows`` are found, and get no row.
    """
    found = Explored([start], [], [])
    index = {start: 0}
    for source, state in enumerate(islice(found.states, most_rows)):
        row: dict[int, Any] = {}
        for after, rate in step(state):
            if rate == 0:
                continue
            target = index.get(after)
            if target is None:
                if len(index) >= limit:
                    raise LimitError(f"the chain has more than the limit of {limit:,} states; {instead}")
                if stop(after):
                    found.stops.append(after)
                    target = -len(found.stops)
                else:
                    target = len(found.states)
                    found.states.append(after)
                index[after] = target
            if target != source:
                row[target] = row[target] + rate if target in row else rate
        found.rows.append(row)
    return found


def states_from_start(chain: Chain, stop: Callable[[Any], bool], exact_limit: int | None = None) -> Explored:
    """The states that the start leads to; with ``exact_limit``, at most that many, and rates as fractions."""
    exact = exact_limit is not None
    limit, instead = chain._max_states, "`raise max_states if the chain is finite, or |`simulate it"
    if exact_limit is not None and 2 * exact_limit < limit:
        limit, instead = 2 * exact_limit, "leave out `exact=True`"
    found = explore(start_of(chain), lambda state: chain._step(state, exact), stop, limit, instead)
    if exact_limit is not None and len(found.rows) > exact_limit:
        raise LimitError(
            f"{len(found.rows):,} states are past the exact limit of {exact_limit:,}; leave out `exact=True`"
        )
    return found


def _entries(found: Explored) -> tuple[Any, Any, Any]:
    source = np.repeat(np.arange(len(found.rows), dtype=np.int32), [len(row) for row in found.rows])
    target = np.fromiter((j for row in found.rows for j in row), np.int32, source.size)
    return source, target, np.fromiter((rate for row in found.rows for rate in row.values()), float, source.size)


def to_sparse(chain: Chain, found: Explored) -> graph.SparseChain:
    """The searched states, with all the stopping ones merged into one exit."""
    return _part(chain, found).chain


def whole_matrix(chain: Chain) -> tuple[graph.SparseChain, Sequence[Any]] | None:
    """Every state of a chain that came from a generator, reachable or not."""
    if chain._rates is None:
        return None
    size = chain._rates.shape[0]
    return graph.SparseChain(chain._rates, np.zeros((size, 0)), UNIT_ROUNDOFF), range(size)


def matrix_until(chain: Chain, stop: Callable[[Any], bool]) -> tuple[graph.SparseChain, Sequence[Any]] | None:
    """What ``to_sparse`` gives, with its states, for a chain that came from a generator: without a loop over rates."""
    if chain._rates is None:
        return None
    rates, stops = chain._rates.copy(), np.zeros(chain._rates.shape[0])
    if isinstance(stop, _Mask):
        stops += stop.mask
    else:
        found = csgraph.breadth_first_order(rates, chain._start, return_predecessors=False)
        stops[found] = list(map(stop, found.tolist()))
    with uncompiled(rates.nnz <= 10_000):
        exits = row_sums(rates.indptr, rates.data * stops[rates.indices], np.zeros(stops.size))
    rates.data[stops[rates.indices] > 0] = 0.0
    rates.eliminate_zeros()
    kept = csgraph.breadth_first_order(rates, chain._start, return_predecessors=False)
    inside = graph.among(rates, kept)
    return graph.SparseChain(inside, exits[kept, None], 3 * UNIT_ROUNDOFF), kept.tolist()


def rows_among(labels: Sequence[Any], count: int, step: Any) -> Rows:
    """The rates from the first ``count`` states. Whatever has no label comes after the last."""
    index, rows = {label: at for at, label in enumerate(labels)}, [dict[int, Fraction]() for _ in range(count)]
    for source, row in enumerate(rows):
        for after, rate in step(labels[source]):
            if rate and (target := index.get(after, len(labels))) != source:
                row[target] = row.get(target, 0) + rate
    return rows


def _part(chain: Chain, found: Explored) -> Problem:
    size, stops = len(found.rows), len(found.stops)
    source, target, rate = _entries(found)
    target, cut = (
        np.where(target < 0, size - 1 - target, np.where(target < size, target, size + stops)),
        len(found.states) > size,
    )
    matrix = sparse.csr_array((rate, (source, target)), shape=(size, size + stops + cut))
    exits = np.column_stack([matrix[:, size : size + stops].sum(axis=1), matrix[:, size + stops :].toarray()])
    inside = graph.SparseChain(matrix[:, :size], exits, (chain._longest + 1) * UNIT_ROUNDOFF)
    exact = partial(rows_among, found.states[:size] + found.stops, size, lambda state: chain._step(state, True))
    return Problem(inside, matrix[:, size:], cut, exact)


def ever_larger(chain: Chain, stop: Callable[[Any], bool]) -> Iterator[tuple[Problem, list[Any]]]:
    """More and more of the states nearest to the start, until there are no others; with their labels, then the
    stops'."""
    size, most = _FIRST_PART if chain._rates is None else chain._max_states, chain._max_states
    instead = "`raise max_states, or ask for earlier times|simulate it`"
    while True:
        found = explore(start_of(chain), lambda state: chain._step(state, False), stop, most, instead, size)
        yield _part(chain, found), found.states[:size] + found.stops
        if len(found.states) <= size:
            return
        size = min(_GROWTH * size, (most + size) // 2 + 1 if size < 0.8 * most else most)


def is_absorbing(chain: Chain, state: Any) -> bool:
    return not any(rate and after != state for after, rate in chain._step(state, False))


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_index(value: Any, size: int) -> bool:
    return isinstance(value, numbers.Real) and not _is_flag(value) and 0 <= float(value) < size and value % 1 == 0


class _Mask:
    def __init__(self, mask: Any, size: int | None) -> None:
        self.mask, self._checked = np.asarray(mask, bool), size is not None
        if size is not None and len(mask) != size:
            raise InputError(f"the target is a mask of {len(mask):,} entries, and the chain has {size:,} states")

    def __call__(self, state: Any) -> bool:
        if not (self._checked or _is_index(state, self.mask.size)):
            last = self.mask.size - 1
            raise InputError(f"the target is a mask for the states 0 to {last}, and lacks {quoted(state)}")
        return bool(self.mask[int(state)])


def _is_like(state: Any, start: Any) -> bool:
    """Whether it is nested as deeply as the start."""
    if not (isinstance(state, tuple) and isinstance(start, tuple)):
        return isinstance(state, tuple) == isinstance(start, tuple)
    return not (state and start) or _is_like(state[0], start[0])


def as_test(target: Any, chain: Chain) -> Callable[[Any], bool]:
    """The target as a test on a state."""
    start, size = start_of(chain), None if chain._rates is None else int(chain._rates.shape[0])
    if (
        isinstance(start, tuple)
        and _is_like(target, start)
        and not (target and all(_is_like(each, start) for each in target))
    ):
        target = [target]  # one state, and not a tuple of them
    if callable(target):
        return lambda state: bool(target(state))
    if size is not None and isinstance(target, np.ndarray | tuple):  # a column, or what np.where returns
        target = np.ravel(target)
    if isinstance(target, np.ndarray) and target.dtype == bool and size is not None and target.size:
        return _Mask(target, size)
    if not isinstance(target, Collection) or isinstance(target, str) or getattr(target, "ndim", 1) == 0:
        raise InputError("target must be a function of the state, a set or list of states, or a mask")
    states = list(target)
    if isinstance(target, Mapping) and all(map(_is_flag, target.values())):
        states = [state for state in states if target[state]]
    elif states and not isinstance(target, Set | Mapping) and not _is_flag(start):
        if all(map(_is_flag, states)):
            return _Mask(states, size)
        if len(states) == size and len(states) > 2 and all(_is_index(state, 2) for state in states):
            raise InputError("the target looks like a mask of 0 and 1; make it boolean, or give a set of states")
    if size is not None and (bad := [state for state in states if not _is_index(state, size)]):
        raise InputError(f"the target holds {quoted(bad[0])}, and the chain's states are 0 to {size - 1}")
    try:
        return frozenset(states).__contains__ if size is None else _Mask(np.isin(np.arange(size), states), size)
    except TypeError:
        raise InputError("the states in the target must be hashable, such as tuples") from None
