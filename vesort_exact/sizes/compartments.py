"""The law of the number of compartments, by the arrival process on (units j, blocks ℓ).

With j units present, two blocks merge at rate k ℓ(ℓ − 1)/2, and at rate j a singleton arrives or, at j = N,
the process ends. docs/sizes.md explains why its end state has the stationary law.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numbers import UNIT_ROUNDOFF

_ZERO = -(2**30)  # the exponent of zero


def law(n: int, ratio: float) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Mantissas and binary exponents of P(ℓ) for ℓ = 1 … n, and their relative error.

    Every event adds one to 2j − ℓ, so the states of one such diagonal advance together.
    """
    mantissas, exponents = np.zeros(n + 2), np.full(n + 2, _ZERO, np.int32)  # by j, on the current diagonal
    mantissas[1], exponents[1] = 1.0, 0
    ended, ended_exponents = np.zeros(n), np.zeros(n, np.int64)
    for diagonal in range(1, 2 * n):
        lo, hi = diagonal // 2 + 1, min(diagonal, n) + 1
        units = np.arange(lo, hi)
        blocks = 2 * units - diagonal
        merging = ratio * (blocks * (blocks - 1) // 2)
        stay = mantissas[lo:hi] / (merging + units)
        merged, arrived = np.append(stay * merging, 0.0), np.append(0.0, stay * units)
        if hi > n:
            ended[blocks[-1] - 1], ended_exponents[blocks[-1] - 1] = arrived[-1], exponents[n]
        own = np.where(merged > 0, np.append(exponents[lo:hi], 0), _ZERO).astype(np.int32)
        below = np.where(arrived > 0, exponents[lo - 1 : hi], _ZERO).astype(np.int32)
        top = np.maximum(own, below)
        mantissas[lo : hi + 1], shifts = np.frexp(np.ldexp(merged, own - top) + np.ldexp(arrived, below - top))
        exponents[lo : hi + 1] = top + shifts
    return ended, ended_exponents, 2 * n * 7 * UNIT_ROUNDOFF
