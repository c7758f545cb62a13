"""Two ways to take the steps of a uniformized chain: on every state, or in a small basis.

The second takes many steps p ← p + B p of a stiff chain at the price of few.

The basis W is a rational Krylov space, from solves with σ − B, and in it z ← z + G z. How W and G were found does not
enter the proof. A step of the chain never lengthens a vector in the 1-norm, so the error of W z is at most the sum over
the steps of ‖(B W − W G) z‖₁, and of the rounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import uint64
from scipy import sparse

from ..._support.compiled import Array, kernel, leaf, reordering_kernel
from ..._support.numbers import UNIT_ROUNDOFF
from ..._support.progress import Progress, status
from ..._support.runtime import in_parallel
from ..cycle import row_times

MOST_VECTORS = 64
_AIM, _GOOD_ENOUGH = 6e-11, 6e-10
_CHECKED_FROM = 1e-10  # the weight of the last vector from which the error is worth working out
_SAMPLES = 20  # of the path, each time that its length doubles
_WATCHED = 10_000  # the states from which that error is forecast, about
_SOLVE_TOLERANCE, _MOST_INNER = 3e-14, 41


@dataclass(frozen=True)
class Projection:
    """``basis`` has a row for each vector, with the 1-norms ``lengths``. The distribution begins within ``start_error``
    of ``start @ basis``, and a step from z errs by at most ``abs(z) @ step_errors``."""

    basis: Array
    lengths: Array
    generator: Array
    start: Array
    start_error: float
    step_errors: Array


@leaf
def _solve_triangle(rising: bool, half: Any, x: Array) -> None:
    for step in range(x.size):
        i = step if rising else x.size - 1 - step
        x[i] += row_times(half[0], half[1], half[2], i, x)


@reordering_kernel
def _dot(one: Array, two: Array) -> float:
    total = 0.0
    for i in range(one.size):
        total += one[i] * two[i]
    return total


@reordering_kernel
def _least_residual(lower: Any, upper: Any, x: Array, rtol: float, space: Array, triangle: Array) -> None:
    """GMRES between the two halves of a symmetric Gauss–Seidel sweep, which saves a product with the matrix (Eisenstat,
    SIAM J. Sci. Stat. Comput. 2, 1, 1981). x goes from the right-hand side to the solution.

    scipy's spends three quarters of its time outside these products, on a pass through memory for each operation.
    """
    turns, left, size = np.zeros((len(space), 2)), np.zeros(len(space)), 0
    _solve_triangle(True, lower, x)
    for size in range(len(space)):
        column, new = triangle[size], space[size]
        if size:
            for i in range(x.size):
                new[i] = space[size - 1, i]
            _solve_triangle(False, upper, new)
            for i in range(x.size):
                x[i] = space[size - 1, i] - new[i]
            _solve_triangle(True, lower, x)
            for i in range(x.size):
                x[i] += new[i]
        for at in range(size):
            column[at] = _dot(space[at], x)
            for i in range(x.size):
                x[i] -= column[at] * space[at, i]
        length = math.sqrt(_dot(x, x))
        for i in range(x.size):
            new[i] = x[i] * (1 / (length + 1e-300))
        if not size:
            left[0] = goal = length
            continue
        for at in range(size - 1):  # Givens's rotations
            (cos, sin), one, two = turns[at], column[at], column[at + 1]
            column[at], column[at + 1] = cos * one + sin * two, cos * two - sin * one
        both = math.hypot(column[size - 1], length)
        turns[size - 1, 0], turns[size - 1, 1], column[size - 1] = column[size - 1] / both, length / both, both
        left[size - 1], left[size] = left[size - 1] * turns[size - 1, 0], -left[size - 1] * turns[size - 1, 1]
        if not abs(left[size]) > rtol * goal:
            break
    x.fill(0.0)
    for at in range(size - 1, -1, -1):
        weight = left[at] / triangle[at + 1, at]
        for above in range(at):
            left[above] -= weight * triangle[at + 1, above]
        for i in range(x.size):
            x[i] += weight * space[at, i]
    _solve_triangle(False, upper, x)


@kernel
def advance(columns: Array, z: Array, path: Array) -> None:
    """Record z and take one step, for each row of ``path``. ``columns`` is G transposed."""
    change = np.empty(z.size)
    for step in range(len(path)):
        for i in range(z.size):
            path[step, i], change[i] = z[i], 0.0
        for j in range(z.size):
            for i in range(z.size):
                change[i] += columns[j, i] * path[step, j]
        for i in range(z.size):
            z[i] += change[i]


def _resolvent(moves: Any, leaving: Array, shift: float) -> Callable[[Array, float], Array]:
    """Solves with shift − B to a tolerance."""
    pivots, halves = shift + leaving, []
    rows = np.repeat(np.arange(pivots.size, dtype=np.int32), np.diff(moves.indptr))
    for own in (moves.indices < rows, moves.indices > rows):
        indptr = np.append(0, np.cumsum(np.bincount(rows[own], minlength=pivots.size)))
        halves.append((indptr, moves.indices[own].astype(np.int32), moves.data[own] / pivots[rows[own]]))
    del rows
    space, triangle = np.empty((_MOST_INNER, pivots.size)), np.empty((_MOST_INNER, _MOST_INNER))

    def solve(b: Array, rtol: float) -> Array:
        _least_residual(halves[0], halves[1], x := b / pivots, rtol, space, triangle)
        return np.asarray(x)

    return solve


def _samples(generator: Array, z: Array, steps: float) -> tuple[Array, Array]:
    """The path at ever longer strides, and the stride of each sample."""
    leap, stride, path, strides = np.eye(z.size) + generator, 1, [], []
    while _SAMPLES * stride < max(steps, 2 * _SAMPLES) and np.abs(z).max() < 1e6:
        for _ in range(_SAMPLES):
            path.append(z)
            strides.append(stride)
            z = leap @ z
        leap, stride = leap @ leap, 2 * stride
    return np.array(path), np.array(strides, float)


def _proved(moves: Any, leaving: Array, p: Array, basis: Array, generator: Array, start: Array) -> Projection:
    lengths, few = np.abs(basis).sum(axis=1), (len(basis) + 2) * UNIT_ROUNDOFF
    terms = (np.diff(moves.indptr) + 3.0) * UNIT_ROUNDOFF
    rounding, images = terms @ moves + terms * leaving, generator.T @ basis

    def defect(at: int) -> float:
        vector, image = basis[at], images[at]
        return float(np.abs(moves @ vector - leaving * vector - image).sum() + (rounding * np.abs(vector)).sum())

    defects = in_parallel(defect, range(len(basis)))
    # G z is rounded in the defect, and again in the step, whose sum is rounded once more.
    errors = 1.01 * (np.array(defects) + 2 * few * (lengths @ np.abs(generator)) + UNIT_ROUNDOFF * lengths)
    start_error = 1.01 * (np.abs(p - start @ basis).sum() + few * (lengths @ np.abs(start)))
    return Projection(basis, lengths, generator, start, float(start_error), errors)


def project(
    moves: Any, leaving: Array, p: Array, typical: Array, steps: float, progress: Progress
) -> Projection | None:
    """For B = ``moves`` − diag(``leaving``), from p and for so many steps; None if the basis does not converge.

    ``typical`` is roughly the distribution to come. Entries are divided by its root, and B then shortens vectors in the
    2-norm too, which keeps G stable.
    """
    root = np.sqrt(np.maximum(typical, 1e-30))
    factors = root[moves.indices] / np.repeat(root, np.diff(moves.indptr))
    scaled = sparse.csr_array((moves.data * factors, moves.indices, moves.indptr), moves.shape)
    del factors
    solve = _resolvent(scaled, leaving, float(typical @ leaving / typical.sum()) / 3)
    (vectors, images), generator = np.empty((2, MOST_VECTORS, p.size)), np.empty((MOST_VECTORS, MOST_VECTORS))
    chances = np.minimum(_WATCHED * (root / root.sum() + 1 / p.size), 1)
    some = np.flatnonzero(np.diff(np.cumsum(chances).astype(int), prepend=0))
    stands_for = root[some] / chances[some]
    new, length, before = p / root, float(np.linalg.norm(p / root)), np.inf
    for size in range(1, MOST_VECTORS + 1):
        vectors[size - 1] = new = new / np.linalg.norm(new)
        images[size - 1] = image = scaled @ new - leaving * new
        basis, small = vectors[:size], generator[:size, :size]
        small[:, -1], small[-1] = basis @ image, images[:size] @ new
        start = length * np.eye(size)[0]
        with np.errstate(all="ignore"):
            path, strides = _samples(small, start, steps)
        if not np.isfinite(path).all():
            return None
        weight = float(np.abs(path[:, -1]).max())  # of the last vector; the next one need be no more exact than this
        progress(status(f"basis vector {size}, of weight {weight:.0e}", -np.log10(weight + 1e-300), 11))
        if weight < _CHECKED_FROM or size == MOST_VECTORS:
            # In the principal axes of the path, the terms of the bound hardly cancel.
            axes = np.linalg.svd(path.T * np.sqrt(strides), full_matrices=len(path) < size)[0]
            defects = np.abs(axes.T @ images[:size, some] - (small @ axes).T @ basis[:, some]) @ stands_for
            error = float(strides @ np.abs(path @ axes) @ defects)
            stalled = size == MOST_VECTORS or (weight < 1e-13 and error > before / 1.5)
            if error < (_GOOD_ENOUGH if stalled else _AIM):
                del images, image, solve, scaled
                basis[:] = axes.T @ basis
                basis *= root
                return _proved(moves, leaving, p, basis, axes.T @ small @ axes, start @ axes)
            if stalled:
                return None
            before = error
        new = solve(new, min(max(_SOLVE_TOLERANCE / max(weight, 1e-300), 1e-13), 1e-2))
        for _ in range(2):
            new -= (basis @ new) @ basis
        if not np.linalg.norm(new) > 0:
            return None
    return None


# What is recorded at each step. The rounding is in units of roundoff, and the distance is from the settled law.
MASS, FLUX, LOST, ROUNDING, DISTANCE = range(5)


@kernel
def _advance(indptr: Array, indices: Array, values: Array, rows: Array, p: Array, record: Array, seen: Array) -> None:
    """Record p and take one step, for each row of ``record``. ``rows`` holds exit, loss and the settled distribution.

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
    """``moves[i, j]`` is the chance of a step from j to i. ``rows`` holds exit, loss and the settled distribution."""

    spread, strayed = 1.0, 0.0

    def __init__(self, moves: Any, leaving: Array, rows: Array, watched: Any) -> None:
        step = sparse.vstack([moves + sparse.diags_array(1 - leaving), watched], format="csr")
        self._matrix = step.indptr.astype(np.int64), step.indices.astype(np.int32, copy=False), step.data
        self._rows, self._width = rows, watched.shape[0]
        self.p, self.work = np.eye(1, leaving.size)[0], moves.nnz + leaving.size

    def advance(self, count: int) -> tuple[Array, Array]:
        """The record of so many steps, and the product of ``watched`` with the distribution at each."""
        block, seen = np.empty((count, 5)), np.empty((count, self._width))
        _advance(*self._matrix, self._rows, self.p, block, seen)
        return block, seen


class Projected:
    """``strayed`` bounds the error so far. Sums cancel here, which magnifies their rounding by at most ``spread``."""

    def __init__(self, found: Projection, rows: Array, watched: Any, clock: float) -> None:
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
        advance(self._columns, self._z, path)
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
