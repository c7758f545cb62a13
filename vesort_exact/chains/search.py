"""The states and rates of a user's chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._compiled import uncompiled
from .._errors import LimitError
from .._numbers import UNIT_ROUNDOFF
from ..model.chain import Chain, start_of
from ..solvers import graph
from ..solvers.stored_cycle import row_sums
from .explore import Explored, explore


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


def to_sparse(chain: Chain, found: Explored) -> graph.SparseChain:
    """The searched states, with all the stopping ones merged into one exit."""
    size = len(found.rows)
    source = np.repeat(np.arange(size, dtype=np.int32), [len(row) for row in found.rows])
    target = np.fromiter((j for row in found.rows for j in row), np.int32, source.size)
    rate = np.fromiter((rate for row in found.rows for rate in row.values()), float, source.size)
    inside = target >= 0
    rates = sparse.csr_array((rate[inside], (source[inside], target[inside])), shape=(size, size))
    exits = np.bincount(source[~inside], rate[~inside], size).astype(float)[:, None]
    return graph.SparseChain(rates, exits, (chain._longest + 1) * UNIT_ROUNDOFF)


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
    found = csgraph.breadth_first_order(rates, chain._start, return_predecessors=False)
    stops[found] = list(map(stop, found.tolist()))
    with uncompiled(rates.nnz <= 10_000):
        exits = row_sums(rates.indptr, rates.data * stops[rates.indices], np.zeros(stops.size))
    rates.data[stops[rates.indices] > 0] = 0.0
    rates.eliminate_zeros()
    kept = csgraph.breadth_first_order(rates, chain._start, return_predecessors=False)
    inside = sparse.csr_array(rates[kept][:, kept])
    return graph.SparseChain(inside, exits[kept, None], 3 * UNIT_ROUNDOFF), kept.tolist()


def matrix_size(chain: Chain) -> int | None:
    return None if chain._rates is None else int(chain._rates.shape[0])
