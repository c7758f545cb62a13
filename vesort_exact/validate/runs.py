"""Tells what kind of data some runs are, so that a file of another kind is judged as what it is, or refused."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._support.compiled import Array
from .._support.errors import InputError
from .._support.numbers import Number, proportion, rational, whole
from ..formats.logs import EventLog, canonical
from ..formats.read import sources
from ..formats.read.runs import Runs, as_means, runs_of
from ..formats.read.sheet import account
from ..model.pool import PoolModel, pool_from, starts_whole
from ..model.sorting import SortingModel, require_chain
from .clocks import grid_step
from .courses.verdict import judge_course, judge_means
from .event_logs.causes import LEAPING_SHAPES, why_impossible
from .event_logs.steps import ImpossibleLog, steps_of
from .event_logs.verdict import judge_events
from .report import Report, impossible, with_account

_AS_COURSE = "These are states on a time grid, not single events, so they were judged as a time course."
_AS_EVENTS = "These are single events, not states on a time grid, so they were judged as an event log."
_AS_CHANGES = (
    "The rows are on no grid, so they were taken to show every change of the mother, and judged as a time course."
)
_NEITHER = "the rows are neither on a time grid nor single events; record the runs at fixed times"
_HEAD = 100_000  # the rows that tell the spacing
_MOST_TIES = 0.02  # of the gaps that may be zero on a grid
_SIX_DIGITS = 2e-5  # the relative blur of a gap between times written as C's %g writes them
_CLEAR, _FEWEST_GAPS = 0.2, 4  # a gap counts if its blur is below this share of the usual one; and so many must count
_SAME_GAP, _MOST_EVEN = 2e-3, 0.9  # relatively; and the share of equal gaps on an even grid
_SHARED = 0.7  # fewer different times than this share of the rows, and the runs share their times
_ONE_GRID = 1.05  # times as many different times as the longest run has
_LONG_RUN = 20  # rows; a grid this long would hold two events in some row
_MOST_SKIPPED = 20  # steps of a grid in the usual gap; a finer one is only rounding
_OWN_GRID_UNTIL, _OWN_GRID_TIMES = 0.999, 201  # for rows on no grid: a quantile of their times, and a number of times


def _final_time(log: EventLog) -> float | None:
    """The one time at which every run that has not sorted was stopped, if each row is a run."""
    mixed = np.ones(log.time.size, bool)
    for own in (log.n_a, log.n_b):
        mixed &= own is None or own > 0
    times = log.time[mixed] if mixed.any() else log.time
    if not mixed.any() and np.ptp(times):
        raise InputError("every row is sorted, so these are sorting times; use `validate.times|validate times`")
    lone = np.unique(log.run).size == log.run.size or log.time.max() <= times[0]
    return float(times[0]) if times[0] > 0 and not np.ptp(times) and lone else None


def _longest_run(log: EventLog) -> Array:
    labels, lengths = np.unique(log.run, return_counts=True)
    return np.unique(log.time[log.run == labels[lengths.argmax()]])


def _spacing(log: EventLog) -> tuple[bool, bool, Array]:
    """From the first rows: whether the gaps in a run are equal, whether the runs share their times, and the gaps."""
    order = np.argsort(log.run, kind="stable")[:_HEAD]
    run, time = log.run[order], log.time[order]
    gaps = np.diff(time)[np.diff(run) == 0]
    if not gaps.size or np.mean(gaps == 0) > _MOST_TIES:
        return False, False, gaps
    blur, usual = _SIX_DIGITS * time[1:][np.diff(run) == 0], np.median(gaps)
    clear = blur < _CLEAR * usual
    even = (
        clear.sum() >= _FEWEST_GAPS and np.mean((np.abs(gaps - usual) <= _SAME_GAP * gaps + blur)[clear]) > _MOST_EVEN
    )
    return bool(even), np.unique(time.astype(np.float32)).size < _SHARED * time.size, gaps


def _skips_buds(log: EventLog) -> bool:
    """Whether the mother ever loses more than one unit from a row to the next."""
    order = np.argsort(log.run, kind="stable")
    mass = sum(own[order] for own in (log.n_a, log.n_b) if own is not None)
    return bool(np.any((np.diff(mass) < -1) & (np.diff(log.run[order]) == 0)))


def _lacks_starts(log: EventLog, model: SortingModel | PoolModel) -> bool:
    """Whether every run opens just after its first bud."""
    if isinstance(model, PoolModel) or log.n_b is None or not log.time.all():
        return False
    first = np.unique(log.run, return_index=True)[1]
    return bool(
        np.all(log.n_b[first] + (model.n_a if log.n_a is None else log.n_a[first]) == model.n_a + model.n_b - 1)
    )


def _judged(runs: Runs, model: SortingModel | PoolModel, alpha: float, asked: str, start: bool | None) -> Report:
    def as_course(grid: Array, carry: bool = False, found: Runs = runs) -> Report:
        found = replace(found, notes=[_AS_COURSE] * (asked == "events") + found.notes)
        return judge_course(found, grid, model, alpha, carry=carry, whole=start)

    log = runs.log
    if (time := _final_time(log)) is not None:
        return as_course(np.array([time]))
    even, shared, gaps = _spacing(log)
    if even:
        return as_course(_longest_run(log))
    has_daughters = log.counts_b is not None or getattr(model, "chain", "") == "reduced"
    faults = None
    if has_daughters or (asked == "events" and not shared):
        try:
            steps = steps_of(log, model, runs.where)
            on_grid = shared and gaps.all() and np.unique(log.time).size <= _ONE_GRID * _longest_run(log).size
            most_rows_are_events = 2 * len(steps) > log.time.size
            runs_are_long = log.time.size > _LONG_RUN * np.unique(log.run).size
            if not on_grid or (most_rows_are_events and runs_are_long):
                return judge_events(
                    replace(runs, notes=[_AS_EVENTS] * (asked == "course") + runs.notes), steps, model, alpha
                )
        except ImpossibleLog as error:
            faults = error
    if gaps.all() and gaps.size:
        step, longest = grid_step(log.time[:_HEAD]), _longest_run(log)
        if np.unique(log.time.astype(np.float32)).size <= _ONE_GRID * longest.size and shared:
            return as_course(longest)
        if step and step > np.median(gaps) / _MOST_SKIPPED:  # a grid, less the rows in which nothing changed
            return as_course(step * np.unique(np.rint(log.time / step)), carry=True)
    if _lacks_starts(log, model):
        raise InputError("every run opens after its first event; add a row with its state at time 0")
    if (
        (asked == "course" and faults.shapes >= LEAPING_SHAPES)
        if faults
        else _skips_buds(log) and not getattr(model, "events", ())
    ):
        raise InputError(_NEITHER)
    if faults:
        raise faults
    grid = np.linspace(0, np.quantile(log.time, _OWN_GRID_UNTIL), _OWN_GRID_TIMES)
    return as_course(grid, carry=True, found=replace(runs, notes=[_AS_CHANGES, *runs.notes]))


def of_log(log: EventLog) -> Runs:
    counts = {name: canonical(held) for name in ("counts_a", "counts_b") if (held := getattr(log, name)) is not None}
    columns = {name: name for name, column in vars(log).items() if column is not None}
    read = {"sources": ["an event log"], "columns": columns, "left_out": [], "notes": []}
    return Runs(replace(log, **counts), lambda row: f"row {row + 1}", [], {}, read)


def _verdict(
    data: Any,
    model: SortingModel | PoolModel,
    alpha: float,
    asked: str,
    columns: Any,
    runs: int | None = None,
    time: float | None = None,
    start: bool | None = None,
) -> Report:
    if isinstance(model, SortingModel):
        require_chain(model, "a verdict on runs")
    if isinstance(data, EventLog) and columns is None:
        found = of_log(data)
    else:
        sheets = sources.read(data, columns)
        if as_means(sheets[0], counted=runs is not None):
            if asked == "events":
                raise InputError(f"{sheets[0].source} is a table of means; use `validate.course|validate course`")
            report = judge_means(sheets, model, alpha, runs)
            return with_account(report, account(sheets), report.samples)
        found = runs_of(sheets, time)
    if runs is not None:
        raise InputError("`runs` is for a table of means, with columns time, mean and sd")
    if _final_time(found.log) is not None:
        found = replace(found, log=replace(found.log, run=np.arange(found.log.time.size)))
    try:
        report = _judged(found, model, alpha, asked, start)
    except ImpossibleLog as faults:
        cause = why_impossible(found.log, model, faults) if faults.shapes else None
        name = "possible transitions" if asked == "events" else "possible states"
        report = impossible(name, faults.args, alpha, found.log.time.size, cause)
    return with_account(report, found.read, np.unique(found.log.run).size)


def events(
    data: Any,
    model: SortingModel | PoolModel | None = None,
    *,
    alpha: float = 1e-3,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    budding_rate: Number | None = None,
    columns: Any = None,
) -> Report:
    """Judge a log with one row for every event, at any system size, and name the rule that is off.

    States on a time grid are judged as a time course.

    Parameters
    ----------
    data : path, list of paths, EventLog or table
        The columns ``run, time, n_b, sizes`` or ``time, B, D1, D2, …``, with times in 1/K, or in the unit of the
        model's ``budding_rate``.
    model : SortingModel or PoolModel
        What the simulator is meant to simulate.
    alpha : float
        The chance, at most, that a right simulator fails.
    n, ratio, phi_star, budding_rate : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    columns : mapping or list, optional
        What a column holds, where its name does not say: ``{"sim": "run", "cpu": "ignore"}``, by name or by number
        from 1; or a role for each in their order, as in ``["time", "B", "D1", "..."]``.

    Returns
    -------
    Report
        The verdict, the checks, and findings in words.

    Examples
    --------
    >>> log = ve.simulate.events(ve.SortingModel(n_a=50, n_b=50, ratio=4), runs=100)
    >>> ve.validate.events(log, ve.SortingModel(n_a=50, n_b=50, ratio=2)).cause
    'k_doubled'
    """
    if isinstance(subject := model, SortingModel) and n is ratio is phi_star is budding_rate is None:
        return _verdict(data, subject, proportion(alpha, "alpha"), "events", columns)
    if model is None and n is None:
        raise InputError("give a SortingModel or a PoolModel")
    pool = pool_from(model, n=n, ratio=ratio, phi_star=phi_star, budding_rate=budding_rate)
    return _verdict(data, pool, proportion(alpha, "alpha"), "events", columns)


def course(
    data: Any,
    model: SortingModel | PoolModel,
    *,
    alpha: float = 1e-3,
    runs: int | None = None,
    time: Number | None = None,
    start: str | None = None,
    columns: Any = None,
) -> Report:
    """Judge states recorded on a time grid against the solution of the master equation.

    Where that is out of reach, the yardstick is our own simulator. An event log is judged as one.

    Parameters
    ----------
    data : path, folder, list of paths, table or list of tables
        Runs with the columns ``time, B`` and any of ``D1, D2, …``; final states alone; or ``time, mean, sd`` of N_B.
        Times are in 1/K, or in the unit of the model's ``budding_rate``.
    model : SortingModel or PoolModel
        What the simulator is meant to simulate.
    alpha : float
        The chance, at most, that a right simulator fails.
    runs : int, optional
        The number of runs behind a table of means, if it has no column ``runs``.
    time : number, optional
        When final states were taken, if they have no column ``time``.
    start : str, optional
        How a pool starts, if no row shows it: as single ``"vesicles"`` or as one ``"compartment"``. By default either
        may pass.
    columns : mapping or list, optional
        What a column holds, where its name does not say: ``{"sim": "run", "cpu": "ignore"}``, by name or by number
        from 1; or a role for each in their order, as in ``["time", "B", "D1", "..."]``.

    Returns
    -------
    Report
        The verdict, the checks, and findings in words.

    Examples
    --------
    >>> model = ve.SortingModel(n_a=6, n_b=8, ratio=3)
    >>> ve.validate.course(ve.simulate.course(model, [0.2, 0.5, 1, 2]), model).assert_passed()
    """
    if not isinstance(model, SortingModel | PoolModel):
        raise InputError(f"expected a SortingModel or a PoolModel, got {type(model).__name__}")
    runs = None if runs is None else whole(runs, "runs", least=1)
    at = None if time is None else float(rational(time, "time", positive=True))
    stated = None if start is None else starts_whole(model, start)
    return _verdict(data, model, proportion(alpha, "alpha"), "course", columns, runs, at, stated)
