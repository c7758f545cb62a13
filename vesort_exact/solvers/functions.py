"""Rational functions of two variables on flint's polynomials, and state elimination in any field.

sympy's own fields give the same results, but their greatest common divisors are far slower.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpz_mpoly_ctx

from .rational import Rows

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
