"""One step of iterative refinement, with the residual of a stored chain in twice the precision of a double.

What a solver proves for a first x it then proves for a correction to x, which squares the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._support.compiled import Array, lazy_kernel, leaf
from .._support.numbers import UNIT_ROUNDOFF
from .cycle import StoredCycle, add_compensated

_RANGE = 1e100  # within it the exact products neither overflow nor underflow
_DOUBT_SHARE = 1e-9  # of a correction, at most, that the residual's own error makes up


@leaf
def _halves(value: float) -> tuple[float, float]:
    spread = 134217729.0 * value
    high = spread - (spread - value)
    return high, value - high


@leaf
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and what it lacks (Dekker, Numer. Math. 18, 224, 1971)."""
    (a1, a2), (b1, b2), product = _halves(a), _halves(b), a * b
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


@lazy_kernel
def _balance(indptr: Array, indices: Array, rates: Array, x: Array, scale: Array, unit: Array, sums: Array) -> None:
    """Move the flow along each edge from one sum to the other. A column past the last is an exit.

    State i has x[i] 2^scale[i], and its sums are in units of 2^unit[i]: total, what that lacks, size, terms.
    """
    for i in range(x.size):
        for p in range(indptr[i], indptr[i + 1]):
            rate, power = math.frexp(rates[p])
            high, low = _exact_product(rate, x[i])
            for end in range(2 if 0 < indices[p] < x.size else 1):  # a return to the start ends the cycle
                j, sign = (np.int64(indices[p]), 1.0) if end else (i, -1.0)
                shift = max(-3000, min(3000, int(scale[i] + power - unit[j])))
                term = math.ldexp(high, shift)
                sums[0, j], sums[1, j] = add_compensated(
                    sums[0, j], sums[1, j] + sign * math.ldexp(low, shift), sign * term
                )
                sums[2, j], sums[3, j] = sums[2, j] + term, sums[3, j] + 1


def _residual(cycle: StoredCycle, x: Array, rhs: Array) -> tuple[Array, Array]:
    """r = P x + rhs − x for the rates as they are stored, and a bound on its error beyond two roundings of itself.

    The flow that is put in is taken to be ``rhs * cycle.out`` as rounded.
    """
    edges = sparse.hstack([cycle.chain.rates, sparse.csr_array(cycle.chain.exits)], format="csr")
    (out, powers), sums = np.frexp(cycle.out), np.zeros((4, x.size))
    sums[0, : rhs.size] = sums[2, : rhs.size] = rhs * out[: rhs.size]
    indptr, indices = edges.indptr.astype(np.int64), edges.indices.astype(np.int64)
    _balance(indptr, indices, edges.data, x, cycle.exponents, cycle.exponents + powers, sums)
    return (sums[0] + sums[1]) / out, 4 * ((sums[3] + 2) * UNIT_ROUNDOFF) ** 2 * sums[2] / out


def refined(
    cycle: StoredCycle, x: Array, rhs: Array, solve: Callable[[Array], tuple[Array, float]]
) -> tuple[Array, float]:
    """x after one correction and its error, that of the rates included; infinite if none is proved.

    ``solve`` gives a solution and its relative error for a positive right-hand side, so each sign is solved apart.
    """
    if not (x.min() > 1 / _RANGE and x.max() < _RANGE):
        return x, math.inf
    left, doubt = _residual(cycle, x, rhs)
    floor = np.maximum(0.1 * UNIT_ROUNDOFF * x, 10 * doubt / _DOUBT_SHARE)  # makes both parts positive, and cancels
    (gain, first), (loss, second) = (solve(np.maximum(part, 0) + floor) for part in (left, -left))
    better = x + (gain - loss)
    if not (max(first, second) < 0.1 and better.min() > 0):
        return x, math.inf
    own = 1.01 * (max(first, second) + _DOUBT_SHARE) * float(((gain + loss) / better).max())
    own += (8 + cycle.chain.exits.shape[1]) * UNIT_ROUNDOFF
    return better, own + cycle.chain.error_from_rates * (1 + own)
