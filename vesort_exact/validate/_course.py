"""The verdict on states recorded at fixed times: whole runs, final states, or a table of means."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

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
from ._report import MOST_UNSEEN, Check, Panel, Report, all_passed, conclude
from ._yardstick import NUDGE, Design, Yardstick, exact, yardsticks

FEWEST_RUNS = 30


def _starts_whole(runs: Ordered, pool: PoolModel, stated: bool | None) -> bool:
    """How a pool starts, from its rows at time 0 if it has any."""
    held = runs.columns["B"].counts[np.flatnonzero(runs.log.time == 0)]
    if not held.shape[0]:
        return bool(stated)
    for whole in (False, True) if stated is None else (stated,):
        size = pool.n if whole else 1
        if np.all(held.indices == size) and np.all(held.sum(axis=1) == pool.n // size):
            return whole
    raise InputError(
        "the runs do not all start as single vesicles, or all as one compartment; "
        "for snapshots of a stationary pool use `validate.sizes|validate sizes`"
    )


def panel(name: str, times: Array, seen: Array, yardstick: Yardstick, deviation: Array, runs: float) -> Panel:
    """The data's mean over the yardstick's, within three standard errors of their difference."""
    mean, half = yardstick.means[name], 3 * deviation * math.sqrt(1 / runs + 1 / (yardstick.size or math.inf))
    truth = "our simulator" if yardstick.size else "exact"
    label = name.removeprefix("the ") if name == SORTED else f"mean {name.removeprefix('the ')}"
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
    order, level = ordered(runs, model), alpha / 7
    times, rows, notes = frames(order, grid, carry=carry)
    unseen_species = isinstance(model, SortingModel) and model.budding == "both" and len(order.columns) == 1
    groups = {} if unseen_species else size_groups(order, runs.counted)
    data = measured(order.columns, rows, model, groups, order.complete)
    start = isinstance(model, PoolModel) and _starts_whole(order, model, whole)
    design, number = Design(model, times, tuple(data), groups, start), len(rows)
    if not data:
        raise InputError(f"no column counts a size of at most {model.n if isinstance(model, PoolModel) else 0}")
    yardstick, earlier = yardsticks(design, number)
    checks: list[Check] = course_checks(data, design, yardstick, level)
    moving = movement(order, model, runs.where, level) if isinstance(model, SortingModel) and not carry else None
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
    if not groups and getattr(model, "chain", "") == "full":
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
        findings + notes + runs.notes,
        alpha=alpha,
        samples=number,
        unseen=unseen,
        unseen_in=unseen_in,
        enough=unseen <= MOST_UNSEEN and number >= FEWEST_RUNS and not repeated,
        panels=panels,
    )
