"""Two ways to take the steps of a uniformized chain: on every state, or in a small basis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import uint64
from scipy import sparse

from .._compiled import Array, kernel
from .._numbers import UNIT_ROUNDOFF
from . import projection
from .stored_cycle import row_times

# What is recorded at each step. The rounding is in units of roundoff, and the distance is from the settled law.
MASS, FLUX, LOST, ROUNDING, DISTANCE = range(5)


@kernel
def _advance(indptr: Array, indices: Array, values: Array, rows: Array, p: Array, record: Array, seen: Array) -> None:
    """Record p and take one step, for each row of ``record``. ``rows`` holds exit, loss and the settled law.

    The matrix has a row for each state, and then one for each column of ``seen``.
    """
    new = np.empty(p.size)
    for step in range(len(record)):
        mass = flux = lost = rounding = distance = 0.0
        for start in range(0, p.size, 128):  # summed in blocks, which round less
            block = 0.0
            for i in range(start, min(start + 128, p.size)):
                block += p[uint64(i)]
            mass += block
        for i in range(p.size):
            total = row_times(indptr, indices, values, i, p)
            new[i] = total if total > 1e-100 else 0.0  # subnormal numbers are slow
            flux, lost = flux + p[i] * rows[0, i], lost + p[i] * rows[1, i]
            rounding += total * (indptr[i + 1] - indptr[i])
            distance += abs(p[i] - mass * rows[2, i])
        for column in range(seen.shape[1]):
            seen[step, column] = row_times(indptr, indices, values, p.size + column, p)
        for i in range(p.size):
            p[i] = new[i]
        row = record[step]
        row[MASS], row[FLUX], row[LOST], row[ROUNDING], row[DISTANCE] = mass, flux, lost, rounding, distance


class Direct:
    """``moves[i, j]`` is the chance of a step from j to i. ``rows`` holds exit, loss and the settled law."""

    spread, strayed = 1.0, 0.0

    def __init__(self, moves: Any, leaving: Array, rows: Array, watched: Any) -> None:
        step = sparse.vstack([moves + sparse.diags_array(1 - leaving), watched], format="csr")
        self._matrix = step.indptr.astype(np.int64), step.indices.astype(np.int32, copy=False), step.data
        self._rows, self._width = rows, watched.shape[0]
        self.p, self.work = np.eye(1, leaving.size)[0], moves.nnz + leaving.size

    def advance(self, count: int) -> tuple[Array, Array]:
        """The record of so many steps, and the product of ``watched`` with the law at each."""
        block, seen = np.empty((count, 5)), np.empty((count, self._width))
        _advance(*self._matrix, self._rows, self.p, block, seen)
        return block, seen


class Projected:
    """``strayed`` bounds the error so far. Sums cancel here, which magnifies their rounding by at most ``spread``."""

    def __init__(self, found: projection.Projection, rows: Array, watched: Any, clock: float) -> None:
        basis, self._found, self._law = found.basis, found, rows[2]
        self._sums = np.column_stack([basis.sum(axis=1), basis @ rows[0], basis @ rows[1]])
        self._watched = np.array([watched @ vector for vector in basis])
        sizes = [
            (np.abs(v - mass * rows[2]).sum(), np.abs(v) @ rows[0] / clock)
            for v, mass in zip(basis, self._sums[:, 0], strict=True)
        ]
        self._distances, self._exits = np.transpose(sizes)
        self._z, self._columns, self._left = found.start.copy(), found.generator.T.copy(), 0.0
        self.spread, self.strayed, self.work = 1.0, 0.0, len(basis) ** 2

    def advance(self, count: int) -> tuple[Array, Array]:
        found, block, path = self._found, np.empty((count, 5)), np.empty((count, self._z.size))
        projection.advance(self._columns, self._z, path)
        sizes = np.abs(path)
        block[:, [MASS, FLUX, LOST]] = np.maximum(path @ self._sums, 0)
        errors, lengths = sizes @ found.step_errors, sizes @ found.lengths
        errors[0] += 0 if self.strayed else found.start_error
        self._left += float(sizes.sum(axis=0) @ self._exits)
        self.spread, self.strayed = max(self.spread, lengths.max(), self._left), self.strayed + errors.sum()
        block[:, ROUNDING] = errors / UNIT_ROUNDOFF
        # The distance is worked out at the last step. The others differ from a multiple of that one by a known amount.
        last = np.abs(path[-1] @ found.basis - block[-1, MASS] * self._law).sum()
        multiple = np.clip(block[:, MASS] / max(block[-1, MASS], 1e-300), 0, 1e6)
        apart = np.abs(path - np.outer(multiple, path[-1])) @ self._distances
        rounding = 4 * (self._z.size + 30) * UNIT_ROUNDOFF * (lengths + multiple * lengths[-1])
        block[:, DISTANCE] = np.minimum(multiple * last + apart + rounding, 2.01 * lengths).max()
        return block, path @ self._watched
