"""Anderson mixing of log x, so that entries stay positive and each converges relative to its own size.

The history holds differences, which shrink as x converges, and steers steps that gain less than a digit each. So the
upper half of a single-precision number, with its eight significant bits, is enough for it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import float32, uint16, uint32, uint64

from .._compiled import Array, leaf, reordering_kernel
from .._runtime import in_parallel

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
