"""Sorting times against their law.

Every statistic is a function of the law's bins, so its own law is known. A rounded or censored time is an interval of
bins, and a check fails only if it fails wherever in their intervals the times lie. That holds even if censoring
depends on the path, as an event budget does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from . import _bounds as bounds
from ._report import POWER_Z, Check
from ._time_laws import Bins, Law

_TAILS = (1e-5, 1e-4, 1e-3, 1e-2, 0.05)
_MOST_CELLS = 5_000
GRID_READINGS = {"rounded up": -1.0, "rounded to the nearest": -0.5, "rounded down": 0.0}


@dataclass(frozen=True)
class Sample:
    """Each true time lies in [low, high]. On a grid, that is a cell of the given ``step``."""

    low: Array
    high: Array
    step: float | None = None


@dataclass(frozen=True)
class Outcome:
    """``unseen`` is the bias in time scale that the checks could miss. ``score`` is the mean's distance from the
    model's in standard errors, and ``precision`` one of those over the mean."""

    checks: list[Check]
    bins: Bins
    unseen: float
    score: float
    precision: float


def _binned(law: Law, sample: Sample) -> tuple[Bins, Array, Array]:
    """Bins up to where censoring hides more than a few runs, and the first and last that each time may lie in."""
    bins, low, high, step = law.fine, sample.low, sample.high, sample.step
    if step and bins.edges[-1] < _MOST_CELLS * step:  # the cells are the bins, and no time straddles two
        offset = np.median(low[np.isfinite(high)]) if np.isfinite(high).any() else 0.0
        offset = low[np.abs(low - offset).argmin()] % step
        bins = law.cut_at(offset + step * np.arange(offset < step / 4, _MOST_CELLS + 1))
        low, high = low + step / 4, high - step / 4
    stopped, few = np.sort(low[np.isinf(high)]), int(math.sqrt(low.size) / 30)
    if stopped.size > few:
        bins = bins.up_to(int(bins.index(stopped[few])))
    return bins, bins.index(low), bins.index(high)


def _tails(bins: Bins, fewest: Array, most: Array, runs: int) -> tuple[float, str]:
    def p_value(at: int) -> float:
        if bins.runs < math.inf:
            return bounds.two_binomials(fewest[at], most[at], runs, round(bins.alive[at] * bins.runs), int(bins.runs))
        return bounds.binomial(fewest[at], most[at], runs, bins.alive[at])

    marks = {int(np.abs(bins.alive - mark).argmin()) for tail in _TAILS for mark in (tail, 1 - tail)}
    least, at = min((p_value(at), at) for at in marks)
    detail = f"{fewest[at]:,} runs past {bins.edges[at]:.4g}, expected {runs * bins.alive[at]:,.1f}"
    return min(1.0, least * len(marks)), detail


def time_checks(law: Law, sample: Sample, alpha: float) -> Outcome:
    (bins, low, high), level = _binned(law, sample), alpha / 4
    runs, unit = low.size, bins.edges[-1] or 1.0
    worth = 1 / (1 / runs + 1 / bins.runs)  # a sampled law's noise adds to that of the data
    chances = bins.chances + (1 / bins.runs + 1e-9) * (bins.chances == 0)
    times, centre = bins.middles / unit, int(np.argmax(np.append(bins.alive[1:], 0.0) <= 0.5))
    capped, truth = (
        f" up to {bins.edges[-1]:.4g}" if bins.alive[-1] > 1e-6 else "",
        "exact" if worth == runs else "ours",
    )

    def mean_check(what: str, scores: Array, least: float, most: float) -> tuple[float, str]:
        detail = f"{what}{capped}: {unit * (least + most) / 2:.4g}, {truth} {unit * (scores @ chances):.4g}"
        return bounds.chernoff(scores, chances, least, most, worth), detail

    least, most, away = times[low].mean(), times[high].mean(), np.abs(times - times[centre])
    nearest, farthest = away[np.clip(centre, low, high)].mean(), np.maximum(away[low], away[high]).mean()
    most_past, fewest_past = (np.bincount(at, minlength=times.size)[::-1].cumsum()[::-1] for at in (high, low))
    distance = max(np.max(fewest_past / runs - bins.alive), np.max(bins.alive - most_past / runs))
    found = {
        "mean": mean_check("mean", times, least, most),
        "spread": mean_check("mean distance from the median", away, nearest, farthest),
        "law": (bounds.dkw(distance, worth), f"largest gap in survival {distance:.2g}"),
        "tails": _tails(bins, fewest_past, most_past, runs),
    }
    mean, response = times @ chances, times[:-1] @ chances[:-1]
    error = max(math.sqrt((times - mean) ** 2 @ chances / worth), 1e-300)
    missed = (bounds.threshold(level) + POWER_Z) * error + most - least
    return Outcome(
        [Check(name=name, p_value=p_value, level=level, detail=detail) for name, (p_value, detail) in found.items()],
        bins,
        missed / response if response else math.inf,
        max(least - mean, mean - most, 0.0) / error,
        (error + most - least) / response if response else math.inf,
    )
