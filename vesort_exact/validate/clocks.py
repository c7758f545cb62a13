"""Tells from a file's times themselves how coarsely they were rounded, and on what grid they lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.compiled import Array

_MOST_DIGITS = 11
FEWEST_VALUES = 5  # to tell rounded numbers from round ones
_FOUR_DIGITS = 1e-4  # the rounding that is assumed of fewer
_SAMPLED = 5_000  # times tell the rounding
_WHOLE = 1e-14  # relatively, for a quotient of two decimals
_SAME_TIME = 1e-9  # relatively; sums of steps and products of them differ in their last digits
_SHORT_GAP = 3  # least gaps; the number of steps in a longer one is too uncertain for a first guess at the step
_DRIFT, _MOST_OFF = 1e-6, 1 / 8  # of a gap, as in single precision; and of a step, however blurred the times are
_START_OFF, _START_DRIFT = (0.02, 0.2), 1e-5  # the same for the first time, in half steps: the least and the most
_WELL_FILLED = 15  # times at a point of a grid; its neighbour is then empty by a chance of about 1e-6


def _decade(times: Array) -> Array:
    return np.asarray(np.floor(np.log10(np.maximum(times, 1e-280)) + 1e-13))


def _multiples(values: Array, step: Array | float) -> bool:
    counts = values / step
    return bool(np.all(np.abs(counts - np.rint(counts)) <= _WHOLE * counts))


@dataclass(frozen=True)
class Rounding:
    """The step of a time is the largest of a fixed one, one of the significant digits, and a binary one."""

    fixed: float
    of_decade: float
    relative: float

    @classmethod
    def of(cls, times: Array) -> Rounding:
        sample = times[:: max(1, times.size // _SAMPLED)]
        sample = sample[sample > 0]
        if np.unique(sample).size < FEWEST_VALUES:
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
    apart = gaps > _SAME_TIME * np.abs(values[1:])
    gaps, doubts = gaps[apart], doubts[apart]
    for parts in range(1, _FINEST + 1 if gaps.size else 0):
        counts = np.rint(gaps / gaps.min() * parts)
        short = counts <= _SHORT_GAP * parts
        step = gaps[short].sum() / counts[short].sum()
        counts = np.rint(gaps / step)
        step = gaps.sum() / counts.sum()
        if np.all(np.abs(gaps - counts * step) <= np.minimum(doubts + _DRIFT * gaps, _MOST_OFF * step)):
            return float(step)
    return None


def grid_step(times: Array) -> float | None:
    """The step of a grid that starts at zero or at half a step, and on which all these times lie; or None."""
    values = np.unique(times)
    if not values.size or not values[-1]:
        return None
    blur = Rounding.of(values).step(values) if values.size >= FEWEST_VALUES else _FOUR_DIGITS * values
    if values[-1] - values[0] < _SAME_TIME * values[-1]:  # a round number is one step of a coarse grid
        return float(values[0]) if float(f"{values[0]:.4g}") == values[0] else None
    step = even_step(values, blur)
    for parts in range(1, _FINEST + 1 if step else 0):
        assert step is not None
        if (
            abs((halves := 2 * parts * values[0] / step) - round(halves))
            < min(_START_OFF[1], _START_OFF[0] + 2 * parts * blur[0] / step) + _START_DRIFT * halves
        ):
            return float(values[-1] / (round(halves) / 2 + round((values[-1] - values[0]) * parts / step)))
    return None


def unrounded(grid: Array) -> Array | None:
    """The even or geometric grid of which these rising times are the rounded values, if they are not that already."""
    if (times := grid[grid > 0]).size < FEWEST_VALUES:
        return None
    half, count = Rounding.of(times).step(times) / 2 + 1e-12 * times, np.arange(1, times.size + 1)
    step = (np.max((times - half) / count) + np.min((times + half) / count)) / 2
    ends = times[0], times[-1], times.size
    for meant in count * times[-1] / times.size, count * step, np.linspace(*ends), np.geomspace(*ends):
        if np.all(np.abs(meant - times) <= half):
            return None if np.allclose(meant, times, rtol=_FOUR_DIGITS, atol=0) else np.append(grid[grid <= 0], meant)
    return None


def has_holes(times: Array, step: float) -> bool:
    """Whether points of the grid are empty between well-filled ones, so that a coarser grid lies behind it."""
    values, counts = np.unique(np.rint(2 * times / step), return_counts=True)
    return bool(np.any((np.diff(values) > 3) & (np.minimum(counts[1:], counts[:-1]) >= _WELL_FILLED)))
