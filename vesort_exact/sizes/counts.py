"""Mean counts at any N in O(N²) operations, for the constant kernel.

With q_j the chance that j given units share a block,

    Σ_n E[N_n] zⁿ = E[ℓ] + Σ_{j≥1} C(N, j) q_j (z − 1)^j.

The shift from z − 1 to z cancels thousands of bits, so q_j is found in fixed point on long integers. Each
step splits a probability in two with one floor division. That misplaces less than one unit in the last
place and loses none, so after fewer than N² steps every q_j is within N² units: a ball with an exact shift.

At a small k the q_j fall so fast that little cancels, while the rarest size takes many bits in fixed point. Then the
same steps are taken in balls with a floating point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz, fmpz_poly

from .._support.balls import Ball, precision, to_fraction
from .._support.errors import LimitError
from .._support.progress import Progress, status

MAX_UNITS = 10_000
MAX_EXACT_UNITS = 100
_MOST_WORK = 2e13  # N² × bits
_PROVED_BITS = 56
_CANCELLED, _DEARER = Fraction(1, 3), 6  # bits, over k N²; and the cost of a ball's bit over that of an integer's


def together(n: int, arrival: Any, merging: Any, one: Any) -> Iterator[Any]:
    """q_1 … q_n for k = merging/arrival, in the arithmetic of ``one``."""
    pair_rates = [merging * (blocks * (blocks - 1) // 2) for blocks in range(n + 1)]
    law, fixed = [one], isinstance(one, fmpz)  # from the most blocks down to one
    for units in range(1, n + 1):
        leaving, carry = arrival * units, 0
        left: list[Any] = []
        for entering, pairs in zip(law, pair_rates[len(law) : 0 : -1], strict=True):
            total = entering + carry
            if fixed:
                gone = total * leaving // (leaving + pairs)
                carry = total - gone
            else:
                total /= leaving + pairs
                gone, carry = total * leaving, total * pairs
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
    chances = list(together(n, ratio.denominator, ratio.numerator, fmpq(1)))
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


def _chances(n: int, ratio: Fraction, one: Any, bits: int, progress: Progress) -> list[Any]:
    found = []
    for chance in together(n, type(one)(ratio.denominator), type(one)(ratio.numerator), one):
        found.append(chance)
        progress(status(f"unit {len(found):,} of {n:,} at {bits:,} bits", len(found) ** 2, n**2))
    return found


def proved(n: int, ratio: Fraction, bits: int, progress: Progress) -> list[Ball]:
    """Tight balls for E[N_1] … E[N_n] at k > 0, from this precision or a higher one."""
    floating = 3 * _PROVED_BITS + int(_CANCELLED * ratio * n**2)
    while _DEARER * floating < bits:
        with precision(floating):
            balls = _shifted(n, _chances(n, ratio, arb(1), floating, progress), arb_poly)
        if all(count.rel_accuracy_bits() > _PROVED_BITS for count in balls):
            return balls
        floating *= 3
    radii = [ways * (n * n) << (n - size) for size, ways in enumerate(_binomials(n), 1)]
    while True:
        middles = _shifted(n, _chances(n, ratio, fmpz(1) << bits, bits, progress), fmpz_poly)
        if all(middle > radius << _PROVED_BITS for middle, radius in zip(middles, radii, strict=True)):
            with precision(96):
                unit = arb(2) ** -bits
                return [
                    (arb(middle) + radius * arb(0, 1)) * unit for middle, radius in zip(middles, radii, strict=True)
                ]
        bits += bits // 2
