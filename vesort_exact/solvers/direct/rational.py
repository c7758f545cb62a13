"""Small chains in exact arithmetic, given as one dictionary of rates for each transient state.

In a row, a key j ≥ 0 is a transient state and a key −1 − e is exit e. State 0 is the start.

Rational functions of two variables use flint's polynomials. sympy's own fields give the same results, but their
greatest common divisors are far slower.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from flint import fmpq_mat, fmpz_mpoly_ctx

from ..._support.balls import to_fmpq, to_fraction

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
    """The stationary distribution of a chain with no exit and one closed class."""
    matrix = _balance(rows)
    for j in range(len(rows)):
        matrix[0, j] = 1
    return [to_fraction(entry) for entry in matrix.solve(_first_unit(len(rows))).entries()]


_RING = fmpz_mpoly_ctx.get(("x", "y"), "lex")


@dataclass(frozen=True, eq=False)
class RationalFunction:
    """top/bottom in lowest terms."""

    top: Any
    bottom: Any

    @classmethod
    def of(cls, value: RationalFunction | Fraction | int) -> RationalFunction:
        if isinstance(value, RationalFunction):
            return value
        return cls(_RING.constant(value.numerator), _RING.constant(value.denominator))

    @classmethod
    def variable(cls, index: int) -> RationalFunction:
        return cls(_RING.gen(index), _RING.constant(1))

    def __add__(self, other: Any) -> RationalFunction:
        other = self.of(other)
        shared = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / shared, other.bottom / shared
        top = self.top * theirs + other.top * mine
        common = top.gcd(shared)
        return RationalFunction(top / common, mine * (other.bottom / common))

    def __mul__(self, other: Any) -> RationalFunction:
        other = self.of(other)
        first, second = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return RationalFunction(
            (self.top / first) * (other.top / second), (self.bottom / second) * (other.bottom / first)
        )

    def __rtruediv__(self, other: Any) -> RationalFunction:
        return RationalFunction(self.bottom, self.top) * other

    def __truediv__(self, other: Any) -> RationalFunction:
        return self * (1 / self.of(other))

    __radd__, __rmul__ = __add__, __mul__


def mean_by_elimination(rows: Rows) -> Any:
    """The mean passage time from state 0, removing first the state that causes the least fill."""
    out = [{j: rate for j, rate in row.items() if j >= 0} for row in rows]
    leak = [sum(rate for j, rate in row.items() if j < 0) for row in rows]
    time: list[Any] = [1] * len(rows)
    left = set(range(1, len(rows)))
    while left:
        state = min(left, key=lambda s: len(out[s]) * sum(s in out[i] for i in left))
        left.remove(state)
        total = sum(out[state].values()) + leak[state]
        for i in (0, *left):
            if state in out[i]:
                share = out[i].pop(state) / total
                time[i], leak[i] = time[i] + share * time[state], leak[i] + share * leak[state]
                for j, rate in out[state].items():
                    if j != i:
                        out[i][j] = out[i].get(j, 0) + share * rate
    return time[0] / leak[0]
