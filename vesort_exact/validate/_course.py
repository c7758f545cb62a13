"""The verdict on states recorded at fixed times: whole runs, final states, or a table of means."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import numpy as np

from .._compiled import Array
from .._errors import AccuracyError, InputError
from ..formats.read_runs import Runs
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from . import _reference as reference
from ._course_causes import cause_of_course, looks_repeated, movement
from ._course_checks import course_checks, unseen_bias
from ._frames import SORTED, Ordered, frames, measured, ordered, size_groups
from ._grid import unrounded
from ._report import MOST_UNSEEN, Check, Panel, Report, all_passed, conclude
from ._yardstick import NUDGE, Design, Yardstick, exact, yardsticks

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
