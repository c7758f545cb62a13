"""A proof of how far a computed x is from the solution of x = P x + b, entry by entry.

If y > 0 has (I − P) y ≥ θ w > 0, then (I − P)⁻¹ ≥ 0, and a residual with |r| ≤ ε w gives
|x − x*| ≤ (ε/θ) y. Any y will do, so a loose solve of y = P y + w finds one. With w = x, y/x is the mean
number of steps a cycle has taken when it is in that state. Every rounding counts against the proof.
"""

from __future__ import annotations

import math

from .._support.compiled import Array, lazy_kernel
from .._support.numbers import UNIT_ROUNDOFF
from .cycle import Cycle

# Within this range a product that underflows is far below the rounding allowed for.
_SMALLEST, _LARGEST = 1e-130, 1e130


@lazy_kernel
def _residual(x: Array, inflow: Array, rhs: Array, weight: Array, rounding: float) -> tuple[float, float]:
    """The largest |r|/weight, allowing for rounding, and the largest weight/x."""
    worst = spread = 0.0
    for i in range(x.size):
        total = inflow[i] + (rhs[i] if i < rhs.size else 0.0)
        if not (_SMALLEST < x[i] < _LARGEST and total < _LARGEST):
            return math.inf, math.inf
        worst = max(worst, (abs(total - x[i]) + rounding * total) / weight[i])
        spread = max(spread, weight[i] / x[i])
    return worst, spread


@lazy_kernel
def _amplification(y: Array, inflow: Array, weight: Array, rounding: float) -> float:
    margin, reach = math.inf, 0.0
    for i in range(y.size):
        gain = y[i] - inflow[i] * (1.0 + rounding)
        if not (_SMALLEST < y[i] < _LARGEST and gain > 0.0 and weight[i] > 0.0):
            return math.inf
        margin = min(margin, gain / weight[i])
        reach = max(reach, y[i] / weight[i])
    return reach / margin


def residual(cycle: Cycle, x: Array, rhs: Array, weight: Array) -> float:
    """ρ such that the error of x is at most ρ · ``amplification(weight)`` · x in every entry."""
    worst, spread = _residual(x, cycle.inflow(x), rhs, weight, cycle.rounding + 2 * UNIT_ROUNDOFF)
    return worst * spread * (1 + 1e-9)


def amplification(cycle: Cycle, y: Array, weight: Array) -> float:
    """A such that (I − P)⁻¹ weight ≤ A · weight, as y proves; infinite if y proves nothing."""
    return _amplification(y, cycle.inflow(y), weight, cycle.rounding + 3 * UNIT_ROUNDOFF) * (1 + 1e-9)
