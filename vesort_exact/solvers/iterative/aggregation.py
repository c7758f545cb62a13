"""What the iteration needs of a chain that comes with no hints: groups of strongly coupled states, and a scale.

The scale is the order of magnitude of the time in each state. The likeliest path can be off by thousands of orders in
a long chain. So sweeps alternate with an elimination of the aggregated chain, both in numbers of unbounded range, until
no entry moves by much.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import uint64
from scipy import sparse

from ..._support.compiled import Array, kernel
from ..._support.progress import Progress
from .. import graph
from ..direct import elimination
from ..direct.wide import BITS, EMPTY, add, normal
from ..graph import SparseChain


@kernel
def _pair(indptr: Array, indices: Array, strength: Array, least: Array, labels: Array) -> int:
    """Pair each state with its strongest free neighbour; those left over join their strongest. Labels start at −1.

    A link counts if it is stronger than ``least`` at one of its ends, and half as strong as the state's strongest.
    """
    count = 2  # 0 is for the start, and 1 for all the states that have no neighbour
    for joining in range(2):
        for i in range(1, labels.size):
            best, top, partner = 0.0, 0.0, i
            for p in range(indptr[i], indptr[i + 1] if labels[i] < 0 else 0):
                j, top = indices[p], max(top, strength[p])
                if strength[p] > max(best, min(least[i], least[j])) and (labels[j] >= 0) == joining:
                    best, partner = strength[p], j
            if labels[i] < 0 and joining and indptr[i] == indptr[i + 1]:
                labels[i] = 1
            elif labels[i] < 0 and joining and partner != i:
                labels[i] = labels[partner]
            elif labels[i] < 0 and (joining or (partner != i and best >= top / 2)):
                labels[i] = labels[partner] = count
                count += 1
    return count


def _merged(matrix: Any, groups: Array) -> Any:
    """The sums of a sparse matrix between different groups."""
    rows, columns = np.repeat(groups, np.diff(matrix.indptr)), groups[matrix.indices]
    apart, size = rows != columns, int(groups.max()) + 1
    return sparse.csr_array((matrix.data[apart], (rows[apart], columns[apart])), shape=(size, size))


def coarsenings(chain: SparseChain, *, evenly: bool = False) -> Iterator[tuple[Array, Any]]:
    """Ever fewer groups, from the single states on, each with the couplings between them. The start stays alone.

    A coupling is the chance of a jump, either way. A weak one stays between groups for as long as there are others to
    merge, because a sweep cannot balance the two sides of it. ``evenly`` takes all couplings for equal, which keeps
    the shape of the graph.
    """
    out, groups = chain.out, np.arange(chain.size, dtype=np.int32)
    jumps = sparse.csr_array(sparse.diags_array((groups > 0) / out) @ chain.rates)
    jumps.data[jumps.indices == 0] = 0.0
    strength, weak = sparse.csr_array(jumps + jumps.T), 0.02
    strength.eliminate_zeros()
    if evenly:
        strength.data[:] = 1.0
    volume = strength.sum(axis=1)
    while True:
        yield groups, strength
        if volume.size <= 3:
            return
        indptr, indices = strength.indptr.astype(np.int64), strength.indices.astype(np.int32, copy=False)
        while True:
            labels = np.append(np.int32(0), np.full(volume.size - 1, -1, np.int32))
            if _pair(indptr, indices, strength.data, weak * volume, labels) <= 0.8 * volume.size or not weak:
                break
            weak = weak / 30 if weak > 1e-20 else 0.0
        labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
        groups, strength, volume = labels[groups], _merged(strength, labels), np.bincount(labels, volume)


_MOST_ROUNDS, _SWEEPS = 200, 6
_SETTLED = 3  # bits


@kernel
def _sweep(indptr: Array, indices: Array, rates: Array, out: Array, x: Array, powers: Array) -> None:
    for sweep in range(_SWEEPS):
        for step in range(1, x.size):
            i, total, power = x.size - step if sweep % 2 else step, 0.0, EMPTY
            for p in range(uint64(indptr[i]), uint64(indptr[i + 1])):
                j = uint64(indices[p])
                term, term_power = normal(rates[p] * x[j], powers[j])
                total, power = add(total, power, term, term_power)
            x[i], powers[i] = normal(total / out[i], power)


def _log2_sums(log2: Array, cell: Array) -> Array:
    top = np.full(cell.max() + 1, -np.inf)
    np.maximum.at(top, cell, log2)
    return np.asarray(top + np.log2(np.bincount(cell, np.exp2(np.maximum(log2 - top[cell], -60)))))


class _Balancer:
    """Multiplies each group by the factor that balances the flows between groups."""

    def __init__(self, chain: graph.SparseChain, groups: Array) -> None:
        edges = sparse.hstack([chain.rates, sparse.csr_array(chain.exits.sum(axis=1)[:, None])], format="coo")
        self._groups, size = groups, int(groups.max()) + 1
        before, after = groups[edges.row].astype(np.int64), np.append(np.where(groups, groups, size), size)[edges.col]
        apart = before != after
        self._source, self._log2_rates = edges.row[apart], np.log2(edges.data[apart])
        cells, self._cell = np.unique((before * (size + 1) + after)[apart], return_inverse=True)
        self._edges = sparse.csr_array((np.ones(cells.size), np.divmod(cells, size + 1)), shape=(size, size + 1))
        pattern = elimination.symmetric_pattern(self._edges[:, :size])
        self._order = elimination.fill_reducing_order(pattern)[0]
        self._entries = elimination.fill(pattern, self._order, np.inf)[0]

    def __call__(self, log2: Array) -> Array:
        exponents, fractions = np.divmod(_log2_sums(log2[self._source] + self._log2_rates, self._cell), 1)
        self._edges.data = np.exp2(fractions)
        factors = elimination.Factors(self._edges, exponents.astype(np.int64), self._order, self._entries)
        mantissas, exponents = factors.occupancy(np.ones(1), np.zeros(1, np.int64))
        return np.asarray(log2 + (np.log2(mantissas) + exponents)[self._groups])


def log2_occupancy(chain: graph.SparseChain, groups: Array, progress: Progress) -> Array:
    """``groups`` are 0, 1, …, with the start alone in the first."""
    out, into, balanced = (chain.out, chain.rates.T.tocsr(), _Balancer(chain, groups))
    indptr, indices = into.indptr.astype(np.int64), into.indices.astype(np.int32, copy=False)
    log2 = graph.likeliest_path_weights(chain.rates, out) - np.log2(out)
    for done in range(_MOST_ROUNDS):
        powers = np.rint(log2 / BITS).astype(np.int64)
        x = np.exp2(log2 - BITS * powers)
        _sweep(indptr, indices, into.data, out, x, powers)
        before, log2 = log2, balanced(np.log2(x) + BITS * powers)
        change = np.abs(log2 - before).max()
        progress(f"scaling {chain.size:,} states: round {done + 1}, change {change:.0f} bits")
        if change < _SETTLED:
            break
    return np.asarray(log2)
