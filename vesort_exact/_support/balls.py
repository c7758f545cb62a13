"""Scalars of any magnitude that carry their error: thin helpers over flint's ball arithmetic."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray

from .digits import LOG_ERROR, SMALLEST
from .numbers import UNIT_ROUNDOFF

Ball: TypeAlias = Any
_PRECISION_LOCK = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision. flint has one setting for the whole process, hence the lock."""
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def to_fmpq(value: Fraction | int) -> Any:
    return fmpq(value.numerator, value.denominator)


def to_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def ball(value: float, exponent: int = 0, rel_error: float = 0.0) -> Ball:
    """value · 2^exponent, known to a relative error."""
    with precision(96):
        return arb(float(value)) * arb(2) ** int(exponent) * arb(1, rel_error)


def wide_sum(values: NDArray[Any], exponents: NDArray[Any], rel_error: float) -> Ball:
    """Σ values · 2^exponents for non-negative values, each known to a relative error."""
    mantissas, shifts = np.frexp(values)
    powers = (exponents + shifts)[values > 0]
    if not powers.size:
        return arb(0)
    top = int(powers.max())
    # fsum rounds once, and what underflows is below 2^-1000 of the sum.
    total = math.fsum(np.ldexp(mantissas[values > 0], np.maximum(powers - top, -1100).astype(np.int32)))
    return ball(total, top, rel_error + 2 * UNIT_ROUNDOFF)


def doubles(mantissas: NDArray[Any], exponents: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """mantissas · 2^exponents, none far above 1, as doubles, zero below 1e-307, and as logarithms."""
    with np.errstate(divide="ignore"):
        log10 = np.log10(mantissas) + exponents * math.log10(2)
    values = np.ldexp(mantissas, np.where(log10 > -308, exponents, 0).astype(np.int32))
    return np.where((log10 > -308) & (values > SMALLEST), values, 0.0), log10


def unpack(value: Ball) -> tuple[float, float, float]:
    """(double, log10, relative error) of a non-negative ball.

    Outside the range of doubles the logarithm carries the value, and its rounding counts in the error.
    """
    if value.is_zero():
        return 0.0, -math.inf, 0.0
    if not value > 0:
        return math.nan, math.nan, math.inf
    with precision(96):
        log10 = float(value.mid().log() / arb(10).log())
        error = float((value.rad() / value.lower()).upper()) + 2 * UNIT_ROUNDOFF
        double = math.inf if log10 > 309 else 0.0 if log10 < -308 else float(value.mid())
    if SMALLEST < double < math.inf:
        return double, log10, error
    return math.inf if log10 > 0 else 0.0, log10, error + LOG_ERROR * abs(log10)


def unpack_all(values: Iterable[Ball]) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Doubles, logarithms, and the largest relative error of the balls, without that of the logarithms."""
    doubles, log10, errors = np.array([unpack(value) for value in values]).T
    errors -= LOG_ERROR * np.where((doubles == 0) & (log10 > -np.inf), -log10, 0.0)
    return doubles.copy(), log10.copy(), float(errors.max()) * 1.001
