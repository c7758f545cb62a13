"""Sorting times against their exact law.

The law is cut into some 2,000 fine bins, and every statistic is a function of the bins, so its law is known
exactly. A rounded or censored time is an interval of bins, and a check fails only if it fails wherever in
their intervals the times lie. That holds even if censoring depends on the path, as an event budget does.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._compiled import Array
from .._errors import AccuracyError, InputError, LimitError
from .._numbers import Number, proportion, rational
from ..chains.census import transient_states
from ..formats import read_times, sources
from ..formats.sheet import from_memory
from ..model.sorting import SortingModel
from ..passage.law import law_of
from ..passage.mean_time import sorting_time
from ..simulate import SimulatedTimes
from . import _bounds as bounds
from ._report import FIT_ALPHA, MOST_UNSEEN, POWER_Z, Check, Panel, Report, all_passed, conclude, likely, unit_words
from ._rounding import Rounding

_TAILS = (1e-5, 1e-4, 1e-3, 1e-2, 0.05)
_FEWEST_RUNS = 30
_CHEAP_STATES = 30_000


@dataclass(frozen=True)
class _Bins:
    """Bin i runs from ``edges[i]`` to the next edge, or to infinity; ``alive`` is the survival at its start."""

    edges: Array
    alive: Array

    @property
    def chances(self) -> Array:
        return -np.diff(self.alive, append=0.0)

    @property
    def middles(self) -> Array:
        return np.append((self.edges[:-1] + self.edges[1:]) / 2, self.edges[-1])

    def index(self, times: Array) -> Array:
        return np.maximum(np.searchsorted(self.edges, times, "right") - 1, 0)


@dataclass(frozen=True)
class _Sample:
    """Each true time lies in [low, high]."""

    times: Array
    low: Array
    high: Array


@lru_cache(maxsize=32)
def _bins(model: SortingModel) -> _Bins:
    law, tail = law_of(model), np.geomspace(1e-7, 1e-2, 25)
    logit = np.concatenate([tail, np.linspace(0.02, 0.98, 25), 1 - tail[::-1]])
    log10_edges = law.log10_quantiles(logit) - math.log10(model.budding_rate)
    if log10_edges[-1] > 250:
        raise LimitError(
            "the sorting times of this model are past 1e250, which no simulation reaches; "
            "use `validate.events|validate events`"
        )
    edges = np.unique(
        np.append(0.0, np.interp(np.arange(0, logit.size - 1, 1 / 28), np.arange(logit.size), 10**log10_edges))
    )
    return _Bins(edges, np.minimum.accumulate(np.append(1.0, law(edges[1:], float(model.budding_rate))[0])))


def _within_horizon(bins: _Bins, sample: _Sample) -> _Bins:
    """Merge the bins past the point from which censoring hides more than a few runs."""
    stopped, few = np.sort(sample.low[np.isinf(sample.high)]), int(math.sqrt(sample.low.size) / 30)
    last = int(bins.index(stopped[few])) if stopped.size > few else bins.edges.size - 1
    return _Bins(bins.edges[: last + 1], bins.alive[: last + 1])


def _checks(bins: _Bins, sample: _Sample, alpha: float) -> tuple[list[Check], float]:
    """The checks, and the bias in time scale that they could miss."""
    bins, runs, level = _within_horizon(bins, sample), sample.low.size, alpha / 4
    low, high, chances, unit = (bins.index(sample.low), bins.index(sample.high), bins.chances, bins.edges[-1] or 1.0)
    times, centre = bins.middles / unit, int(np.argmax(np.append(bins.alive[1:], 0.0) <= 0.5))
    capped = f" up to {bins.edges[-1]:.4g}" if bins.alive[-1] > 1e-6 else ""

    def mean_check(name: str, what: str, scores: Array, least: float, most: float) -> Check:
        detail = f"{what}{capped}: {unit * (least + most) / 2:.4g}, exact {unit * (scores @ chances):.4g}"
        return Check(name=name, p_value=bounds.chernoff(scores, chances, least, most, runs), level=level, detail=detail)

    least, most, away = times[low].mean(), times[high].mean(), np.abs(times - times[centre])
    nearest, farthest = away[np.clip(centre, low, high)].mean(), np.maximum(away[low], away[high]).mean()
    most_past, fewest_past = (np.bincount(at, minlength=times.size)[::-1].cumsum()[::-1] for at in (high, low))
    distance = max(np.max(fewest_past / runs - bins.alive), np.max(bins.alive - most_past / runs))
    marks = {int(np.abs(bins.alive - mark).argmin()) for tail in _TAILS for mark in (tail, 1 - tail)}
    p_tail, mark = min((bounds.binomial(fewest_past[at], most_past[at], runs, bins.alive[at]), at) for at in marks)
    tails = f"{fewest_past[mark]:,} runs past {bins.edges[mark]:.4g}, expected {runs * bins.alive[mark]:,.1f}"
    checks = [
        mean_check("mean", "mean", times, least, most),
        mean_check("spread", "mean distance from the median", away, nearest, farthest),
        Check(
            name="law",
            p_value=bounds.dkw(distance, runs),
            level=level,
            detail=f"largest gap in survival {distance:.2g}",
        ),
        Check(name="tails", p_value=min(1.0, p_tail * len(marks)), level=level, detail=tails),
    ]
    deviation, response = math.sqrt((times - times @ chances) ** 2 @ chances), times[:-1] @ chances[:-1]
    missed = (bounds.threshold(level) + POWER_Z) * deviation / math.sqrt(runs) + most - least
    return checks, missed / response if response else math.inf


def _rival_models(model: SortingModel) -> Iterator[tuple[str, SortingModel]]:
    other = "reduced" if model.chain == "full" else "full"
    yield f'the {other} chain (`chain="{other}"`)', replace(model, chain=other)
    if 1e-99 < model.ratio < 1e99:
        yield "k doubled", replace(model, ratio=2 * model.ratio)
        yield "k halved", replace(model, ratio=model.ratio / 2)
    other = "both" if model.budding == "b" else "b"
    yield f'`budding="{other}"`', replace(model, budding=other)
    if model.n_a != model.n_b and model.budding == "b":
        yield "N_A and N_B swapped", replace(model, n_a=model.n_b, n_b=model.n_a)
    if model.phi_star:
        yield "phi* left out", replace(model, phi_star=Fraction(0))


def _causes(model: SortingModel, sample: _Sample, checks: list[Check]) -> Iterator[str]:
    def fits(bins: _Bins) -> bool:
        return all_passed(_checks(bins, sample, FIT_ALPHA)[0])

    bins, finished = _bins(model), np.isfinite(sample.high)
    mean, error = sample.times.mean(), 1 / math.sqrt(finished.size)
    for words, rival in _rival_models(model):
        try:
            if transient_states(rival) > max(_CHEAP_STATES, transient_states(model)):
                continue  # a hint is not worth minutes
            exact_mean = sorting_time(rival, rtol=1e-4, std=False).mean
            if (not finished.all() or abs(mean / exact_mean - 1) < 8 * error) and fits(_bins(rival)):
                yield words
        except (InputError, AccuracyError):
            continue
    if finished.mean() > 0.6 and mean > 0:
        exact = bins.middles @ bins.chances if finished.all() else bins.edges[np.argmax(bins.alive <= 0.5)]
        speed = exact / (mean if finished.all() else max(np.median(sample.times), 1e-9 * mean))
        if fits(_Bins(bins.edges / speed, bins.alive)):
            yield unit_words(speed, speed * error, float(model.ratio))
    last = int(bins.index(sample.high.max())) + 1
    lost = bins.alive[last] if finished.all() and last < bins.edges.size else 1.0
    if lost < 0.9 and fits(_Bins(bins.edges[:last], (bins.alive[:last] - lost) / (1 - lost))):
        longest = sample.times.max()
        yield f"long runs dropped: none is past {longest:.4g}, where {lost:.2%} should be; mark them as censored"
    median = bins.edges[np.argmax(bins.alive <= 0.5)]
    if checks[0].passed and np.abs(sample.times - median).mean() < 0.9 * (np.abs(bins.middles - median) @ bins.chances):
        yield "mean waits instead of exponential ones: the mean is right and the spread too small"


def _read(data: Any, censored: ArrayLike | None, column: str | int | None) -> tuple[Array, Array, list[str]]:
    if isinstance(data, SimulatedTimes):
        data = {"time": data.times, "censored": data.censored.astype(int)}
    sheets = sources.sheets_of(data, column)
    values, flags = map(np.concatenate, zip(*(read_times.times_of(sheet, column) for sheet in sheets), strict=True))
    if censored is not None:
        more = from_memory(censored, "censored").flags(0)
        if more.size != values.size:
            raise InputError(f"censored has {more.size:,} entries for {values.size:,} times")
        flags = flags | more
    return values, flags, [note for sheet in sheets for note in sheet.notes]


def times(
    data: Any,
    model: SortingModel,
    *,
    alpha: float = 1e-3,
    censored: ArrayLike | None = None,
    max_time: Number | None = None,
    column: str | int | None = None,
) -> Report:
    """Judge independent sorting times by their mean, spread, whole law and tails.

    Parameters
    ----------
    data : path, list of paths, array_like or table
        One time for each run, in 1/K, or in the unit of the model's ``budding_rate``.
    model : SortingModel
        What the simulator is meant to simulate.
    alpha : float
        The chance, at most, that a right simulator fails.
    censored : array_like of bool, optional
        For each run, whether it was stopped unsorted at its time. A column ``censored`` says the same.
    max_time : number, optional
        The simulator's time limit; runs that reach it are censored.
    column : str or int, optional
        The name, or the number from 1, of the column of times.

    Returns
    -------
    Report
        The verdict, the checks, and findings in words.

    Examples
    --------
    >>> model = ve.SortingModel(n_a=5, n_b=5, ratio=3)
    >>> ve.validate.times(ve.simulate.times(model, runs=2000), model).assert_passed()
    """
    alpha = proportion(alpha, "alpha")
    values, stopped, notes = _read(data, censored, column)
    half = Rounding.of(values).step(values) / 2
    if max_time is not None:
        limit = float(rational(max_time, "max_time", positive=True))
        stopped, values = stopped | (values + half >= limit), np.minimum(values, limit)
    sample, bins = _Sample(values, values - half, np.where(stopped, np.inf, values + half)), _bins(model)
    checks, unseen = _checks(bins, sample, alpha)

    findings = []
    if not all_passed(checks):
        findings = likely(
            list(_causes(model, sample, checks)),
            "No usual cause fits; `validate.events|validate events` names the rule.",
        )
        if (at_end := np.sum((values == values.max()) & ~stopped)) > 2 and values.max() > values.min():
            findings.append(f"{at_end:,} times equal {values.max():g}; if that is a time limit, pass it as `max_time`.")
    seen = _within_horizon(bins, sample)
    if stopped.any():
        hidden = f"; the law past {seen.edges[-1]:.4g} ({seen.alive[-1]:.2%} of it) is not tested"
        findings.append(f"{stopped.sum():,} runs are censored{hidden if seen.alive[-1] > 1e-6 else ''}.")
    if np.median(half) > 1e-3 * np.median(values):
        findings.append(f"The times look rounded to about {2 * np.median(half):.1g}, which the checks allow for.")
    shown = seen.alive > min(0.1, 0.3 / values.size)
    alive = 1 - np.searchsorted(np.sort(values), seen.edges[shown]) / values.size
    panels = [
        Panel("time", "share not yet sorted", seen.edges[shown], alive, seen.alive[shown], s)
        for s in ("linear", "semilog")
    ]
    enough = unseen <= MOST_UNSEEN and values.size >= _FEWEST_RUNS and seen.alive[-1] < 0.9
    return conclude(
        checks,
        findings + notes,
        alpha=alpha,
        samples=values.size,
        unseen=unseen,
        unseen_in="the time scale",
        enough=enough,
        panels=panels,
    )
