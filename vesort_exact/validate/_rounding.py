"""How coarsely a file's times were rounded, told from the numbers themselves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._compiled import Array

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
