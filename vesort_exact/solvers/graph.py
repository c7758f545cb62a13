"""An explicit chain, and what its graph alone can tell."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._support.compiled import Array, lazy_kernel

_FEW_PASSES, _ROUGH = 3, 30  # and the bits by which a scale may be off


@dataclass(frozen=True, eq=False)
class SparseChain:
    """Transient states, all reachable from state 0, where the chain starts.

    ``rates[i, j]`` (CSR, no diagonal) leads from i to j, and ``exits[i, e]`` from i out by exit e. Each rate
    is known to ``rate_error``, relatively. Two hints speed up iteration: ``groups`` gathers states that behave alike,
    in an order that most transitions follow; and ``levels`` is ascending and differs at the two ends of each.
    """

    rates: Any
    exits: Array
    rate_error: float
    groups: Array | None = None
    levels: Array | None = None

    @property
    def size(self) -> int:
        return int(self.rates.shape[0])

    @property
    def out(self) -> Array:
        """The rate out of each state, in plain sums: for scales and choices, not for a bound."""
        return np.asarray(self.rates.sum(axis=1) + self.exits.sum(axis=1))

    @property
    def error_from_rates(self) -> float:
        """How far ``rate_error`` can move the time spent in any state, relatively, by the matrix-tree theorem."""
        return math.expm1(2 * (self.size + 2) * self.rate_error)


def reachable(rates: Any, sources: Array) -> Array:
    """Which states can be reached from any of the sources."""
    if not len(sources):
        return np.zeros(rates.shape[0], bool)
    return np.asarray(np.isfinite(csgraph.dijkstra(rates, indices=sources, unweighted=True, min_only=True)))


def closed_classes(rates: Any) -> tuple[Array, Array]:
    """The communicating class of each state, and those classes that nothing leaves."""
    count, labels = csgraph.connected_components(rates, connection="strong")
    source = np.repeat(labels, np.diff(rates.indptr))
    leaky = np.zeros(count, bool)
    leaky[source[source != labels[rates.indices]]] = True
    return labels, np.flatnonzero(~leaky)


def among(rates: Any, kept: Array) -> Any:
    """The rates between these states, in this order. None may lead to a state that is left out."""
    rows, place = rates[kept], np.empty(rates.shape[0], rates.indices.dtype)
    place[kept] = np.arange(kept.size)
    return sparse.csr_array((rows.data, place[rows.indices], rows.indptr), (kept.size,) * 2)


def likeliest_path_weights(rates: Any, out: Array) -> Array:
    """log2 of the chance of the likeliest path from state 0 to each state."""
    cost = np.log2(np.repeat(out, np.diff(rates.indptr))) - np.log2(rates.data) + 1e-9
    return np.asarray(-csgraph.dijkstra(sparse.csr_array((cost, rates.indices, rates.indptr), rates.shape), indices=0))


@lazy_kernel
def _raise_weights(indptr: Array, indices: Array, rates: Array, out: Array, weights: Array) -> float:
    """One pass through the states. Returns the largest gain of a state that it had passed."""
    gain = 0.0
    for i in range(weights.size):
        for p in range(indptr[i], indptr[i + 1] if weights[i] > -np.inf else 0):
            j = indices[p]
            if weights[j] < weights[i]:  # which saves most of the logarithms
                through = weights[i] + math.log2(rates[p]) - math.log2(out[i])
                gain, weights[j] = max(gain, through - weights[j] if j < i else 0.0), max(weights[j], through)
    return gain


def likely_path_weights(rates: Any, out: Array) -> Array:
    """Roughly the same, and sooner if the likely paths follow the order of the states."""
    weights = np.append(0.0, np.full(out.size - 1, -np.inf))
    for _ in range(_FEW_PASSES):
        if _raise_weights(rates.indptr, rates.indices, rates.data, out, weights) < _ROUGH:
            return weights
    return likeliest_path_weights(rates, out)


def with_diagonal(rates: Any, exits: Array) -> Any:
    """The generator, with one absorbing state for each exit after the transient ones."""
    top = sparse.hstack([rates, sparse.csr_array(exits)], format="csr")
    square = sparse.vstack([top, sparse.csr_array((exits.shape[1], top.shape[1]))], format="csr")
    return sparse.csr_array(square - sparse.diags_array(square.sum(axis=1)))


def total(matrices: Iterable[Any]) -> Any:
    """The sum of sparse matrices, with no stored zero."""
    rates = sparse.csr_array(reduce(operator.add, matrices))
    rates.eliminate_zeros()
    return rates


def trapped(chain: SparseChain) -> Array:
    """The states that lead to no exit."""
    return np.flatnonzero(~reachable(chain.rates.T, np.flatnonzero(chain.exits.any(axis=1))))


def split_columns(data: Array, indices: Array, indptr: Array, width: int) -> tuple[Any, Any]:
    """The square part of a CSR matrix, in its own arrays, and the few entries to the right of that."""
    size = indptr.size - 1
    beyond = np.flatnonzero(indices >= size)
    rest = sparse.csr_array(
        (data[beyond], indices[beyond] - size, np.searchsorted(beyond, indptr)), (size, width - size)
    )
    data[beyond] = indices[beyond] = 0
    square = sparse.csr_array((data, indices, indptr), (size, size))
    square.eliminate_zeros()
    return square, rest
