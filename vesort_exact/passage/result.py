"""What a solved passage problem returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from .._support.balls import Ball, precision, unpack_all
from .._support.digits import round_up
from .._support.numbers import UNIT_ROUNDOFF
from ..solvers.result import PassageTime


@dataclass(frozen=True, kw_only=True)
class Daughters:
    """The B daughters at the moment of sorting.

    ``mean_counts[s - 1]`` is the mean number of size s, and ``largest_share`` the mean share of all B in the
    largest. ``rel_error_bound`` holds for both. A count below 1e-307 reads zero; ``log10_mean_counts`` holds it,
    and adds 7e-16 |log10| to its error.

    Examples
    --------
    >>> ve.sorting_time(ve.SortingModel(n_a=1, n_b=2, ratio=2), daughters=True).daughters.mean_counts.round(9).tolist()
    [2.0, 0.0]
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

    Examples
    --------
    >>> time = ve.sorting_time(ve.SortingModel(n_a=1, n_b=2, ratio=2))
    >>> round(time.mean, 9), round(time.chance_a_left, 9)
    (1.0, 1.0)
    """

    chance_a_left: float = 1.0
    chance_b_left: float = 0.0
    daughters: Daughters | None = None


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
