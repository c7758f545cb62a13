"""Non-negative numbers of any magnitude inside kernels: a double times 2^(256 e).

The coarse exponent makes most operands share it, so a wide addition costs little more than a plain one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._support.compiled import Array, leaf

BITS = 256
_UP, _DOWN, _HIGH, _LOW = 2.0**256, 2.0**-256, 2.0**128, 2.0**-128
EMPTY = -(2**30)  # the exponent of zero


@leaf
def normal(value: float, power: Any) -> tuple[float, int]:
    if value == 0.0:
        return 0.0, EMPTY
    while value > _HIGH:
        value, power = value * _DOWN, power + 1
    while value < _LOW:
        value, power = value * _UP, power - 1
    return value, power


@leaf
def lowered(value: float, steps: int) -> float:
    """Terms are products of two normal numbers, so one that is three steps down is below 2^-200 of the sum."""
    return value if steps == 0 else value * _DOWN if steps == 1 else value * _DOWN * _DOWN if steps == 2 else 0.0


@leaf
def add(value: float, power: Any, other: float, other_power: int) -> tuple[float, int]:
    if power >= other_power:
        return value + lowered(other, power - other_power), power
    return other + lowered(value, other_power - power), other_power


def to_binary(values: Array, powers: Array) -> tuple[Array, Array]:
    """Wide numbers as mantissas in [1/2, 1) and binary exponents."""
    mantissas, shifts = np.frexp(values)
    return mantissas, np.where(values > 0, powers * BITS + shifts, 0)
