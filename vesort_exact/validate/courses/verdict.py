"""The verdict on states recorded at fixed times: whole runs, final states, or a table of means."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import AccuracyError, InputError
from ...formats.read.read_runs import Runs
from ...formats.read.sheet import Sheet
from ...formats.read.sources import MEAN, RUNS, SD, TIME, notes_of
from ...model.pool import PoolModel
from ...model.sorting import SortingModel
from .. import bounds, reference
from ..clocks import Rounding, unrounded
from ..report import MOST_UNSEEN, Check, Panel, Report, all_passed, conclude, worst_of
from .checks import cause_of_course, course_checks, looks_repeated, movement, unseen_bias
from .frames import SORTED, Ordered, frames, measured, ordered, size_groups, spread
from .yardstick import NUDGE, Design, Yardstick, exact, yardsticks

FEWEST_RUNS = 30
_ASSUMED = [f"No row shows the start; it was taken to be {start}." for start in ("single vesicles", "one compartment")]


def _starts(runs: Ordered, pool: PoolModel, counted: set[int] | None, stated: bool | None) -> list[bool]:
    """Whether a pool starts whole: the answers that its rows at time 0 allow."""
    held, found = runs.columns["B"].counts[np.flatnonzero(runs.log.time == 0)], []
    for whole in (False, True) if stated is None else (stated,):
        size = pool.n if whole else 1
        seen = pool.n // size * (counted is None or size in counted)
        found += [whole] * bool(np.all(held.indices == size) and np.all(held.sum(axis=1) == seen))
    if not found:
        raise InputError(
            "the runs do not all start as single vesicles, or all as one compartment; "
            "for snapshots of a stationary pool use `validate.sizes|validate sizes`"
        )
    return found


def grid_readings(grid: Array, times: Array) -> Iterator[tuple[Array, list[str]]]:
    """Some times of a grid as they are written, and then as they may have been before rounding; each with its note."""
    yield times, []
    if (meant := unrounded(grid)) is not None:
        first = ", ".join(f"{time:.4g}" for time in meant[meant > 0][:3])
        yield meant[np.searchsorted(grid, times)], [f"The times were taken to be rounded from {first}, ..."]


def first_to_stand(reports: Iterator[Report]) -> Report:
    """Data that can be read in several ways fail only if they fail in all, which makes no false alarm more likely."""
    first = next(reports)
    return next((report for report in chain([first], reports) if report.verdict != "fail"), first)


def panel(name: str, times: Array, seen: Array, yardstick: Yardstick, deviation: Array, runs: float) -> Panel:
    """The data's mean over the yardstick's, within three standard errors of their difference."""
    mean, half = yardstick.means[name], 3 * deviation * math.sqrt(1 / runs + 1 / (yardstick.size or math.inf))
    truth = "our simulator" if yardstick.size else "exact"
    label = name.removeprefix("the ") if name == SORTED else f"mean {name.removeprefix('the ')}"
    label += ", 0 once sorted" * ("daughters" in name and SORTED in yardstick.means)
    return Panel("time", label, times, seen, mean, band=(np.maximum(mean - half, 0), mean + half), truth=truth)


def power(design: Design, now: Yardstick, earlier: Yardstick, runs: float, level: float) -> tuple[float, str]:
    """The bias that could have gone unseen, and in what. A steady course tells nothing of the time scale, but of k."""
    names = [name for name in design.names if name not in design.groups]

    def least(nudged: Yardstick) -> float:
        return min((unseen_bias(name, now, nudged, runs, level) for name in names), default=math.inf)

    in_time, in_ratio = least(earlier), math.inf
    if in_time > MOST_UNSEEN and runs >= FEWEST_RUNS and not now.size:
        with suppress(InputError, AccuracyError):
            ratio = design.model.ratio / Fraction(str(NUDGE))
            in_ratio = least(exact(replace(design, model=replace(design.model, ratio=ratio))))
    return (in_time, "the time scale") if in_time <= in_ratio else (in_ratio, "k")


def judge_course(
    runs: Runs,
    grid: Array,
    model: SortingModel | PoolModel,
    alpha: float,
    *,
    carry: bool = False,
    whole: bool | None = None,
) -> Report:
    """Raises ``ImpossibleLog``. With ``carry`` each row holds until the next."""
    order = ordered(runs, model)
    times, rows, notes = frames(order, grid, carry=carry)
    unseen_species = isinstance(model, SortingModel) and model.budding == "both" and len(order.columns) == 1
    groups = {} if unseen_species else size_groups(order, runs.counted)
    data = measured(order.columns, rows, model, groups, order.complete)
    starts = _starts(order, model, runs.counted.get("b"), whole) if isinstance(model, PoolModel) else [False]
    if not data:
        raise InputError(f"no column counts a size of at most {model.n if isinstance(model, PoolModel) else 0}")
    moving = movement(order, model, runs.where, alpha / 7) if isinstance(model, SortingModel) and not carry else None

    def reports() -> Iterator[Report]:
        for meant, note in [(times, [])] if carry else grid_readings(grid, times):
            for start in starts:
                assumed = [_ASSUMED[start]] * (len(starts) > 1) + note + notes + runs.notes
                yield _report(data, Design(model, meant, tuple(data), groups, start), moving, alpha, assumed)

    return first_to_stand(reports())


def _report(data: dict[str, Array], design: Design, moving: Check | None, alpha: float, notes: list[str]) -> Report:
    number, level, times = len(next(iter(data.values()))), alpha / 7, design.times
    yardstick, earlier = yardsticks(design, number)
    checks: list[Check] = course_checks(data, design, yardstick, level)
    checks += [moving] if moving else []

    findings, repeated = [], looks_repeated(next(iter(data.values())))
    if repeated:
        findings.append("The data fit repeated runs, as from a seed that is used again: every run has a twin.")
    elif moving and moving.p_value < 1e-3 * level:
        findings.append(f"The data fit a frozen run: {moving.detail}.")
    elif not all_passed(checks):
        cause = cause_of_course(data, design, yardstick)
        findings.append(
            f"The data fit {cause}." if cause else "No named cause fits; `validate.events|validate events` sees more."
        )
    if not design.groups and getattr(design.model, "chain", "") == "full":
        findings.append("Only the mother is tested; columns D1, D2, ... would test the daughters too.")
    findings += [reference.note(yardstick.size)] if yardstick.size else []

    unseen, unseen_in = power(design, yardstick, earlier, number, level)
    shown = slice(0, max(3, 2 + np.flatnonzero(next(iter(yardstick.means.values())) > 1e-3).max(initial=0)))
    panels = []
    for name in list(data)[:3]:
        known = name in yardstick.laws or name in yardstick.runs
        deviation = yardstick.deviation(name) if known else data[name].std(axis=0)
        cut = yardstick.at(np.arange(times.size)[shown])
        panels.append(panel(name, times[shown], data[name].mean(axis=0)[shown], cut, deviation[shown], number))
    return conclude(
        checks,
        findings + notes,
        alpha=alpha,
        samples=number,
        unseen=unseen,
        unseen_in=unseen_in,
        enough=unseen <= MOST_UNSEEN and number >= FEWEST_RUNS and not repeated,
        panels=panels,
    )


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
    return first_to_stand(_report_on_means(sheet, rows, at, model, number, alpha, notes) for at, notes in readings)


def _report_on_means(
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
