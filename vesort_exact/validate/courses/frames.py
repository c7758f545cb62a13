"""Runs as a table of runs by times: which times to use, whether the states are possible, and what to measure."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ...formats.logs import EventLog, masses, row_sums
from ...formats.read.runs import Runs
from ...model.pool import PoolModel
from ...model.scheme import scheme_of
from ...model.sorting import SortingModel
from ..event_logs.steps import Column, Faults, check_mass, columns_of, state_words

MOST_TIMES = 40
SORTED, COMPARTMENTS = "the share of runs sorted", "the number of compartments"
_MOST_SINGLE_SIZES = 6
_GROUP_TOPS = (1, 2, 4, 8, 16, 64, 256)
_GROWTH = 100  # times the units at the start, for the last group of sizes if events add mass
_ON_GRID, _DUST = 1e-5, 1e-12  # relatively: a time written with six digits, and one in full


@dataclass(frozen=True)
class Ordered:
    """A log run after run. ``rows`` are its rows in that order, ``first`` the position of each run's first, and
    ``last`` that of its first sorted row, or else of its last. ``complete`` says that no daughter is left out."""

    log: EventLog
    columns: dict[str, Column]
    rows: Array
    first: Array
    last: Array
    ended: Array
    complete: bool


def ordered(runs: Runs, model: SortingModel | PoolModel) -> Ordered:
    """Raises ``ImpossibleLog``. What the daughters do after sorting is not looked at."""
    log, faults = runs.log, Faults(runs.where)
    columns, rows = columns_of(log, model, need_daughters=False), np.lexsort((log.time, log.run))
    opens = np.diff(log.run[rows], prepend=np.nan) != 0
    first, mother = np.flatnonzero(opens), isinstance(model, SortingModel)
    ended = np.any([column.own == 0 for column in columns.values()], axis=0) & mother
    ends = np.where(ended[rows] | np.roll(opens, -1), np.arange(rows.size), rows.size)
    complete = True
    for name, column in columns.items():
        faults.note(
            np.flatnonzero(column.own > column.most),
            lambda row: f"{state_words(columns, row)} is more than there can be",
        )
        gone = column.own[rows] == 0
        faults.note(rows[1:][gone[:-1] & ~gone[1:] & ~opens[1:]], lambda row: "the mother is mixed again after sorting")
        started = (log.time == 0) & (column.own != column.units) & mother
        faults.note(
            np.flatnonzero(started), lambda row: f"at time 0, {state_words(columns, row)} is not the whole mother"
        )
        if column.counts is None:
            complete = False
            continue
        totals, counted = (column.own + masses(column.counts))[~ended], runs.counted.get(name.lower())
        lacks_sizes = counted and next(s for s in count(1) if s not in counted) < column.most + (not mother)
        if lacks_sizes and np.all(totals <= column.most):
            complete &= column.conserved and bool(np.all(totals == column.units))
        else:
            check_mass(name, column, ~ended, (log.time == 0) & mother, faults)
    faults.raise_if_any()
    return Ordered(log, columns, rows, first, np.minimum.reduceat(ends, first), ended, complete)


def spread(times: Array) -> Array:
    """At most ``MOST_TIMES``, half of them early, where most happens if the grid is long."""
    if times.size <= MOST_TIMES:
        return times
    at = np.append(np.geomspace(1, times.size, MOST_TIMES // 2), np.linspace(1, times.size, MOST_TIMES // 2))
    return np.asarray(times[np.unique(np.rint(at)).astype(int) - 1])


def frames(runs: Ordered, grid: Array, *, carry: bool) -> tuple[Array, Array, list[str]]:
    """Times of the grid at which every run is known; for each run and time, its row; and notes on what is left out.

    A run is known after it has sorted. With ``carry`` a row holds until the next, as in an event log.
    """
    grid, time, number = grid[grid > 0], runs.log.time[runs.rows], runs.first.size
    if not grid.size:
        raise InputError("the data hold no state after time 0")
    run = np.repeat(np.arange(number), np.diff(runs.first, append=time.size))
    slot = np.searchsorted(
        grid * (1 + _ON_GRID * (not carry) + _DUST), time
    )  # the first time of the grid at or after a row
    slot = np.where(
        (slot + 1 < grid.size) & (time >= grid[np.minimum(slot + 1, grid.size - 1)] * (1 - _DUST)), slot + 1, slot
    )
    over = runs.ended[runs.rows[runs.last]]
    if carry:
        known = (grid <= time[runs.last[~over]].min(initial=np.inf)) & (grid >= time[runs.first].max())
    else:
        on_grid = (slot < grid.size) & (time >= grid[np.minimum(slot, grid.size - 1)] * (1 - _ON_GRID))
        on_grid &= (np.arange(time.size) < (runs.last + ~over)[run]) & (
            np.diff(slot + run * (grid.size + 1), append=-1) != 0
        )
        done = np.bincount(slot[runs.last[over]], minlength=grid.size + 1).cumsum()
        known = np.bincount(slot[on_grid], minlength=grid.size) + done[:-1] == number
    notes = []
    if not known.all():
        notes.append(
            f"{(~known).sum():,} of {grid.size:,} times are left out, from {grid[~known][0]:g}: a run lacks them."
        )
    if not known.any():
        raise InputError("the runs have no time after 0 in common; record them all on one grid")
    picked = spread(np.flatnonzero(known))
    at = (
        np.searchsorted(run * (grid.size + 1) + slot, np.arange(number)[:, None] * (grid.size + 1) + picked, "right")
        - 1
    )
    return grid[picked], runs.rows[np.minimum(at, runs.last[:, None])], notes


def size_groups(runs: Ordered, counted: dict[str, set[int]]) -> dict[str, tuple[str, int, int]]:
    """What to count among the daughters: for each name, the species and a range of sizes."""
    groups = {}
    for name, column in runs.columns.items():
        if column.counts is not None and column.pooled:
            most = int(column.most) if column.most < np.inf else _GROWTH * column.units
            if runs.complete or name.lower() not in counted:
                tops = [top for top in _GROUP_TOPS if top < most] + [most]
                ranges = [(low + 1, top) for low, top in zip([0, *tops], tops, strict=False)]
            else:
                ranges = [(s, s) for s in sorted(counted[name.lower()])[:_MOST_SINGLE_SIZES] if s <= most]
            for low, top in ranges:
                sizes = f"size {low}" if low == top else f"sizes {low} to {top}"
                groups[
                    f"{name + ' ' if sum(c.pooled for c in runs.columns.values()) > 1 else ''}daughters of {sizes}"
                ] = name, low, top
    return groups


def measured(
    columns: dict[str, Column], rows: Array, model: SortingModel | PoolModel, groups: dict[str, Any], complete: bool
) -> dict[str, Array]:
    """Whole numbers by run and time. Once a run has sorted they are all zero, but for ``SORTED``.

    If A can run out and only B is given, sorting cannot be told, and N_B alone is measured, as it stays.
    """
    owns = {f"N_{name}": column.own[rows] for name, column in columns.items()}
    live, found = np.ones(rows.shape, bool), {}
    if isinstance(model, PoolModel):
        found = {COMPARTMENTS: columns["B"].counts.sum(axis=1)[rows]} if complete else {}
    elif len(columns) < len(scheme_of(model).moving):
        return owns
    else:
        live = np.all([own > 0 for own in owns.values()], axis=0)
        found = {name: own * live for name, own in owns.items()} | {SORTED: (~live).astype(np.int8)}
    held = {name: column.counts[rows.ravel()] for name, column in columns.items() if column.counts is not None}
    for name, (species, low, top) in groups.items():
        counts = row_sums(held[species], lambda size: (low <= size) & (size <= top))  # noqa: B023
        found[name] = counts.reshape(rows.shape).astype(np.int32) * live
    return found
