"""The distribution of the time at any size, from its estimated mean and variance and one of two shapes.

The first is (quantile − mean)/deviation of small full chains, carried to the size by polynomials. The second is a delay
and then an exponential, which a long time approaches. Each quantile takes the one with the smaller error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._support.balls import precision
from .._support.compiled import Array
from .._support.errors import AccuracyError, LimitError
from .._support.progress import Progress, silent, status
from ..chains import stored
from ..model.events import BACK, BUDDING, with_values
from ..model.sorting import SortingModel
from ..solvers.in_time import hazard
from .extrapolation import Ladder, coat_time, variable
from .routes import accepted, ladder_for

LOGS = np.linspace(math.log(1e-6), math.log(-math.log(1e-6)), 83)  # ln H, from a chance of 1e-6 to 1 − 1e-6
_SIZES, _TOPS = tuple(range(6, 33, 2)), (20, 26, 32)
_FITS = ((3, 2), (4, 1), (4, 2), (5, 1))  # the degree, and the stride among the largest sizes
_MARGIN, _NEIGHBOURS = 2, 7  # a fit's error changes sign between quantiles, so that of the nearest ones counts too
_FADING = 4  # delays, in which the start's memory falls by a factor of e, at the slowest


class Quantiles(NamedTuple):
    """ln t, in 1/K, at each of ``LOGS``, with its error. ``rougher`` is the same from smaller chains."""

    logs: Array
    errors: Array
    rougher: Array
    method: str


@lru_cache(maxsize=2048)
def _shape(ladder: Ladder, n_b: int) -> Array:
    """N_A need not be whole, so it goes into the rates."""
    events = [with_values(event, {"n_a": ladder.at(n_b).n_a}) for event in (BUDDING, BACK)]
    model = SortingModel(n_a=1, n_b=n_b, ratio=ladder.ratio, phi_star=ladder.phi_star, events=events)
    log_times = hazard.of_chain(stored.build(model).chain, silent).log_time(np.exp(LOGS))
    log, square = ladder.reduced(n_b)[0] + ladder.gap(n_b, True)
    return np.asarray((np.exp(log_times - log) - 1 - _coat_share(ladder, n_b, log)) / math.sqrt(square))


def _coat_share(ladder: Ladder, n_b: float, log: float) -> float:
    with precision(96):
        return float(coat_time(ladder.phi_star, n_b)) * math.exp(-min(log, 700))


def _fitted(ladder: Ladder, top: int, n_b: float, progress: Progress) -> Array:
    """A row for each fit."""
    sizes, found = np.array(_SIZES[: _SIZES.index(top) + 1]), []
    for degree, stride in _FITS:
        used = sizes[::-stride][: degree + 1]
        progress(status(f"distributions up to N_B0 = {top}", top, _TOPS[-1]))
        x = variable(ladder, used) - variable(ladder, n_b)
        weights = [np.prod(np.delete(x, at) / (np.delete(x, at) - x[at])) for at in range(x.size)]
        found.append(weights @ np.array([_shape(ladder, int(size)) for size in used]))
    return np.array(found)


def quantiles(model: SortingModel, rtol: float, progress: Progress) -> Iterator[Quantiles]:
    """Ever better ones."""
    (ladder, n_b), guess = ladder_for(model), accepted(model, rtol, True, progress)
    if not guess.doubt < guess.square:
        raise AccuracyError("the estimate of the time's variance does not settle, so its distribution cannot be given")
    mean, spread, total = 1 + _coat_share(ladder, n_b, guess.log), math.sqrt(guess.square), np.exp(LOGS)
    doubt = guess.doubt / spread

    def scaled(shape: Array, error: Array) -> tuple[Array, Array]:
        times = mean + spread * shape
        errors = (spread * error + doubt * np.abs(shape)) / np.maximum(times, 1e-300)
        return np.log(np.maximum(times, 1e-300)) + guess.log, np.where(
            errors < 0.5, -np.log1p(-errors.clip(0, 0.5)), np.inf
        )

    delay = abs(mean - spread) + doubt + 1e-300
    fading = np.exp(-np.minimum(spread * total / delay / _FADING, 700))
    logs, errors = scaled(total - 1, 2 * delay / spread * (fading + delay * (1 + total)))
    yield Quantiles(logs, errors + guess.error, logs, f"an exponential with the mean by {guess.method}")
    for top in _TOPS:
        try:
            now, before = (_fitted(ladder, each, n_b, progress) for each in (top, top - 4))
        except (LimitError, AccuracyError):
            return
        shape, rougher = np.median(now, axis=0), np.median(before, axis=0)
        error = _MARGIN * np.maximum(np.abs(now - shape).max(axis=0), np.abs(shape - rougher))
        error = maximum_filter1d(error, _NEIGHBOURS) + 1e-6
        fitted, off = scaled(shape, error)
        better = off < errors
        found = np.where(better, fitted, logs), np.minimum(off, errors) + guess.error
        yield Quantiles(*found, np.where(better, scaled(rougher, error)[0], logs), f"quantiles of N_B0 <= {top}")


def curve_of(logs: Array, errors: Array) -> hazard.Hazard:
    """Through those of the quantiles that are known and rise."""
    known = np.flatnonzero(np.isfinite(errors))
    known = known[logs[known] < np.minimum.accumulate(np.append(logs[known], np.inf)[::-1])[::-1][1:]]
    if known.size < 3:
        raise AccuracyError("the estimate of the time's distribution does not settle")
    from scipy.interpolate import CubicSpline

    slopes = CubicSpline(LOGS[known], logs[known])(LOGS[known], 1)
    return hazard.Hazard(logs[known], LOGS[known], 1 / slopes if slopes.min() > 0 else None)
