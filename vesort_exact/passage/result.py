"""What a solved passage problem returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from .._digits import estimated, round_up, supported
from .._numbers import UNIT_ROUNDOFF
from ..solvers.balls import Ball, precision, to_fmpq, unpack, unpack_all


@dataclass(frozen=True, kw_only=True, repr=False)
class PassageTime:
    """A mean first-passage time, its error and the method that gave it.

    Attributes
    ----------
    mean, log10_mean
        Past 1.8e308 ``mean`` is ``inf`` and ``log10_mean`` carries the value.
    rel_error_bound
        The true mean is within this relative distance, all rounding included. None for an estimate.
    std, log10_std, std_rel_error_bound
        The same for the standard deviation; None unless it was asked for.
    method, states, iterations
        What the solver did. ``states`` counts transient states.
    exact
        The mean as a fraction, with ``exact=True``.
    rel_error_estimate, std_rel_error_estimate
        The errors of an estimate, which are calibrated and not proved; otherwise None.
    """

    mean: float
    log10_mean: float
    rel_error_bound: float | None
    method: str
    states: int | None
    iterations: int = 0
    std: float | None = None
    log10_std: float | None = None
    std_rel_error_bound: float | None = None
    exact: Fraction | None = None
    rel_error_estimate: float | None = None
    std_rel_error_estimate: float | None = None

    @property
    def rel_error(self) -> float:
        """The mean's bound, or else its estimated error."""
        return self.rel_error_estimate or self.rel_error_bound or 0.0

    def __repr__(self) -> str:
        mean = (estimated if self.rel_error_estimate else supported)(self.mean, self.rel_error, self.log10_mean)[0]
        error = f"rel_error_{'estimate' if self.rel_error_bound is None else 'bound'}={self.rel_error:g}"
        fields = f"mean={mean}, {error}, method={self.method!r}, states={self.states}"
        return f"{type(self).__name__}({fields})"


@dataclass(frozen=True, kw_only=True)
class Daughters:
    """The B daughters at the moment of sorting.

    ``mean_counts[s - 1]`` is the mean number of size s, and ``largest_share`` the mean share of all B in the
    largest. ``rel_error_bound`` holds for both. A count below 1e-307 reads zero; ``log10_mean_counts`` holds it,
    and adds 7e-16 |log10| to its error.
    """

    mean_counts: NDArray[Any]
    log10_mean_counts: NDArray[Any]
    largest_share: float
    rel_error_bound: float


@dataclass(frozen=True, kw_only=True, repr=False)
class SortingTime(PassageTime):
    """A :class:`PassageTime` to a pure mother.

    ``chance_a_left`` and ``chance_b_left`` are the chances that the mother ends as pure A or as pure B, each
    within ``rel_error_bound`` (below 1e-307 they read zero). The patch model has no one mother, and so NaN.
    ``daughters`` is None unless asked for.
    """

    chance_a_left: float = 1.0
    chance_b_left: float = 0.0
    daughters: Daughters | None = None


def time_fields(mean: Ball, std: Ball | None, rate: Fraction = Fraction(1), at_least: float = 0.0) -> dict[str, Any]:
    """The numeric fields of a result, from balls in units of 1/rate."""
    with precision(96):
        value, log10, error = unpack(mean / to_fmpq(rate))
        fields = {"mean": value, "log10_mean": log10, "rel_error_bound": round_up(max(error, at_least))}
        if std is not None:
            value, log10, error = unpack(std / to_fmpq(rate))
            if math.isfinite(error):
                fields |= {"std": value, "log10_std": log10, "std_rel_error_bound": round_up(error)}
    return fields


def daughters_of(sums: Sequence[Ball], error: float = 0.0) -> Daughters:
    """From sums over the ways to sort: of their weight, of that times the count of each size, and times the largest."""
    with precision(96):
        values, log10, rounding = unpack_all(total / sums[0] for total in sums[1:])
    return Daughters(
        mean_counts=values[:-1],
        log10_mean_counts=log10[:-1],
        largest_share=float(values[-1]) / (len(sums) - 2),
        rel_error_bound=round_up(error + rounding + UNIT_ROUNDOFF),
    )
