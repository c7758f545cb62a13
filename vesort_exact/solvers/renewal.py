"""Moments of a first-passage time from one cycle.

The passage is a run of independent cycles that ends with the first to exit. With C the length of a cycle
and p its chance to exit,

    E[T] = E[C]/p,    Var T = E[T]² + (E[C²] − 2 E[T] E[C; exit])/p.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._support.balls import Ball, ball, precision, unpack
from .._support.compiled import Array
from .._support.errors import AccuracyError, not_reached


@dataclass(frozen=True)
class Moments:
    """Balls for the mean, the standard deviation (if asked for) and the chance of each exit.

    With the standard deviation come ``mean_parts``: the mean of T times the indicator of each exit.
    """

    mean: Ball
    std: Ball | None
    exit_chances: list[Ball]
    mean_parts: Sequence[Ball] = ()


@dataclass(frozen=True)
class Occupancy:
    """The scaled time in each state during a cycle, and the relative error of every entry."""

    x: Array
    error: float


def occupancy(solver: Any, rtol: float) -> Occupancy:
    """Solve one cycle well enough that any ratio of two sums over it has the relative error rtol."""
    x, error = solver.solve(solver.cycle.source(), 0.4 * rtol)
    if not 2 * error <= rtol:
        raise not_reached(2 * error)
    return Occupancy(x, error)


def moments(solver: Any, cycle_time: Occupancy, rtol: float, *, std: bool) -> Moments:
    """The moments; the standard deviation costs one more solve."""
    cycle = solver.cycle
    length, flows = cycle.totals(cycle_time.x)
    if std:
        rhs, power = cycle.holding(cycle_time.x)
        z, error = solver.solve(rhs, 0.4 * rtol)
        if not error < 0.1:
            raise AccuracyError("the standard deviation did not converge; `std=False|--mean-only` gives the mean alone")
        half_square, weighted = cycle.totals(z)
    with precision(96):
        doubt = ball(1, rel_error=cycle_time.error)
        chance = sum(flows) * doubt
        mean = length * doubt / chance
        chances, spread, parts = [flow * doubt / chance for flow in flows], None, []
        if std:
            factor = ball(1, power, error) * doubt * ball(1, rel_error=cycle.rounding)
            # Each entry has its own error, so the two sums need not err alike, and the factor cannot be drawn out.
            spread = (mean**2 + 2 * (factor * half_square - factor * mean * sum(weighted)) / chance).sqrt()
            failed = length * doubt - factor * sum(weighted)  # the time in cycles that return
            parts = [(factor * own + share * failed) / chance for own, share in zip(weighted, chances, strict=True)]
    if not (proved := unpack(mean)[2]) <= rtol:
        raise not_reached(proved)
    return Moments(mean, spread, chances, parts)
