"""Daughters as sparse counts by size, and the log of events that holds them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array


@dataclass(frozen=True)
class EventLog:
    """Runs as rows of states: the start and the state after each event, or the states on a time grid.

    Entry [row, s] of a count matrix is the
    number of daughters of size s. A field that the source does not record is None."""

    run: Array
    time: Array
    n_a: Array | None
    n_b: Array | None
    counts_a: Any
    counts_b: Any


def row_sums(counts: Any, weight: Callable[[Array], Array]) -> Array:
    """Σ count · weight(size) for each row, without a vector as long as the largest size."""
    rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    return np.bincount(rows, counts.data * weight(counts.indices.astype(float)), counts.shape[0])


def masses(counts: Any) -> Array:
    return np.minimum(row_sums(counts, lambda size: size), 2.0**62).astype(np.int64)


def counts_from_sizes(sizes: Array, lengths: Array) -> Any:
    counts = sparse.csr_array(
        (np.ones(sizes.size, np.int64), sizes.copy(), np.concatenate([[0], np.cumsum(lengths)])),
        shape=(len(lengths), int(sizes.max(initial=0)) + 1),
    )
    counts.sum_duplicates()
    return counts


def stack(matrices: Sequence[Any]) -> Any:
    width = max(matrix.shape[1] for matrix in matrices)
    wide = [sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width)) for m in matrices]
    return sparse.vstack(wide, format="csr")


def size_lists(counts: Any) -> Iterator[str]:
    """Each row of a count matrix as space-separated sizes, largest first."""
    sizes, held, indptr = counts.indices.tolist(), counts.data.tolist(), counts.indptr.tolist()
    for row in range(counts.shape[0]):
        pairs = sorted(zip(sizes[indptr[row] : indptr[row + 1]], held[indptr[row] : indptr[row + 1]], strict=True))
        yield "".join(f"{size} " * count for size, count in reversed(pairs))[:-1]
