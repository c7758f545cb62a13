"""Fill-reducing orders for elimination, and the fill that an order will cause."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._compiled import Array, lazy_kernel


def symmetric_pattern(rates: Any) -> Any:
    """A diagonally dominant CSC matrix with an entry wherever the chain has one in either direction."""
    ones = sparse.csr_array((np.ones(rates.nnz), rates.indices, rates.indptr), rates.shape)
    both = ones + ones.T
    return sparse.csc_matrix(both + sparse.diags_array(both.sum(axis=0) + 1.0))


def cholmod_order(pattern: Any) -> Array:
    """CHOLMOD's choice of order. Only its symbolic analysis is used: generators are not symmetric."""
    from sksparse.cholmod import analyze

    return np.asarray(analyze(pattern, mode="simplicial", ordering_method="default").P())


def scipy_order(pattern: Any) -> Array:
    """SuperLU's minimum-degree order. scipy gives it only with a factorisation, so we ask for an empty one."""
    from scipy.sparse.linalg import spilu

    options = {"SymmetricMode": True}
    factors = spilu(pattern, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return np.argsort(factors.perm_c)


def fill_reducing_order(pattern: Any) -> tuple[Array, str]:
    """The order in which to eliminate the states, and the library that chose it."""
    if os.environ.get("VESORT_EXACT_ORDERING") != "scipy":
        try:
            return cholmod_order(pattern), "CHOLMOD"
        except ImportError:
            pass
    return scipy_order(pattern), "SuperLU"


def topological_order(rates: Any) -> tuple[Array, int, float] | None:
    """An order in which only moves within a communicating class, or to the start, go backwards; with bounds on its
    entries and operations, as from ``fill``. It suits a chain whose classes are small, or that has no loop at all."""
    edges = rates.tocoo()
    source, target = edges.row[edges.col > 0], edges.col[edges.col > 0]
    onward = sparse.csr_array((np.ones(source.size), (source, target)), rates.shape)
    labels = csgraph.connected_components(onward, connection="strong")[1]
    if np.any(labels[source] < labels[target]):  # scipy numbers the classes against the flow, but does not promise to
        return None
    sizes = np.bincount(labels).astype(float)
    row = sizes + np.bincount(labels[source], minlength=sizes.size)
    return np.argsort(-labels, kind="stable"), int(sizes @ row), float(sizes**2 @ row)


@lazy_kernel
def _fill(indptr: Array, indices: Array, order: Array, position: Array, work_limit: float) -> tuple[int, float]:
    scratch = np.zeros((3, order.size), np.int64)
    parent, seen, column = scratch[0], scratch[1], scratch[2]
    entries, work = 0, 0.0
    for i in range(order.size):
        parent[i] = seen[i] = i
        for p in range(indptr[order[i]], indptr[order[i] + 1]):
            j = position[indices[p]]
            while j < i and seen[j] != i:  # row i of the factor is a subtree of the elimination tree
                seen[j] = i
                column[j] += 1
                entries, work = entries + 1, work + 2 * column[j]
                if parent[j] == j:
                    parent[j] = i
                j = parent[j]
        if work > work_limit:
            break
    return entries, work


def fill(pattern: Any, order: Array, work_limit: float) -> tuple[int, float]:
    """Upper bounds on the entries of one factor and on the operations; counting stops past the limit."""
    order = order.astype(np.int64)
    entries, work = _fill(pattern.indptr, pattern.indices, order, np.argsort(order), work_limit)
    return int(entries), float(work)
