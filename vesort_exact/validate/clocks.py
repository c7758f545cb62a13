"""Tells from a file's times themselves how coarsely they were rounded, and on what grid they lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.compiled import Array

_MOST_DIGITS = 11


def _decade(times: Array) -> Array:
    return np.asarray(np.floor(np.log10(np.maximum(times, 1e-280)) + 1e-13))


def _multiples(values: Array, step: Array | float) -> bool:
    counts = values / step
    return bool(np.all(np.abs(counts - np.rint(counts)) <= 1e-14 * counts))


@dataclass(frozen=True)
class Rounding:
    """The step of a time is the largest of a fixed one, one of the significant digits, and a binary one."""

    fixed: float
    of_decade: float
    relative: float

    @classmethod
    def of(cls, times: Array) -> Rounding:
        sample = times[:: max(1, times.size // 5_000)]
        sample = sample[sample > 0]
        if np.unique(sample).size < 5:  # too few to tell rounded numbers from round ones
            return cls(0.0, 0.0, 2.0**-52)
        decades, steps = 10 ** _decade(sample), [10.0**-digit for digit in range(_MOST_DIGITS)]
        top = float(decades.max())
        fixed = next((top * step for step in steps if _multiples(sample, top * step)), 0.0)
        of_decade = next((step for step in steps if _multiples(sample, decades * step)), 10.0**-_MOST_DIGITS)
        single = sample.max() < 1e38 and np.array_equal(sample.astype(np.float32), sample)
        return cls(fixed, of_decade, 2.0**-23 if single else 2.0**-52)

    def step(self, times: Array) -> Array:
        return np.asarray(
            np.maximum(np.maximum(self.fixed, self.relative * times), self.of_decade * 10 ** _decade(times))
        )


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
        if (
            abs((halves := 2 * parts * values[0] / step) - round(halves))
            < min(0.2, 0.02 + 2 * parts * blur[0] / step) + 1e-5 * halves
        ):
            return float(values[-1] / (round(halves) / 2 + round((values[-1] - values[0]) * parts / step)))
    return None


def unrounded(grid: Array) -> Array | None:
    """The even or geometric grid of which these rising times are the rounded values, if they are not that already."""
    if (times := grid[grid > 0]).size < 5:
        return None
    half, count = Rounding.of(times).step(times) / 2 + 1e-12 * times, np.arange(1, times.size + 1)
    step = (np.max((times - half) / count) + np.min((times + half) / count)) / 2
    ends = times[0], times[-1], times.size
    for meant in count * times[-1] / times.size, count * step, np.linspace(*ends), np.geomspace(*ends):
        if np.all(np.abs(meant - times) <= half):
            return None if np.allclose(meant, times, rtol=1e-4, atol=0) else np.append(grid[grid <= 0], meant)
    return None


def has_holes(times: Array, step: float) -> bool:
    """Whether points of the grid are empty between well-filled ones, so that a coarser grid lies behind it."""
    values, counts = np.unique(np.rint(2 * times / step), return_counts=True)
    return bool(np.any((np.diff(values) > 3) & (np.minimum(counts[1:], counts[:-1]) >= 15)))
