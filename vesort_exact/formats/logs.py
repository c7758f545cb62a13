"""Daughters as sparse counts by size, and the log of events that holds them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._support.compiled import Array

_ROWS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class EventLog:
    """Runs as rows of states: the start and the state after each event, or the states on a time grid.

    Entry [row, s] of a count matrix is the
    number of daughters of size s. A field that the source does not record is None.

    Examples
    --------
    >>> ve.simulate.events(ve.SortingModel(n_a=1, n_b=2, ratio=0)).n_b.tolist()
    [2, 1, 0]
    """

    run: Array
    time: Array
    n_a: Array | None
    n_b: Array | None
    counts_a: Any
    counts_b: Any


def row_sums(counts: Any, weight: Callable[[Array], Any]) -> Array:
    """Σ count · weight(size) for each row, without a vector as long as the largest size."""
    sums = np.empty(counts.shape[0])
    for start in range(0, sums.size, _ROWS_AT_ONCE):
        bounds = counts.indptr[start : start + _ROWS_AT_ONCE + 1]
        at, rows = slice(bounds[0], bounds[-1]), np.repeat(np.arange(bounds.size - 1), np.diff(bounds))
        terms = counts.data[at] * weight(counts.indices[at].astype(float))
        sums[start : start + _ROWS_AT_ONCE] = np.bincount(rows, terms, bounds.size - 1)
    return sums


def masses(counts: Any) -> Array:
    return np.minimum(row_sums(counts, lambda size: size), 2.0**62).astype(np.int64)


def canonical(counts: Any) -> Any:
    """A copy with each row's sizes in order and once, and no stored zero. Only such a matrix may be read by its
    ``indices``: what scipy's operations leave there, and which arrays they share, depends on its version."""
    counts = sparse.csr_array(counts, copy=True)
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts


def signed_parts(counts: Any) -> tuple[Any, Any]:
    """The positive entries, and the negative ones negated."""
    gained, lost = (
        sparse.csr_array((np.maximum(sign * counts.data, 0), counts.indices, counts.indptr), counts.shape)
        for sign in (1, -1)
    )
    return canonical(gained), canonical(lost)


def lean(counts: Any) -> Any:
    """In 32 bits, which hold every size and count that a list can."""
    return sparse.csr_array(
        tuple(a.astype(np.int32) for a in (counts.data, counts.indices, counts.indptr)), counts.shape
    )


def counts_from_sizes(sizes: Array, lengths: Array) -> Any:
    counts = sparse.csr_array(
        (np.ones(sizes.size, np.int64), sizes.copy(), np.concatenate([[0], np.cumsum(lengths)])),
        shape=(len(lengths), int(sizes.max(initial=0)) + 1),
    )
    counts.sum_duplicates()
    return counts


def stack(matrices: Sequence[Any]) -> Any:
    if len(matrices) == 1:
        return matrices[0]
    width = max(matrix.shape[1] for matrix in matrices)
    wide = [sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width)) for m in matrices]
    return sparse.vstack(wide, format="csr")


def size_lists(counts: Any) -> Iterator[str]:
    """Each row of a count matrix as space-separated sizes, largest first."""
    sizes, held, indptr = counts.indices.tolist(), counts.data.tolist(), counts.indptr.tolist()
    for row in range(counts.shape[0]):
        pairs = sorted(zip(sizes[indptr[row] : indptr[row + 1]], held[indptr[row] : indptr[row + 1]], strict=True))
        yield "".join(f"{size} " * count for size, count in reversed(pairs))[:-1]
