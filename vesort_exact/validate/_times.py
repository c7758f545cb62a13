"""The verdict on sorting times: how they were rounded, censored or repeated, and what explains a failure."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._compiled import Array
from .._errors import AccuracyError, InputError
from .._numbers import Number, proportion, rational
from ..formats import read_times, sources
from ..formats.arrays import from_memory
from ..model.sorting import SortingModel
from ..simulate import SimulatedTimes
from . import _bounds as bounds
from . import _reference as reference
from ._grid import even_step, grid_step, has_holes
from ._other_models import other_models
from ._report import MOST_UNSEEN, Check, Panel, Report, all_passed, conclude
from ._rounding import Rounding
from ._time_checks import GRID_READINGS, Outcome, Sample, time_checks
from ._time_laws import Bins, Law, exact_law, law_for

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
