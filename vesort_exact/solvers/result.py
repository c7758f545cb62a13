"""A solved passage problem as users get it: doubles and their errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .._support.balls import Ball, precision, to_fmpq, unpack
from .._support.digits import estimated, round_up, supported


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

    Examples
    --------
    >>> time = ve.passage_time(ve.Chain.from_generator([[-1, 1], [3, -3]]), {1})
    >>> time.mean, time.rel_error_bound < 1e-8
    (1.0, True)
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
