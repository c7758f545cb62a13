"""The iterative solver: Gauss–Seidel sweeps, a multiplicative correction on aggregates, Anderson mixing.

It is log x that is mixed, so that entries stay positive and each converges relative to its own size. The history holds
differences, which shrink as x converges, and steers steps that gain less than a digit each. So the upper half of a
single-precision number, with its eight significant bits, is enough for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy import float32, uint16, uint32, uint64
from scipy import sparse

from ..._support.compiled import Array, leaf, reordering_kernel
from ..._support.errors import AccuracyError, not_reached
from ..._support.progress import Progress, silent, status
from ..._support.runtime import in_parallel
from .. import certificate, refinement
from ..cycle import Cycle, StoredCycle

_BLOCK = 1024  # the current rows stay in the first-level cache while the history streams past
_TASK = 1 << 17


@leaf
def _short(value: Any) -> uint16:
    return uint16(uint32(float32(value).view(uint32) + uint32(0x8000)) >> uint32(16))


@leaf
def _single(short: uint16) -> float32:
    return uint32(uint32(short) << uint32(16)).view(float32)


@reordering_kernel
def _record(x: Array, mapped: Array, steps: Array, moves: Array, slot: int, lo: int, hi: int, out: Array) -> None:
    """Store the step to ``mapped`` and take it. ``out`` gets its products with the stored steps, then its size."""
    while lo < hi:
        first, last, top, own = uint64(lo), uint64(min(lo + _BLOCK, hi)), uint16(0), uint64(slot)
        for i in range(first, last):
            z = float32((mapped[i] - x[i]) / (mapped[i] + x[i]))
            z *= float32(2) + z * z * (float32(2 / 3) + z * z * float32(0.4))  # log(mapped/x), levelling off at 3
            x[i], steps[own, i], moves[own, i] = mapped[i], _short(z), _short(_single(moves[own, i]) + z)
            top = max(top, uint16(_short(z) & uint16(0x7FFF)))  # integer order is that of |z|, and it vectorises
        out[-1] = max(out[-1], top)
        for row in range(out.size - 1):
            total = float32(0)
            for i in range(first, last):
                total += _single(steps[own, i]) * _single(steps[row, i])
            out[row] += total
        lo += _BLOCK


@reordering_kernel
def _extrapolate(x: Array, moves: Array, weights: Array, shift: Array, free: int, lo: int, hi: int) -> None:
    while lo < hi:
        first, count = uint64(lo), uint64(min(_BLOCK, hi - lo))
        for row in range(weights.size):
            weight = weights[row]
            for i in range(count):
                shift[i] -= weight * _single(moves[row, first + i])
        for i in range(count):
            t = min(float32(1), max(float32(-1), shift[i]))
            moves[uint64(free), first + i], shift[i] = _short(t), 0
            x[first + i] += x[first + i] * (t * (float32(1) + t * (float32(1 / 2) + t * float32(1 / 6))))  # exp(t)
        lo += _BLOCK


class Mixer:
    """Accelerates a map of x: call ``record`` with its result, and ``mix`` before the next."""

    def __init__(self, x: Array, slots: int) -> None:
        self._x, self._slots = x, slots
        self._steps, self._moves = np.zeros((2, slots, x.size), uint16)
        self._gram = np.zeros((slots, slots))
        self._tasks = [(lo, min(lo + _TASK, x.size)) for lo in range(0, x.size, _TASK)]
        self._count = self._depth = 0

    def record(self, mapped: Array) -> float:
        """Set x to what the map gave. Returns the largest change in log x, which levels off at 3."""
        slot, used = self._count % self._slots, min(self._count + 1, self._slots)
        arrays, parts = (self._x, mapped, self._steps, self._moves), np.zeros((len(self._tasks), used + 1))
        in_parallel(lambda at: _record(*arrays, slot, *self._tasks[at], parts[at]), range(len(parts)))
        self._gram[slot, :used] = self._gram[:used, slot] = parts[:, :used].sum(axis=0)
        self._count += 1
        self._depth = min(self._depth + 1, self._slots)
        return float(_single(uint16(parts[:, used].max())))

    def forget(self) -> None:
        """Drop the history, so that the next ``mix`` leaves x as it is."""
        self._depth = 1

    def mix(self) -> None:
        """Move x to the combination of recent iterates whose step is least."""
        weights = np.zeros(self._slots, float32)
        if self._depth > 1:
            order = np.arange(self._count - self._depth, self._count) % self._slots
            gram = np.diff(self._gram[np.ix_(order, order)], axis=0)
            normal = np.diff(gram, axis=1)
            norms = np.sqrt(np.maximum(normal.diagonal(), 1e-100))
            scaled = np.linalg.lstsq(normal / np.outer(norms, norms), gram[:, -1] / norms, rcond=1e-7)[0]
            weights[order[1:]] = np.clip(scaled / norms, -1e4, 1e4)
        arrays, free = (self._x, self._moves, weights), self._count % self._slots
        in_parallel(lambda task: _extrapolate(*arrays, np.zeros(_BLOCK, float32), free, *task), self._tasks)


_LAYER = 200  # aggregates; fewer are not worth factors of their own


class _Layers:
    """The factors of an M-matrix. Where the flow never comes back, each layer is factored apart, with far less fill."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        matrix, size = sparse.csr_array(matrix), matrix.shape[0]
        reach = np.maximum.accumulate(np.maximum.reduceat(matrix.indices, matrix.indptr[:-1]))
        ends = np.flatnonzero(reach[:-1] <= np.arange(size - 1)) + 1
        ends = ends[np.diff(ends // _LAYER, prepend=0) > 0]
        self._layers = []
        for own in (slice(*bounds) for bounds in pairwise([0, *ends, size])):
            rows = matrix[own]
            # No pivoting is needed, and without it the scaling of the rows does not matter.
            factors = splu(
                rows[:, own].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
            self._layers.append((own, rows, factors))

    def solve(self, rhs: Array) -> Array:
        x = np.zeros(rhs.size)
        for own, rows, factors in self._layers:
            x[own] = factors.solve(rhs[own] - rows @ x if own.start else rhs[own])
        return x


Operator = TypeVar("Operator", bound=Cycle)
_MAX_ITERATIONS = 2000
_PATIENCE = 60  # iterations without a gain before giving up
_DRIFT = 1.5  # how far log x may move before the coarse factors are made again, while all goes well
_SLOTS = 5  # of history; more save few iterations, and each costs 4 bytes a state. A second vector displaces two.
_WORTH_CERTIFYING = 1e-3  # a larger residual proves nothing of use
_CALM_STEPS = 1e4  # once noise stalls the iteration, modes that are slower than this are no longer corrected
_MIXING_FROM = 2.5  # larger changes are too far from linear to extrapolate


class _Proof(NamedTuple):
    """An amplification, with the only weight for which it holds."""

    weight: Array
    amplification: float


class Multilevel(Generic[Operator]):
    """Solves x = P x + rhs for positive right-hand sides, with a proved relative error for every entry."""

    def __init__(self, cycle: Operator, progress: Progress = silent) -> None:
        self.cycle, self.iterations, self._progress = cycle, 0, progress
        self._coarse: Any = None
        self._steps = np.ones(1)
        self._proof: _Proof | None = None

    def _first(self, rhs: Array) -> Array:
        self.cycle.sweep(x := np.zeros(self.cycle.size), rhs)
        return np.maximum(self.cycle.work, 1e-200, out=x)

    def _most_drift(self, idle: int) -> float:
        return _DRIFT / 5 if idle else _DRIFT

    def _goal(self, tolerance: float, change: float) -> float:
        """The residual that should prove the tolerance."""
        amplification = self._proof.amplification if self._proof else 2 * self._steps.max()
        return float(min(tolerance / amplification, _WORTH_CERTIFYING / 10))

    def _iterate(self, x: Array, rhs: Array, stage: str, digits: float, slots: int) -> Iterator[float]:
        """Improve x in place, yielding the size of each change, until it stops getting better.

        ``digits`` is how many it should take, for the progress bar.
        """
        cycle = self.cycle
        supply = cycle.gather(rhs)
        mixer = Mixer(x, slots)
        drift, best, idle, steps = math.inf, math.inf, 0, math.inf
        for _ in range(_MAX_ITERATIONS):
            left = cycle.sweep(x, rhs)
            if drift > self._most_drift(idle):
                factors, drift = self._refactor(cycle.work, supply, steps), 0.0
            else:  # as a correction, the step is as accurate as the residual
                factors = np.clip(1 + self._coarse.solve(left), 0.1, 10)
            cycle.rescale(cycle.work, factors)
            change = mixer.record(cycle.work)
            if not math.isfinite(change):
                raise AccuracyError("the iteration left the range of doubles; the rates are too far apart")
            self.iterations += 1
            best_digits = -math.log10(max(min(change, best), 1e-17))
            self._progress(status(f"{stage}: iteration {self.iterations}, change {change:.1e}", best_digits, digits))
            yield change
            drift += change
            best, idle = (change, 0) if change < 0.9 * best else (best, idle + 1)
            if idle > (_PATIENCE if best > cycle.rounding * max(10, min(self._steps.max(), steps) / 100) else 4):
                if min(self._steps.max(), steps) < 10 * _CALM_STEPS:
                    return
                drift, best, idle, steps = math.inf, math.inf, 0, _CALM_STEPS
                mixer.forget()
            if change > _MIXING_FROM or idle % 20 == 19:
                mixer.forget()
            mixer.mix()

    def _refactor(self, x: Array, supply: Array, steps: float = math.inf) -> Array:
        """Factor the aggregated system at x, and return the factors that balance the aggregates.

        A mode that takes n steps to relax magnifies rounding n times. Those slower than ``steps`` are left as they are.
        """
        flows = self.cycle.gather(x)
        try:
            matrix = self.cycle.coarse(x)
            self._coarse = _Layers(matrix if steps == math.inf else matrix + sparse.diags_array(flows / steps))
        except RuntimeError as error:
            raise AccuracyError("the aggregated chain is singular in double precision") from error
        factors = self._coarse.solve(supply + flows / steps)
        if not np.all((factors > 0) & (factors < 1e200)):
            self._steps = self._steps * np.ones(flows.size)
            return np.ones(flows.size)
        if steps == math.inf:
            self._steps = np.maximum(self._coarse.solve(flows * factors) / factors, 1.0)
        return np.asarray(factors)

    def _converge(self, x: Array, rhs: Array, tolerance: float, stage: str, slots: int) -> float:
        """Iterate until the residual should prove the tolerance, or stalls. Returns the residual."""
        optimism = 15.0  # the residual is usually some ten times smaller than the last change
        for change in self._iterate(x, rhs, stage, 2 - math.log10(tolerance), slots):
            if change <= optimism * (goal := self._goal(tolerance, change)):
                if (residual := self._residual(x, rhs)) <= goal:
                    return residual
                optimism = min(optimism, change / residual)
        return self._residual(x, rhs)

    def _residual(self, x: Array, rhs: Array) -> float:
        return certificate.residual(self.cycle, x, rhs, self._proof.weight if self._proof else x)

    def _certify(self, x: Array, rhs: Array) -> float:
        self._refactor(x, self.cycle.gather(rhs))
        y = x.copy()
        self.cycle.rescale(y, self._steps)
        steps = self._steps.max()
        for change in self._iterate(y, x, "certificate", 1 + math.log10(steps), _SLOTS - 2):
            if change * steps < 8:
                proved = certificate.amplification(self.cycle, y, x)
                if proved < 3 * steps or (math.isfinite(proved) and change * proved < 0.3):
                    return proved
        return certificate.amplification(self.cycle, y, x)

    def solve(self, rhs: Array, tolerance: float, near: Array | None = None) -> tuple[Array, float]:
        """x, which must not be changed, and its proved error. That exceeds the tolerance if the iteration stalled.

        ``near`` is the solution for a like right-hand side, to start from.
        """
        x = self._first(rhs) if near is None else near.copy()
        residual = self._converge(x, rhs, tolerance, "solving", _SLOTS)
        if self._proof:
            if (error := residual * self._proof.amplification) <= tolerance:
                return x, error
            self._proof = None  # that of an earlier solution fits this one too loosely
            residual = self._residual(x, rhs)
        if not residual < _WORTH_CERTIFYING or not (amplification := self._certify(x, rhs)) < math.inf:
            return x, math.inf
        if residual * amplification <= tolerance:
            self._proof = _Proof(x, amplification)
        else:
            self._proof = _Proof(x.copy(), amplification)
            residual = self._converge(x, rhs, tolerance, "refining", _SLOTS - 2)
        return x, residual * amplification


class RefinedIteration(Multilevel[StoredCycle]):
    """The iteration for chains whose cycles can be too long for the certificate alone, as in a well or beside fast
    reactions. A solve ends near the floor that rounding sets, and leaves the rest to a refinement.

    ``guess`` has the shape of the solutions, roughly. If ``impatient``, it gives up on cycles that are too long even
    for the refinement.
    """

    def __init__(self, cycle: StoredCycle, progress: Progress, guess: Array, impatient: bool) -> None:
        super().__init__(cycle, progress)
        self._guess, self._impatient = guess, impatient

    def _first(self, rhs: Array) -> Array:
        x = self._guess.copy()
        self.cycle.rescale(x, self._refactor(x, self.cycle.gather(rhs)))
        return x

    def _most_drift(self, idle: int) -> float:
        return _DRIFT / 5

    def _goal(self, tolerance: float, change: float) -> float:
        goal, floor = super()._goal(tolerance, change), 2 * self.cycle.rounding
        out_of_reach = (self._steps.max() * self.cycle.rounding) ** 2 > 10 * tolerance
        if goal < floor and self._impatient and change < 0.1 and out_of_reach:
            raise not_reached(math.inf)
        return max(goal, floor)

    def solve(self, rhs: Array, tolerance: float, near: Array | None = None) -> tuple[Array, float]:
        x, error = super().solve(rhs, tolerance, near)
        if not self.cycle.chain.error_from_rates < tolerance < error < 0.1:
            return x, error
        goal = min(1e-3, max(0.1 * tolerance / error, 1e-8))
        better = refinement.refined(self.cycle, x, rhs, partial(super().solve, tolerance=goal))
        return min((x, error), better, key=lambda pair: pair[1])
