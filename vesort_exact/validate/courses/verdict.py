"""The verdict on states recorded at fixed times: whole runs, final states, or a table of means."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import AccuracyError, InputError
from ...formats.read.roles import SPREADS
from ...formats.read.runs import Runs
from ...formats.read.sheet import Sheet
from ...model.pool import PoolModel
from ...model.scheme import B, scheme_of
from ...model.sorting import SortingModel
from .. import bounds, reference
from ..clocks import FEWEST_VALUES, Rounding, unrounded
from ..report import (
    MOST_UNSEEN,
    Cause,
    Check,
    Panel,
    Reading,
    Report,
    all_passed,
    conclude,
    repeated,
    unless_another_stands,
    worst_of,
)
from .checks import cause_of_course, course_checks, looks_repeated, movement, unseen_bias, unseen_in_sorting
from .frames import SORTED, Ordered, frames, measured, ordered, size_groups, spread
from .yardstick import NUDGE, Design, Yardstick, exact, yardsticks

FEWEST_RUNS = 30
_AS_WRITTEN = "with the times as written"
_STARTS = ("single vesicles", "one compartment")
_CHECKS = 7  # share alpha
_SHOWN = 1e-3  # a picture ends where the first mean has fallen to this
_SURELY_FROZEN = 1e-3  # of the check's level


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


def grid_readings(grid: Array, times: Array) -> Iterator[tuple[Array, str]]:
    """Some times of a grid as they are written, and then as they may have been before rounding; each with its words."""
    yield times, _AS_WRITTEN
    if (meant := unrounded(grid)) is not None:
        first = ", ".join(f"{time:.4g}" for time in meant[meant > 0][:3])
        yield meant[np.searchsorted(grid, times)], f"with the times rounded from {first}, ..."


def _first_to_stand(readings: Iterator[Reading]) -> Report:
    first = next(readings)
    return unless_another_stands(first.judge(), first.words.capitalize(), readings)


def panel(name: str, times: Array, seen: Array, yardstick: Yardstick, deviation: Array, runs: float) -> Panel:
    """The data's mean over the yardstick's, within three standard errors of their difference."""
    mean, half = yardstick.means[name], 3 * deviation * math.sqrt(1 / runs + 1 / (yardstick.size or math.inf))
    truth = "our simulator" if yardstick.size else "exact"
    label = name.removeprefix("the ") if name == SORTED else f"mean {name.removeprefix('the ')}"
    if "daughters" in name:  # a run that has sorted counts as having none
        label = name.replace("daughters of size 1", "single vesicles") if name.endswith("size 1") else name
        label += " before sorting (mean)" if SORTED in yardstick.means else " (mean)"
    return Panel("time", label, times, seen, mean, band=(np.maximum(mean - half, 0), mean + half), truth=truth)


def power(design: Design, now: Yardstick, earlier: Yardstick, runs: float, level: float) -> tuple[float, str]:
    """The bias that could have gone unseen, and in what. A steady course tells nothing of the time scale, but of k."""
    names = [name for name in design.names if name not in design.groups]

    def least(nudged: Yardstick) -> float:
        return min((unseen_bias(name, now, nudged, runs, level) for name in names), default=math.inf)

    in_time, in_ratio = least(earlier), math.inf
    if in_time > MOST_UNSEEN and SORTED in design.names and not now.size:
        in_time = min(in_time, unseen_in_sorting(design.times, now, earlier, int(runs), level))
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
    unseen_species = len(order.columns) < len(scheme_of(model).moving)
    groups = {} if unseen_species else size_groups(order, runs.counted)
    data = measured(order.columns, rows, model, groups, order.complete)
    starts = _starts(order, model, runs.counted.get("b"), whole) if isinstance(model, PoolModel) else [False]
    if not data:
        raise InputError(f"no column counts a size of at most {model.n if isinstance(model, PoolModel) else 0}")
    moving = (
        movement(order, model, runs.where, alpha / _CHECKS) if isinstance(model, SortingModel) and not carry else None
    )

    def readings() -> Iterator[Reading]:
        for meant, words in [(times, _AS_WRITTEN)] if carry else grid_readings(grid, times):
            for start in starts:
                unseen = [f"No row shows the start; it was taken to be {_STARTS[start]}."] * (len(starts) > 1)
                design = Design(model, meant, tuple(data), groups, start)
                judge = partial(_report, data, design, moving, alpha, unseen + notes + runs.notes)
                yield Reading(
                    words + f", from {_STARTS[start]}," * (len(starts) > 1),
                    judge,
                    '`start="compartment"`' * (start and len(starts) > 1),
                )

    return _first_to_stand(readings())


def _report(data: dict[str, Array], design: Design, moving: Check | None, alpha: float, notes: list[str]) -> Report:
    number, level, times = len(next(iter(data.values()))), alpha / _CHECKS, design.times
    yardstick, earlier = yardsticks(design, number)
    checks: list[Check] = course_checks(data, design, yardstick, level)
    checks += [moving] if moving else []

    findings, cause = [], None
    start = (1 if design.whole else design.model.n) if isinstance(design.model, PoolModel) else design.model.n_b
    if twins := looks_repeated(next(iter(data.values())), start, not all_passed(checks)):
        cause = repeated("the runs have exact twins")
    elif moving and moving.p_value < _SURELY_FROZEN * level:
        cause = Cause("frozen_run", f"a frozen run: {moving.detail}")
    elif not all_passed(checks):
        cause = cause_of_course(data, design, yardstick)
    if not design.groups and getattr(design.model, "chain", "") == "full":
        findings.append("Only the mother is tested; columns D1, D2, ... would test the daughters too.")
    findings += [reference.note(yardstick.size)] if yardstick.size else []

    unseen, unseen_in = power(design, yardstick, earlier, number, level)
    shown = slice(0, max(3, 2 + np.flatnonzero(next(iter(yardstick.means.values())) > _SHOWN).max(initial=0)))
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
        enough=unseen <= MOST_UNSEEN and number >= FEWEST_RUNS and not twins,
        panels=panels,
        cause=cause,
        otherwise="`validate.events|validate events` sees more",
    )


def _law(yardstick: Yardstick, times: Array, at: int, units: float) -> tuple[Array, Array] | None:
    """A sampled distribution gets one more run on either side, and a sorted one if that could happen, so that what it
    missed is not impossible. It tells nothing where nearly all its runs are alike."""
    if not yardstick.size:
        chances = yardstick.laws["N_B"][at].copy()
        chances[[0, -1]] += yardstick.error
        return np.arange(chances.size, dtype=float), chances
    ours = yardstick.runs["N_B"][:, at]
    beyond = np.clip([ours.min() - np.ptp(ours) - 1, ours.max() + np.ptp(ours) + 1], 0, units)
    could_sort = 2 * times[at] > times[-1] or not yardstick.runs["N_B"][:, times <= 2 * times[at]].all()
    values, counts = np.unique(np.concatenate([ours, beyond, [0] * bool(could_sort)]), return_counts=True)
    return (values.astype(float), counts / counts.sum()) if counts.sum() - counts.max() > FEWEST_RUNS else None


def _deviations(role: str, values: Array, blur: Array, runs: int) -> Array:
    """The least, the written and the largest standard deviation, from a rounded spread of any kind."""
    spreads = np.maximum([values - blur, values, values + blur], 0)
    return np.asarray(np.sqrt(spreads) if role == "var" else spreads * math.sqrt(runs if role == "sem" else 1))


def _number_of_runs(sheet: Sheet, runs: int | None) -> Array:
    if runs is not None:
        return np.full(len(sheet), runs)
    if (column := sheet.take("runs")) is None:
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
    if (time_at := sheet.take("time")) is None:
        raise sheet.lacks("column time")
    number, times = int(_number_of_runs(sheet, runs)[0]), sheet.numbers(time_at)
    if np.any(np.diff(times) <= 0) or not times[-1]:
        raise InputError(f"{sheet.source}: the times of a table of means must rise, past 0")
    rows = spread(np.flatnonzero(times))
    readings = grid_readings(times, times[rows])
    report = _first_to_stand(
        Reading(words, partial(_report_on_means, sheet, rows, at, model, number, alpha)) for at, words in readings
    )
    sheet.require_all_accounted_for()
    return report


def _report_on_means(sheet: Sheet, rows: Array, times: Array, model: SortingModel, number: int, alpha: float) -> Report:
    design, scheme = Design(model, times, ("N_B",), {}), scheme_of(model)
    (yardstick, earlier), level = yardsticks(design, number), alpha / 2

    def with_rounding(column: int | None) -> tuple[Array, Array]:
        assert column is not None
        values = sheet.numbers(column)
        blur = Rounding.of(values).step(values) if np.unique(values).size > FEWEST_VALUES else _last_digit(values)
        return values[rows], blur[rows] / 2

    means, blur = with_rounding(sheet.take("mean"))
    worth, truth = 1 / (1 / number + 1 / (yardstick.size or math.inf)), "ours" if yardstick.size else "exact"
    tests: dict[str, list[tuple[float, str]]] = {"mean": []}
    spreads = [_deviations(sheet.roles[at], *with_rounding(sheet.use(at)), number) for at in sheet.all(*SPREADS)]
    for at, time in enumerate(design.times):
        if (law := _law(yardstick, design.times, at, math.inf if scheme.source else scheme.most(B))) is None:
            continue
        (values, chances), mean = law, yardstick.means["N_B"][at]
        detail = f"N_B at {time:.4g}: {means[at]:.4g}, {truth} {mean:.4g}"
        tests["mean"].append(
            (bounds.chernoff(values, chances, means[at] - blur[at], means[at] + blur[at], worth), detail)
        )
        # The mean square about the true mean, whether the variance divides by n or by n − 1.
        for least, sd, most in (each[:, at] for each in spreads if number > 1):
            off = abs(means[at] - mean)
            low = least**2 * (1 - 1 / number) + max(off - blur[at], 0) ** 2
            high = most**2 + (off + blur[at]) ** 2
            detail = f"standard deviation at {time:.4g}: {sd:.4g}, {truth} {yardstick.deviation('N_B')[at]:.4g}"
            tests.setdefault("spread", []).append(
                (bounds.chernoff((values - mean) ** 2, chances, low, high, worth), detail)
            )
    unseen, unseen_in = power(design, yardstick, earlier, number, level)
    unseen += float(blur.max() / max(np.ptp(np.append(yardstick.means["N_B"], model.n_b)), 1e-9)) * 3
    return conclude(
        [worst_of(name, found, level) for name, found in tests.items()],
        [reference.note(yardstick.size)] * bool(yardstick.size),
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
