"""The verdict on sorting times: their distribution, how they were rounded, censored or repeated, and why they fail.

Every statistic is a function of the distribution's bins, so its own distribution is known. A rounded or censored time
is an interval of bins, and a check fails only if it fails wherever in their intervals the times lie. That holds even if
censoring depends on the path, as an event budget does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import simulate
from .._support.compiled import Array
from .._support.errors import AccuracyError, InputError, LimitError
from .._support.numbers import Number, proportion, rational
from ..formats.read import read_times, sources
from ..formats.read.arrays import from_memory
from ..model.sorting import SortingModel, require_chain
from ..passage.law import law_of
from ..simulate import SimulatedTimes
from . import bounds, reference
from .clocks import Rounding, even_step, grid_step, has_holes
from .reference import other_models
from .report import MOST_UNSEEN, POWER_Z, Check, Panel, Report, all_passed, conclude

_FEWEST_IN_A_BIN = 10


@dataclass(frozen=True)
class Bins:
    """Bin i runs from ``edges[i]`` to the next edge, or to infinity; ``alive`` is the survival at its start.

    ``runs`` is the number of runs that it was sampled from, and infinite for the exact law.
    """

    edges: Array
    alive: Array
    runs: float = math.inf

    @property
    def chances(self) -> Array:
        return -np.diff(self.alive, append=0.0)

    @property
    def middles(self) -> Array:
        return np.append((self.edges[:-1] + self.edges[1:]) / 2, self.edges[-1])

    def index(self, times: Array) -> Array:
        return np.maximum(np.searchsorted(self.edges, times, "right") - 1, 0)

    def up_to(self, last: int) -> Bins:
        return Bins(self.edges[: last + 1], self.alive[: last + 1], self.runs)


@dataclass(frozen=True)
class Law:
    """``fine`` has up to some 2,000 bins, and ``survival`` works at any time up to their last edge."""

    fine: Bins
    survival: Callable[[Array], Array]

    def cut_at(self, edges: Array) -> Bins:
        edges = edges[(edges > 0) & (edges <= self.fine.edges[-1])]
        alive = np.minimum.accumulate(np.append(1.0, self.survival(edges)))
        return Bins(np.append(0.0, edges), alive, self.fine.runs)


@lru_cache(maxsize=32)
def exact_law(model: SortingModel) -> Law:
    law, tail, rate = law_of(model), np.geomspace(1e-7, 1e-2, 25), float(model.budding_rate)
    logit = np.concatenate([tail, np.linspace(0.02, 0.98, 25), 1 - tail[::-1]])
    log10_edges = np.minimum(law.log10_quantiles(logit) - math.log10(rate), 250)
    edges = np.unique(np.interp(np.arange(0, logit.size - 1, 1 / 28), np.arange(logit.size), 10**log10_edges))
    rough = Law(Bins(edges, edges), lambda times: law(times, rate)[0])
    return Law(rough.cut_at(edges), rough.survival)


def sampled_law(model: SortingModel, wanted: int, horizon: float) -> Law:
    """From runs that stop at the horizon. Its first and last bins hold several runs, so that no time is impossible."""

    def made(runs: int, limit: int, seed: int = reference.SEED + 1) -> simulate.SimulatedTimes:
        return simulate.times(model, runs=runs, seed=seed, max_events=limit, max_time=horizon)

    runs = reference.affordable_runs(wanted, lambda runs, limit: int(made(runs, limit).events.sum()))
    found = made(runs, 10**15, reference.SEED)
    times = np.sort(found.times[~found.censored])
    inner = times[_FEWEST_IN_A_BIN : runs - _FEWEST_IN_A_BIN : max(_FEWEST_IN_A_BIN, runs // 2000)]
    edges = np.append(inner, [horizon] * (runs - times.size > _FEWEST_IN_A_BIN))

    def survival(at: Array) -> Array:
        return np.asarray(1 - np.searchsorted(times, at) / runs)

    return Law(Bins(np.append(0.0, edges), np.append(1.0, survival(edges)), runs), survival)


def law_for(model: SortingModel, runs: int, horizon: float) -> Law:
    require_chain(model, "the law of the sorting time")
    try:
        reference.require_quick(model)
        return exact_law(model)
    except (LimitError, AccuracyError):
        return sampled_law(model, min(max(10 * runs, 2_000), 10**7), min(max(horizon, 1e-100), 1e100))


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


_FEWEST_RUNS = 30
_NAMING_PRECISION, _NAMING_DISTANCE, _NAMING_FIT = 0.03, 8, 2.5


@dataclass(frozen=True)
class _Data:
    """Times, which of them are censored, and the ways in which they may have been rounded."""

    times: Array
    stopped: Array
    readings: dict[str, Sample]

    def judged(self, law: Law, alpha: float) -> tuple[str, Outcome]:
        """By the reading that fits best. If one of them is the true one, that is no more likely to fail than it is."""
        found = ((name, time_checks(law, sample, alpha)) for name, sample in self.readings.items())
        return max(found, key=lambda pair: (min(check.p_value for check in pair[1].checks), -pair[1].score))


def _data(times: Array, stopped: Array, *, uneven: bool = False) -> _Data:
    """On an ``uneven`` grid a time lies anywhere between the values next to it."""

    def sample(low: Array, high: Array, step: float | None = None) -> Sample:
        return Sample(low, np.where(stopped, np.inf, high), step)

    step = grid_step(times[~stopped])
    if uneven or not times.any() or (step and has_holes(times[~stopped], step)):  # all may have been rounded down to 0
        values = np.concatenate([[0], np.unique(times), [np.inf]])
        at = np.maximum(np.searchsorted(values, times), 1)
        half = (step or 0) / 2  # the neighbours are rounded too
        return _Data(times, stopped, {"": sample(values[at - 1] - half, values[at + 1] + half)})
    if step:
        meant = np.where(stopped, times, np.rint(2 * times / step) * step / 2)
        cells = {name: meant + shift * step for name, shift in GRID_READINGS.items()}
        return _Data(times, stopped, {name: sample(low, low + step, step) for name, low in cells.items()})
    blur = Rounding.of(times[~stopped]).step(times)
    return _Data(times, stopped, {"": sample(times - blur, times + blur)})


def _fits(data: _Data, law: Law) -> bool:
    """Closely: the checks of a verdict are too lenient to tell one cause from another."""
    outcome = data.judged(law, 0.1)[1]
    return all_passed(outcome.checks) and outcome.score < _NAMING_FIT


def _excess_of_ties(times: Array) -> tuple[int, float]:
    """The times that repeat an earlier one, and a bound on the chance of so many, from how closely the others lie."""
    ordered = np.sort(times)
    values, counts = np.unique(ordered, return_counts=True)
    if not (repeats := times.size - values.size):
        return 0, 1.0
    step = Rounding.of(values).step(values) if values.size >= 5 else 1e-6 * values
    near = np.searchsorted(ordered, values + 50 * step) - np.searchsorted(ordered, values - 50 * step) - counts
    # Also the ties that 32 random bits make, and those too rare to have a neighbour.
    expected = 3 * (counts @ near) / 200 + times.size**2 * (
        2.0**-32 + np.median(step / np.maximum(values, step + 1e-300))
    )
    return repeats, bounds.poisson(repeats, 0.0, max(expected, 1e-9))


def _without_repeats(data: _Data) -> _Data:
    first = np.unique(data.times[~data.stopped], return_index=True)[1]
    some = np.flatnonzero(data.stopped)[:: max(1, round((~data.stopped).sum() / first.size))]
    kept = np.append(np.flatnonzero(~data.stopped)[first], some)
    return _data(data.times[kept], data.stopped[kept])


def _cause(model: SortingModel, data: _Data, law: Law, outcome: Outcome) -> str | None:
    """The one cause that fits. Many faults only shift the mean, so the data must be precise and far from the model."""
    found, bins = [], law.fine
    last = int(bins.index(data.times.max())) + 1
    if not data.stopped.any() and last < bins.edges.size and (lost := bins.alive[last]) * data.times.size > 15:
        kept = Bins(bins.edges[:last], (bins.alive[:last] - lost) / (1 - lost), bins.runs)
        if (
            lost < 0.9
            and data.times.size >= 100
            and _fits(data, Law(kept, lambda t: (law.survival(t) - lost) / (1 - lost)))
        ):
            longest = f"none is past {data.times.max():.4g}, where {lost:.2%} should be"
            found.append(f"long runs dropped: {longest}; mark them as censored")
    if data.times.size * _NAMING_PRECISION**2 > 0.25 and outcome.score > _NAMING_DISTANCE and bins.runs == math.inf:
        for words, rival in other_models(model):
            assert isinstance(rival, SortingModel)
            try:
                if _fits(data, other := exact_law(rival)) and data.judged(other, 0.1)[1].precision < _NAMING_PRECISION:
                    found.append(words)
            except (InputError, AccuracyError):
                continue
    return found[0] if len(found) == 1 else None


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
    return values, flags, sources.notes_of(sheets)


def _repeats(found: _Data, law: Law, level: float) -> tuple[_Data, Check | None]:
    """Equal times come from a grid, even or not, or from seeds that were used again."""
    finished = found.times[~found.stopped]
    if len(found.readings) > 1 or not finished.any():
        return found, None
    # Ties at the largest time alone come from a time limit.
    repeats, p_value = _excess_of_ties(finished[finished < finished.max()] if np.ptp(finished) else finished)
    if p_value < level:
        logs = np.log(np.unique(finished[finished > 0]))
        geometric = logs.size > 3 and even_step(logs, np.full(logs.size, 1e-4)) is not None
        if geometric or not all_passed(_without_repeats(found).judged(law, 0.01)[1].checks):
            return _data(found.times, found.stopped, uneven=True) if repeats > finished.size / 2 else found, None
    detail = f"{repeats:,} times repeat an earlier one"
    return found, Check(name="different runs", p_value=p_value, level=level, detail=detail)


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

    Times read off a grid are allowed for. Where the exact law is out of reach, the yardstick is our own simulator.

    Parameters
    ----------
    data : path, list of paths, array_like or table
        One time for each run; NaN, NA or inf for one that did not sort. Times are
        in 1/K, or in the unit of the model's ``budding_rate``.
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
    unknown = np.isnan(values)
    if max_time is not None:
        limit = float(rational(max_time, "max_time", positive=True))
        blur = Rounding.of(values[~unknown]).step(np.array(limit))
        values = np.where(unknown, limit, values)
        stopped, values = stopped | (values + min(blur / 2, 1e-3 * limit) >= limit), np.minimum(values, limit)
    elif unknown.all():
        raise InputError("no run has a time; give the time at which they were stopped as `max_time`")
    elif unknown.any():
        values = np.where(unknown, values[~unknown].max(), values)
        notes.append(
            f"{unknown.sum():,} runs have no time, and are taken to outlast the others; better, give `max_time`."
        )
    law = law_for(model, values.size, 2 * float(values.max()))
    found, repeats = _repeats(_data(values, stopped), law, alpha / 20)
    reading, outcome = found.judged(law, 0.95 * alpha)
    if not all_passed(outcome.checks) and unknown.any() and max_time is None:  # they may have stopped at any time
        lenient = _data(np.where(unknown, 0.0, values), stopped).judged(law, 0.95 * alpha)[1]
        outcome = replace(lenient, unseen=math.inf) if all_passed(lenient.checks) else outcome

    checks, findings, seen = outcome.checks + [repeats] * (repeats is not None), [], outcome.bins
    if repeats and not repeats.passed:
        findings.append(f"The data fit repeated runs, as from a seed that is used again: {repeats.detail}.")
    elif not all_passed(outcome.checks):
        cause = _cause(model, found, law, outcome)
        findings.append(
            f"The data fit {cause}." if cause else "No named cause fits; `validate.events|validate events` sees more."
        )
    at_end = np.sum((values == values.max()) & ~stopped)
    if not all_passed(outcome.checks) and at_end > 2 * np.sum(values == np.sort(values)[values.size // 2]):
        findings.append(f"{at_end:,} times equal {values.max():g}; if that is a time limit, pass it as `max_time`.")
    if stopped.any():
        hidden = f"; the law past {seen.edges[-1]:.4g} ({seen.alive[-1]:.2%} of it) is not tested"
        findings.append(f"{stopped.sum():,} runs are censored{hidden if seen.alive[-1] > 1e-6 else ''}.")
    unseen, step = outcome.unseen, found.readings[reading].step
    if step and step > 1e-3 * values.mean():
        findings.append(f"The times lie on a grid of step {step:.4g}, and fit best as {reading}.")
        unseen += step / max(values.mean(), step)  # a bias of up to one step can pass for another way of rounding
    findings += [reference.note(int(seen.runs))] if seen.runs < math.inf else []

    shown, low = seen.alive > min(0.1, 0.3 / values.size), np.sort(found.readings[reading].low + (step or 0) / 4)
    alive, label = (
        1 - np.searchsorted(low, seen.edges[shown]) / values.size,
        "exact" if seen.runs == math.inf else "our simulator",
    )
    panels = [
        Panel("time", "share not yet sorted", seen.edges[shown], alive, seen.alive[shown], scale, truth=label)
        for scale in ("linear", "semilog")
    ]
    return conclude(
        [check for check in checks if check],
        findings + notes,
        alpha=alpha,
        samples=values.size,
        unseen=unseen,
        unseen_in="the time scale",
        enough=unseen <= MOST_UNSEEN and values.size >= _FEWEST_RUNS and seen.alive[-1] < 0.9,
        panels=panels,
    )
