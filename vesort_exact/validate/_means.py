"""The verdict on a table of the mean and standard deviation of N_B over a known number of runs."""

from __future__ import annotations

import math

import numpy as np

from .._compiled import Array
from .._errors import InputError
from ..formats.sheet import Sheet
from ..formats.sources import MEAN, RUNS, SD, TIME, notes_of
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from . import _bounds as bounds
from . import _reference as reference
from ._course import FEWEST_RUNS, first_to_stand, grid_readings, panel, power
from ._frames import spread
from ._report import MOST_UNSEEN, Report, conclude, worst_of
from ._rounding import Rounding
from ._yardstick import Design, Yardstick, yardsticks


def _law(yardstick: Yardstick, times: Array, at: int, units: int) -> tuple[Array, Array] | None:
    """A sampled law gets one more run on either side, and a sorted one if that could happen, so that what it missed is
    not impossible. It tells nothing where nearly all its runs are alike."""
    if not yardstick.size:
        chances = yardstick.laws["N_B"][at].copy()
        chances[[0, -1]] += yardstick.error
        return np.arange(units + 1.0), chances
    ours = yardstick.runs["N_B"][:, at]
    beyond = np.clip([ours.min() - np.ptp(ours) - 1, ours.max() + np.ptp(ours) + 1], 0, units)
    could_sort = 2 * times[at] > times[-1] or not yardstick.runs["N_B"][:, times <= 2 * times[at]].all()
    values, counts = np.unique(np.concatenate([ours, beyond, [0] * bool(could_sort)]), return_counts=True)
    return (values.astype(float), counts / counts.sum()) if counts.sum() - counts.max() > FEWEST_RUNS else None


def _number_of_runs(sheet: Sheet, runs: int | None) -> Array:
    if runs is not None:
        return np.full(len(sheet), runs)
    if (column := sheet.find(RUNS)) is None:
        raise sheet.lacks("column runs", "; give the number of runs behind the means as `runs`")
    if not (counts := sheet.numbers(column, whole=True)).all():
        raise sheet.refuse(column, int(counts.argmin()), "is no number of runs")
    if np.ptp(counts):
        raise InputError(f"{sheet.source}: the number of runs changes; keep sorted runs in the mean, as N_B = 0")
    return counts


def judge_means(sheets: list[Sheet], model: SortingModel | PoolModel, alpha: float, runs: int | None) -> Report:
    sheet = sheets[0]
    if len(sheets) > 1 or len(sheet.starts) > 1 or isinstance(model, PoolModel):
        raise InputError("a table of means is judged alone, and holds the mother's N_B")
    if (time_at := sheet.find(TIME)) is None:
        raise sheet.lacks("column time")
    number, times = int(_number_of_runs(sheet, runs)[0]), sheet.numbers(time_at)
    if np.any(np.diff(times) <= 0) or not times[-1]:
        raise InputError(f"{sheet.source}: the times of a table of means must rise, past 0")
    rows = spread(np.flatnonzero(times))
    readings = grid_readings(times, times[rows])
    return first_to_stand(_report(sheet, rows, at, model, number, alpha, notes) for at, notes in readings)


def _report(
    sheet: Sheet, rows: Array, times: Array, model: SortingModel, number: int, alpha: float, notes: list[str]
) -> Report:
    design, sd_at = Design(model, times, ("N_B",), {}), sheet.find(SD)
    (yardstick, earlier), level = yardsticks(design, number), alpha / 2

    def with_rounding(column: int | None) -> tuple[Array, Array]:
        assert column is not None
        values = sheet.numbers(column)
        blur = Rounding.of(values).step(values) if np.unique(values).size > 5 else _last_digit(values)
        return values[rows], blur[rows] / 2

    means, blur = with_rounding(sheet.find(MEAN))
    worth, truth = 1 / (1 / number + 1 / (yardstick.size or math.inf)), "ours" if yardstick.size else "exact"
    tests: dict[str, list[tuple[float, str]]] = {"mean": []} | ({} if sd_at is None or number < 2 else {"spread": []})
    deviations, doubts = with_rounding(sd_at) if "spread" in tests else (means, blur)
    for at, time in enumerate(design.times):
        if (law := _law(yardstick, design.times, at, model.n_b)) is None:
            continue
        (values, chances), mean = law, yardstick.means["N_B"][at]
        detail = f"N_B at {time:.4g}: {means[at]:.4g}, {truth} {mean:.4g}"
        tests["mean"].append(
            (bounds.chernoff(values, chances, means[at] - blur[at], means[at] + blur[at], worth), detail)
        )
        if "spread" in tests:  # the mean square about the true mean, whether the variance divides by n or by n − 1
            off, sd = abs(means[at] - mean), deviations[at]
            low = max(sd - doubts[at], 0) ** 2 * (1 - 1 / number) + max(off - blur[at], 0) ** 2
            high = (sd + doubts[at]) ** 2 + (off + blur[at]) ** 2
            detail = f"standard deviation at {time:.4g}: {sd:.4g}, {truth} {yardstick.deviation('N_B')[at]:.4g}"
            tests["spread"].append((bounds.chernoff((values - mean) ** 2, chances, low, high, worth), detail))
    unseen, unseen_in = power(design, yardstick, earlier, number, level)
    unseen += float(blur.max() / max(np.ptp(np.append(yardstick.means["N_B"], model.n_b)), 1e-9)) * 3
    return conclude(
        [worst_of(name, found, level) for name, found in tests.items()],
        [reference.note(yardstick.size)] * bool(yardstick.size) + notes + notes_of([sheet]),
        alpha=alpha,
        samples=number,
        unseen=unseen,
        unseen_in=unseen_in,
        enough=unseen <= MOST_UNSEEN and number >= FEWEST_RUNS,
        panels=[panel("N_B", design.times, means, yardstick, yardstick.deviation("N_B"), number)],
    )


def _last_digit(values: Array) -> Array:
    """For too few numbers to show a rule: the place of the last digit that any of them has."""
    places = (place for place in range(13) if np.allclose(values, values.round(place), rtol=1e-14, atol=0))
    return np.full(values.size, 10.0 ** -next(places, 13))
