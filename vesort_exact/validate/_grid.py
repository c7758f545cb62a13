"""Tells from the times themselves whether they were read off an even grid."""

from __future__ import annotations

import numpy as np

from .._compiled import Array
from ._rounding import Rounding

_FINEST = 4  # the least gap between two times is taken to be at most this many steps


def even_step(values: Array, blur: Array) -> float | None:
    """The step of which all the gaps between these rising values are multiples, each value to within its blur."""
    gaps, doubts = np.diff(values), blur[1:] + blur[:-1]
    apart = gaps > 1e-9 * np.abs(values[1:])  # sums of steps and products of them differ in their last digits
    gaps, doubts = gaps[apart], doubts[apart]
    for parts in range(1, _FINEST + 1 if gaps.size else 0):
        counts = np.rint(gaps / gaps.min() * parts)
        step = gaps[counts <= 3 * parts].sum() / counts[counts <= 3 * parts].sum()
        counts = np.rint(gaps / step)
        step = gaps.sum() / counts.sum()
        if np.all(np.abs(gaps - counts * step) <= np.minimum(doubts + 1e-6 * gaps, step / 8)):
            return float(step)
    return None


def grid_step(times: Array) -> float | None:
    """The step of a grid that starts at zero or at half a step, and on which all these times lie; or None."""
    values = np.unique(times)
    if not values.size or not values[-1]:
        return None
    blur = Rounding.of(values).step(values) if values.size >= 5 else 1e-4 * values
    if values[-1] - values[0] < 1e-9 * values[-1]:  # a round number is one step of a coarse grid
        return float(values[0]) if float(f"{values[0]:.4g}") == values[0] else None
    step = even_step(values, blur)
    for parts in range(1, _FINEST + 1 if step else 0):
        assert step is not None
        if abs((halves := 2 * parts * values[0] / step) - round(halves)) < 0.02 + 1e-5 * halves:
            return step / parts
    return None
