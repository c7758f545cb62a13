"""Anderson mixing of log x, so that entries stay positive and each converges relative to its own size."""

from __future__ import annotations

import math

import numpy as np

from .._compiled import Array, reordering_kernel
from .._runtime import in_parallel

SLOTS = 6  # more save few iterations, and each costs 8 bytes a state
_BLOCK = 2048  # the current rows stay in the first-level cache while the history streams past
_TASK = 1 << 17


@reordering_kernel
def _record(x: Array, before: Array, steps: Array, moves: Array, slot: int, used: int, lo: int, hi: int) -> Array:
    """Store log(x/before); return its products with the stored steps and, last, its largest size."""
    out = np.zeros(used + 1)
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        new, old, step, move = (x[start:stop], before[start:stop], steps[slot, start:stop], moves[slot, start:stop])
        rough = 0
        for i in range(new.size):
            z = (new[i] - old[i]) / (new[i] + old[i])
            step[i] = z * (2.0 + z * z * (2.0 / 3.0 + z * z * 0.4))
            rough += not abs(z) < 0.1
        if rough:
            for i in range(new.size):
                step[i] = math.log(new[i] / old[i])
        bits, top = step.view(np.int32), np.int32(0)  # integer order is that of |step|, and it vectorises
        for i in range(new.size):
            move[i] += step[i]
            top = max(top, np.int32(bits[i] & 0x7FFFFFFF))
        out[used] = max(out[used], top)
        for row in range(used):
            other, total = steps[row, start:stop], 0.0
            for i in range(new.size):
                total += np.float64(step[i]) * np.float64(other[i])
            out[row] += total
    return out


@reordering_kernel
def _extrapolate(x: Array, before: Array, moves: Array, weights: Array, free: int, lo: int, hi: int) -> None:
    shift = np.empty(_BLOCK, np.float32)
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        new, old, kept = x[start:stop], before[start:stop], moves[free, start:stop]
        for i in range(new.size):
            shift[i] = 0.0
        for row in range(weights.size):
            if weights[row] != 0.0:
                move, weight = moves[row, start:stop], weights[row]
                for i in range(new.size):
                    shift[i] -= weight * move[i]
        for i in range(new.size):
            t = min(1.0, max(-1.0, np.float64(shift[i])))
            kept[i] = t
            new[i] *= (12.0 + t * (6.0 + t)) / (12.0 - t * (6.0 - t))  # Padé form of exp(t)
            old[i] = new[i]


class Mixer:
    """Accelerates a map that updates x in place: call ``record`` after the map and ``mix`` before the next.

    The history holds differences, which shrink as x converges, so single precision is enough for it.
    """

    def __init__(self, x: Array) -> None:
        self._x, self._before = x, x.copy()
        self._steps = np.zeros((SLOTS, x.size), np.float32)
        self._moves = np.zeros((SLOTS, x.size), np.float32)
        self._gram = np.zeros((SLOTS, SLOTS))
        self._tasks = [(lo, min(lo + _TASK, x.size)) for lo in range(0, x.size, _TASK)]
        self._count = self._depth = 0

    def record(self) -> float:
        """Note what the map did. Returns the largest change in log x."""
        slot, used = self._count % SLOTS, min(self._count + 1, SLOTS)
        arrays = self._x, self._before, self._steps, self._moves
        parts = np.array(in_parallel(lambda task: _record(*arrays, slot, used, *task), self._tasks))
        self._gram[slot, :used] = self._gram[:used, slot] = parts[:, :used].sum(axis=0)
        self._count += 1
        self._depth = min(self._depth + 1, SLOTS)
        return float(np.int32(parts[:, used].max()).view(np.float32))

    def forget(self) -> None:
        """Drop the history, so that the next ``mix`` leaves x as it is."""
        self._depth = 1

    def mix(self) -> None:
        """Move x to the combination of recent iterates whose step is least."""
        weights = np.zeros(SLOTS, np.float32)
        if self._depth > 1:
            order = np.arange(self._count - self._depth, self._count) % SLOTS
            gram = np.diff(self._gram[np.ix_(order, order)], axis=0)
            normal = np.diff(gram, axis=1)
            norms = np.sqrt(np.maximum(normal.diagonal(), 1e-100))
            scaled = np.linalg.lstsq(normal / np.outer(norms, norms), gram[:, -1] / norms, rcond=1e-10)[0]
            weights[order[1:]] = np.clip(scaled / norms, -1e6, 1e6)
        free = self._count % SLOTS
        in_parallel(lambda task: _extrapolate(self._x, self._before, self._moves, weights, free, *task), self._tasks)
