"""Mean counts at any N in O(N²) operations, for the constant kernel.

With q_j the chance that j given units share a block,

    Σ_n E[N_n] zⁿ = E[ℓ] + Σ_{j≥1} C(N, j) q_j (z − 1)^j.

The shift from z − 1 to z cancels thousands of bits, so q_j is found in fixed point on long integers. Each
step splits a probability in two with one floor division. That misplaces less than one unit in the last
place and loses none, so after fewer than N² steps every q_j is within N² units: a ball with an exact shift.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from operator import floordiv, truediv
from typing import Any

from flint import arb, fmpq, fmpq_poly, fmpz, fmpz_poly

from .._support.balls import Ball, precision, to_fraction
from .._support.errors import LimitError
from .._support.progress import Progress, status

MAX_UNITS = 10_000
MAX_EXACT_UNITS = 100
_MOST_WORK = 2e13  # N² × bits
_PROVED_BITS = 56


def together(n: int, arrival: Any, merging: Any, one: Any, divide: Callable[[Any, Any], Any]) -> Iterator[Any]:
    """q_1 … q_n for k = merging/arrival, in the arithmetic of ``one``."""
    pair_rates = [merging * (blocks * (blocks - 1) // 2) for blocks in range(n + 1)]
    law = [one]  # from the most blocks down to one
    for units in range(1, n + 1):
        leaving, carry = arrival * units, 0
        left: list[Any] = []
        for entering, pairs in zip(law, pair_rates[len(law) : 0 : -1], strict=True):
            total = entering + carry
            gone = divide(total * leaving, leaving + pairs)
            carry = total - gone
            if left or gone:
                left.append(gone)
        yield left[-1]
        law = [*left, 0]


def _binomials(n: int) -> Iterator[Any]:
    value = fmpz(1)
    for j in range(1, n + 1):
        value = value * (n - j + 1) // j
        yield value


def _shifted(n: int, chances: list[Any], polynomial: Any) -> list[Any]:
    moments = polynomial([0, *(ways * chance for ways, chance in zip(_binomials(n), chances, strict=True))])
    shifted = moments(polynomial([-1, 1]))
    return [shifted[size] for size in range(1, n + 1)]


def exact(n: int, ratio: Fraction) -> list[Fraction]:
    """E[N_1] … E[N_n] as fractions."""
    if n > MAX_EXACT_UNITS or n**2 * (ratio.numerator + ratio.denominator).bit_length() > 700_000:
        raise LimitError(
            f"exact counts are limited to n = {MAX_EXACT_UNITS}, and less for a long ratio; leave out `exact=True`"
        )
    chances = list(together(n, ratio.denominator, ratio.numerator, fmpq(1), truediv))
    return [to_fraction(count) for count in _shifted(n, chances, fmpq_poly)]


def first_precision(n: int, ratio: Fraction) -> int:
    """Bits for the cancellation and for the rarest size; refuses work past the limit.

    The rarest size is all in one block at small k, and two equal blocks at large k.
    """
    if n > MAX_UNITS:
        raise LimitError(
            f"mean counts are limited to n = {MAX_UNITS:,}, got {n:,}; `sample_sizes|simulate sizes` goes further"
        )
    k = float(ratio)
    two_blocks = sum(math.log2(1 + k / j) for j in range(1, n // 2 + 1))
    one_block = sum(math.log2(1 + 2 * n / (k * j * (j + 1))) for j in range(1, n))
    bits = int(1.6 * n + max(one_block, two_blocks) + 2 * math.log2(n)) + _PROVED_BITS + 32
    if n * n * bits > _MOST_WORK:
        raise LimitError(f"n = {n:,} at this ratio needs {bits:,}-bit numbers, which is past the limit; lower `n`")
    return bits


def proved(n: int, ratio: Fraction, bits: int, progress: Progress) -> list[Ball]:
    """Tight balls for E[N_1] … E[N_n] at k > 0, from this precision or a higher one."""
    radii = [ways * (n * n) << (n - size) for size, ways in enumerate(_binomials(n), 1)]
    while True:
        chances = []
        for chance in together(n, fmpz(ratio.denominator), fmpz(ratio.numerator), fmpz(1) << bits, floordiv):
            chances.append(chance)
            progress(status(f"unit {len(chances):,} of {n:,} at {bits:,} bits", len(chances) ** 2, n**2))
        middles = _shifted(n, chances, fmpz_poly)
        if all(middle > radius << _PROVED_BITS for middle, radius in zip(middles, radii, strict=True)):
            with precision(96):
                unit = arb(2) ** -bits
                return [
                    (arb(middle) + radius * arb(0, 1)) * unit for middle, radius in zip(middles, radii, strict=True)
                ]
        bits += bits // 2
