"""The order of magnitude of the time in each state, which the iteration needs as its scale.

The likeliest path can be off by thousands of orders in a long chain. So sweeps alternate with an elimination of the
aggregated chain, both in numbers of unbounded range, until no entry moves by much.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64
from scipy import sparse

from .._compiled import Array, kernel
from .._progress import Progress
from . import elimination, graph, ordering
from .wide import BITS, EMPTY, add, normal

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
        pattern = ordering.symmetric_pattern(self._edges[:, :size])
        self._order = ordering.fill_reducing_order(pattern)[0]
        self._entries = ordering.fill(pattern, self._order, np.inf)[0]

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
