"""The verdict on sorting times: their distribution, how they were rounded, censored or repeated, and why they fail.

Every statistic is a function of the distribution's bins, so its own distribution is known. A rounded or censored time
is an interval of bins, and a check fails only if it fails wherever in their intervals the times lie. That holds even if
censoring depends on the path, as an event budget does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import simulate
from .._support.compiled import Array
from .._support.digits import round_up
from .._support.errors import AccuracyError, InputError, LimitError
from .._support.numbers import Number, proportion, rational, require_kind
from ..formats.read import sources
from ..formats.read.sheet import Sheet, account, locator
from ..formats.read.times import flags, other_readings, times_of
from ..model.sorting import SortingModel, require_chain
from ..passage.law import far_survival, law_of
from ..simulate import SimulatedTimes
from . import bounds, reference
from .clocks import FEWEST_VALUES, Rounding, even_step, grid_step, has_holes
from .reference import other_models
from .report import (
    FIT_ALPHA,
    MOST_UNSEEN,
    POWER_Z,
    Cause,
    Check,
    Panel,
    Reading,
    Report,
    all_passed,
    conclude,
    repeated,
    unless_another_stands,
    with_account,
)

_FEWEST_IN_A_BIN, _MOST_BINS = 10, 2_000
_OURS_FOR_ONE, _FEWEST_OURS, _MOST_OURS = 10, 2_000, 10**7  # runs of our simulator, for each of the data and in all


@dataclass(frozen=True)
class Bins:
    """Bin i runs from ``edges[i]`` to the next edge, or to infinity; ``alive`` is the survival at its start.

    ``runs`` is the number of runs that it was sampled from, and infinite for the exact distribution.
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
    longest: float = math.inf  # of the runs that it was sampled from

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
    inner = times[_FEWEST_IN_A_BIN : runs - _FEWEST_IN_A_BIN : max(_FEWEST_IN_A_BIN, runs // _MOST_BINS)]
    edges = np.append(inner, [horizon] * (runs - times.size > _FEWEST_IN_A_BIN))

    def survival(at: Array) -> Array:
        return np.asarray(1 - np.searchsorted(times, at) / runs)

    return Law(Bins(np.append(0.0, edges), np.append(1.0, survival(edges)), runs), survival, float(found.times.max()))


def law_for(model: SortingModel, runs: int, horizon: float) -> Law:
    try:
        reference.require_quick(model)
        return exact_law(model)
    except (LimitError, AccuracyError):
        return sampled_law(
            model, min(max(_OURS_FOR_ONE * runs, _FEWEST_OURS), _MOST_OURS), min(max(horizon, 1e-100), 1e100)
        )


_TAILS = (1e-5, 1e-4, 1e-3, 1e-2, 0.05)
_MOST_CELLS = 5_000
_FEW_CENSORED = 1 / 30  # times the root of the number of runs; so few blur no statistic
_NO_TAIL = 1e-6  # of the runs, past the last bin, that do not show in a printed mean
GRID_READINGS = {"rounded up": -1.0, "rounded to the nearest": -0.5, "rounded down": 0.0}


@dataclass(frozen=True)
class Sample:
    """Each true time lies in [low, high]. On a grid, that is a cell of the given ``step``."""

    written: Array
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
    stopped, few = np.sort(low[np.isinf(high)]), int(_FEW_CENSORED * math.sqrt(low.size))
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
    count = f"{fewest[at]:,}" + f" to {most[at]:,}" * bool(most[at] > fewest[at])
    detail = f"{count} runs past {bins.edges[at]:.4g}, expected {runs * bins.alive[at]:,.1f}"
    return min(1.0, least * len(marks)), detail


def time_checks(law: Law, sample: Sample, alpha: float) -> Outcome:
    (bins, low, high), level = _binned(law, sample), alpha / 4
    runs, unit = low.size, bins.edges[-1] or 1.0
    worth = 1 / (1 / runs + 1 / bins.runs)  # a sampled law's noise adds to that of the data
    chances = bins.chances + (1 / bins.runs + 1e-9) * (bins.chances == 0)
    times, centre = bins.middles / unit, int(np.argmax(np.append(bins.alive[1:], 0.0) <= 0.5))
    cut, truth = bins.alive[-1] > _NO_TAIL or np.isinf(sample.high).any(), "exact" if worth == runs else "ours"
    own, capped = (
        np.minimum(sample.written, bins.edges[-1] if cut else np.inf),
        f", with times cut at {bins.edges[-1]:.4g}" * bool(cut),
    )

    def mean_check(what: str, seen: Array, scores: Array, least: float, most: float) -> tuple[float, str]:
        detail = f"{what}{capped}: {seen.mean():.4g}, {truth} {unit * (scores @ chances):.4g}"
        return bounds.chernoff(scores, chances, least, most, worth), detail

    least, most, away = times[low].mean(), times[high].mean(), np.abs(times - times[centre])
    nearest, farthest = away[np.clip(centre, low, high)].mean(), np.maximum(away[low], away[high]).mean()
    most_past, fewest_past = (np.bincount(at, minlength=times.size)[::-1].cumsum()[::-1] for at in (high, low))
    distance = max(np.max(fewest_past / runs - bins.alive), np.max(bins.alive - most_past / runs))
    found = {
        "mean": mean_check("mean", own, times, least, most),
        "spread": mean_check(
            "mean distance from the model's median", np.abs(own - unit * times[centre]), away, nearest, farthest
        ),
        "law": (bounds.dkw(distance, worth), f"largest gap in survival, at least {max(distance, 0):.2g}"),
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
_SAME_TIME = 1e-3  # relatively
_FEW_TIES = 1.5  # times as many as the other times have; more at the longest time suggest a limit
_SIDE_SHARE = 0.05  # of alpha, for the extremes and again for repeated runs
_FAR_PAST_OURS = 3  # times our simulator's longest run, past which a time can be neither believed nor refuted
_MOST_HIDDEN = 0.9  # of the distribution, by censoring, in a pass
_NEAR, _TIES_MARGIN = 50, 3  # rounding steps, within which times show how often ties occur; and a factor on that
_SURELY_SEEN = 15  # expected runs; none is seen by a chance of 3e-7
_NAMING_ALPHA, _NAMING_RUNS = 0.1, 100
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
        return Sample(times, low, np.where(stopped, np.inf, high), step)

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
    outcome = data.judged(law, _NAMING_ALPHA)[1]
    return all_passed(outcome.checks) and outcome.score < _NAMING_FIT


def _excess_of_ties(times: Array) -> tuple[int, float]:
    """The times that repeat an earlier one, and a bound on the chance of so many, from how closely the others lie."""
    ordered = np.sort(times)
    values, counts = np.unique(ordered, return_counts=True)
    if not (repeats := times.size - values.size):
        return 0, 1.0
    step = Rounding.of(values).step(values) if values.size >= FEWEST_VALUES else 1e-6 * values
    near = np.searchsorted(ordered, values + _NEAR * step) - np.searchsorted(ordered, values - _NEAR * step) - counts
    # Also the ties that 32 random bits make, and those too rare to have a neighbour.
    expected = _TIES_MARGIN * (counts @ near) / (4 * _NEAR) + times.size**2 * (
        2.0**-32 + np.median(step / np.maximum(values, step + 1e-300))
    )
    return repeats, bounds.poisson(repeats, 0.0, max(expected, 1e-9))


def _without_repeats(data: _Data) -> _Data:
    first = np.unique(data.times[~data.stopped], return_index=True)[1]
    some = np.flatnonzero(data.stopped)[:: max(1, round((~data.stopped).sum() / first.size))]
    kept = np.append(np.flatnonzero(~data.stopped)[first], some)
    return _data(data.times[kept], data.stopped[kept])


def _cause(model: SortingModel, data: _Data, law: Law, outcome: Outcome) -> Cause | None:
    """The one cause that fits. Many faults only shift the mean, so the data must be precise and far from the model."""
    found, bins = [], law.fine
    last = int(bins.index(data.times.max())) + 1
    if (
        not data.stopped.any()
        and last < bins.edges.size
        and (lost := bins.alive[last]) * data.times.size > _SURELY_SEEN
    ):
        kept = Bins(bins.edges[:last], (bins.alive[:last] - lost) / (1 - lost), bins.runs)
        if (
            lost < _MOST_HIDDEN
            and data.times.size >= _NAMING_RUNS
            and _fits(data, Law(kept, lambda t: (law.survival(t) - lost) / (1 - lost)))
        ):
            longest = f"none is past {data.times.max():.4g}, where {lost:.2%} should be"
            found.append(Cause("long_runs_dropped", f"long runs dropped: {longest}; mark them as censored"))
    if data.times.size * _NAMING_PRECISION**2 > 0.25 and outcome.score > _NAMING_DISTANCE and bins.runs == math.inf:
        for cause, rival in other_models(model):
            assert isinstance(rival, SortingModel)
            try:
                if (
                    _fits(data, other := exact_law(rival))
                    and data.judged(other, _NAMING_ALPHA)[1].precision < _NAMING_PRECISION
                ):
                    found.append(cause)
            except (InputError, AccuracyError):
                continue
    return found[0] if len(found) == 1 else None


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
        if geometric or not all_passed(_without_repeats(found).judged(law, FIT_ALPHA)[1].checks):
            return _data(found.times, found.stopped, uneven=True) if repeats > finished.size / 2 else found, None
    detail = f"{repeats:,} times repeat an earlier one"
    return found, Check(name="different runs", p_value=p_value, level=level, detail=detail)


def _extremes(model: SortingModel, data: _Data, where: Callable[[int], str], level: float) -> Check:
    """The shortest and the longest time against the exact tails, which the bins do not reach."""
    low = np.min([sample.low for sample in data.readings.values()], axis=0)
    high = np.max([sample.high for sample in data.readings.values()], axis=0)
    law, rate, first, last = law_of(model), float(model.budding_rate), int(high.argmin()), int(low.argmax())
    with np.errstate(over="ignore"):
        early, late = law(np.array([min(high[first], 1e300), max(low[last], 0.0)]), rate)[0]
    sooner, later = min(1 - early + law.error, law.clock * rate * high[first]), late + law.error
    if 2 * low.size * late < level and (late < law.error or level < 2 * low.size * later):  # its error hides the tail
        later = min(later, far_survival(model, low[last] * rate))
    chance, row, words = min((sooner, first, "shortest"), (later, last, "longest"))
    detail = (
        f"the {words} time, {data.times[row]:.6g} ({where(row)}), has a chance below {round_up(chance):g} in one run"
    )
    return Check(name="extremes", p_value=min(1.0, 2 * low.size * float(chance)), level=level, detail=detail)


def _with_limit(values: Array, stopped: Array, limit: float | None) -> tuple[Array, Array, list[str]]:
    """Every run with a time, and which are censored."""
    unknown = np.isnan(values)
    if limit is not None:
        blur, values = Rounding.of(values[~unknown]).step(np.array(limit)), np.where(unknown, limit, values)
        return np.minimum(values, limit), stopped | (values + min(blur / 2, _SAME_TIME * limit) >= limit), []
    if unknown.all():
        raise InputError("no run has a time; give the time at which they were stopped as `max_time`")
    note = f"{unknown.sum():,} runs have no time, and are taken to outlast the others; better, give `max_time`."
    return np.where(unknown, values[~unknown].max(), values), stopped, [note] * bool(unknown.any())


def _judge_times(
    given: Array, stopped: Array, where: Callable[[int], str], limit: float | None, model: SortingModel, alpha: float
) -> Report:
    values, stopped, findings = _with_limit(given, stopped, limit)
    law, level = law_for(model, values.size, 2 * float(values.max())), _SIDE_SHARE * alpha
    found, repeats = _repeats(_data(values, stopped), law, level)
    reading, outcome = found.judged(law, alpha - 2 * level)
    if not all_passed(outcome.checks) and findings:  # the runs with no time may have stopped at any time
        lenient = _data(np.where(np.isnan(given), 0.0, values), stopped).judged(law, alpha - 2 * level)[1]
        outcome = replace(lenient, unseen=math.inf) if all_passed(lenient.checks) else outcome
    seen, exact = outcome.bins, outcome.bins.runs == math.inf
    checks = outcome.checks + [check for check in (exact and _extremes(model, found, where, level), repeats) if check]

    cause, all_alike = None, values.size >= _FEWEST_RUNS and not stopped.any() and values[0] > 0 == np.ptp(values)
    if (repeats and not repeats.passed) or (all_alike and not all_passed(checks)):
        cause = repeated(repeats.detail if repeats else "all the times are equal")
    elif not all_passed(outcome.checks):
        cause = _cause(model, found, law, outcome)
    if stopped.any():
        hidden = f"; the distribution past {seen.edges[-1]:.4g} ({seen.alive[-1]:.2%} of it) is not tested"
        findings.append(f"{stopped.sum():,} runs are censored{hidden if seen.alive[-1] > _NO_TAIL else ''}.")
    unseen, step = outcome.unseen, found.readings[reading].step
    if step and step > _SAME_TIME * values.mean():
        findings.append(f"The times lie on a grid of step {step:.4g}, and fit best as {reading}.")
        unseen += step / max(values.mean(), step)  # a bias of up to one step can pass for another way of rounding
    findings += [] if exact else [reference.note(int(seen.runs))]
    if outlier := not exact and values.max() > _FAR_PAST_OURS * law.longest:
        place = f"The time {values.max():.6g} ({where(int(values.argmax()))})"
        findings.append(f"{place} lies far past our longest run, {law.longest:.4g}, where no exact tail can judge it.")

    shown, low = seen.alive > min(0.1, 0.3 / values.size), np.sort(found.readings[reading].low + (step or 0) / 4)
    alive, label = 1 - np.searchsorted(low, seen.edges[shown]) / values.size, "exact" if exact else "our simulator"
    return conclude(
        checks,
        findings,
        alpha=alpha,
        samples=values.size,
        unseen=unseen,
        unseen_in="the time scale",
        enough=unseen <= MOST_UNSEEN and values.size >= _FEWEST_RUNS and seen.alive[-1] < _MOST_HIDDEN and not outlier,
        panels=[
            Panel("time", "share not yet sorted", seen.edges[shown], alive, seen.alive[shown], scale, truth=label)
            for scale in ("linear", "semilog")
        ],
        cause=cause,
        otherwise="`validate.events|validate events` sees more",
    )


def _judged(sheets: list[Sheet], censored: Any, limit: float | None, model: SortingModel, alpha: float) -> Report:
    found = [times_of(sheet) for sheet in sheets]
    values, stopped = (np.concatenate([part[at] for part in found]) for at in (0, 1))
    if censored is not None:
        if (more := flags(sources.read(censored)[0])).size != values.size:
            raise InputError(f"censored has {more.size:,} entries for {values.size:,} times")
        stopped |= more
    sheets = [part.sheet for part in found]
    report = _judge_times(values, stopped, locator(sheets), limit, model, alpha)
    return with_account(report, account(sheets), values.size)


def _other_readings(sheets: list[Sheet], judge: Callable[..., Report], limit: float | None) -> Iterator[Reading]:
    """A time limit that was not stated, or another role for a column."""
    found = [times_of(sheet) for sheet in sheets]
    values = np.concatenate([part.values[~part.censored] for part in found])
    if (
        limit is None
        and values.size
        and np.sum(values == values.max()) > max(1, _FEW_TIES * values.size / np.unique(values).size)
        and np.ptp(values)
    ):
        longest = float(values.max())
        yield Reading(
            f"with {longest:g} as a time limit", partial(judge, sheets, limit=longest), f"`max_time={longest!r}`"
        )
    alike: dict[tuple[tuple[str, ...], int, str, bool], list[int]] = {}  # sheets with one header are read one way
    for at, (sheet, part) in enumerate(zip(sheets, found, strict=True)):
        for reading in other_readings(sheet, part):
            alike.setdefault((tuple(sheet.labels), *reading), []).append(at)
    for (_, column, role, likely), some in alike.items():
        changed = [sheet.with_role(column, role) if at in some else sheet for at, sheet in enumerate(sheets)]
        sheet, other = sheets[some[0]], partial(judge, changed, limit=limit)
        yield Reading(f"with {sheet.words(column)} as {role}", other, sheet.advice(column, role), not likely)


def times(
    data: Any,
    model: SortingModel,
    *,
    alpha: float = 1e-3,
    censored: ArrayLike | None = None,
    max_time: Number | None = None,
    column: str | int | None = None,
    columns: Any = None,
) -> Report:
    """Judge independent sorting times by their mean, spread, distribution, tails and extremes.

    Times read off a grid are allowed for. Where the exact distribution is out of reach, the yardstick is our own
    simulator.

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
    columns : mapping or list, optional
        What a column holds, where its name does not say: ``{"sim": "run", "cpu": "ignore"}``, by name or by number
        from 1; or a role for each in their order, as in ``["time", "B", "D1", "..."]``.

    Returns
    -------
    Report
        The verdict, the checks, and findings in words.

    Examples
    --------
    >>> model = ve.SortingModel(n_a=5, n_b=5, ratio=3)
    >>> ve.validate.times(ve.simulate.times(model, runs=2000), model).assert_passed()
    """
    alpha, limit = (
        proportion(alpha, "alpha"),
        None if max_time is None else float(rational(max_time, "max_time", positive=True)),
    )
    require_chain(model, "the distribution of the sorting time")
    require_kind(column, str | Integral | None, "`column`", "a name or a number")
    if isinstance(data, SimulatedTimes):
        data = {"time": data.times, "censored": data.censored.astype(int)}
    sheets, judge = sources.read(data, columns, column), partial(_judged, censored=censored, model=model, alpha=alpha)
    return unless_another_stands(judge(sheets, limit=limit), "As first read", _other_readings(sheets, judge, limit))
