"""Gathers the states of a chain by how strongly they are coupled, for chains that come with no groups of their own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array, kernel
from .graph import SparseChain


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
