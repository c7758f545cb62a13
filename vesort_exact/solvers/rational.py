"""Small chains in exact arithmetic, given as one dictionary of rates for each transient state.

In a row, a key j ≥ 0 is a transient state and a key −1 − e is exit e. State 0 is the start.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from flint import fmpq_mat

from .balls import to_fmpq, to_fraction

Rows: TypeAlias = Sequence[Mapping[int, Any]]
MAX_STATES = 1_600


def _balance(rows: Rows) -> Any:
    """Minus the transposed generator on the transient states."""
    matrix = fmpq_mat(len(rows), len(rows))
    for i, row in enumerate(rows):
        matrix[i, i] = to_fmpq(sum(row.values(), Fraction(0)))
        for j, rate in row.items():
            if j >= 0:
                matrix[j, i] = -to_fmpq(rate)
    return matrix


def _first_unit(size: int) -> Any:
    return fmpq_mat(size, 1, [1] + [0] * (size - 1))


def passage(rows: Rows, *, variance: bool) -> tuple[Fraction, Fraction | None, dict[int, Fraction]]:
    """The mean, the variance if asked for, and the chance of each exit."""
    matrix = _balance(rows)
    time = matrix.solve(_first_unit(len(rows)))
    mean = sum(time.entries())
    spread = None
    if variance:  # E[T²] = 2 Σ (time spent in a state) (mean time left from it)
        left = matrix.transpose().solve(fmpq_mat(len(rows), 1, [1] * len(rows)))
        spread = to_fraction(2 * (time.transpose() * left)[0, 0] - mean**2)
    chances: dict[int, Any] = {}
    for i, row in enumerate(rows):
        for j, rate in row.items():
            if j < 0:
                chances[-1 - j] = chances.get(-1 - j, 0) + time[i, 0] * to_fmpq(rate)
    return to_fraction(mean), spread, {way: to_fraction(chance) for way, chance in chances.items()}


def stationary(rows: Rows) -> list[Fraction]:
    """The stationary law of a chain with no exit and one closed class."""
    matrix = _balance(rows)
    for j in range(len(rows)):
        matrix[0, j] = 1
    return [to_fraction(entry) for entry in matrix.solve(_first_unit(len(rows))).entries()]
