"""Runs, as rows of a time and a state, from sheets: event logs and time courses alike."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ..logs import EventLog, stack
from .layouts import file_numbers, group_numbers, stem, unweighted
from .roles import ASIDE, IGNORE, SPREADS, UNKNOWN, advice, advice_in_order, is_state
from .sheet import Sheet, account, is_whole, locator
from .sizes import counted_sizes, counts_of

_FREE = (UNKNOWN, "value", "count")  # the roles of a column that may yet hold N_B


@dataclass(frozen=True)
class Runs:
    """A log, the place of each of its rows in words, notes on the judging, and the account of what was ``read``.

    ``counted`` gives, for each species that has count columns, the sizes that have one.
    """

    log: EventLog
    where: Callable[[int], str]
    notes: list[str]
    counted: dict[str, set[int]]
    read: dict[str, Any]


def run_labels(sheet: Sheet, column: int) -> Array:
    """Numbers if most of them are, so that a damaged one is an error and not a new run; or else any words."""
    cells = sheet.columns[column]
    sample = [str(cell).strip() for cell in cells[:: max(1, len(cells) // 20)]]
    if 2 * sum(bool(re.fullmatch(r"\d+([.,]0*)?", cell)) for cell in sample) > len(sample):
        return sheet.numbers(column, signed=True)
    words, which = sheet.codes(column)
    if "" in words:
        raise sheet.refuse(column, int(np.argmax(which == words.index(""))), "is empty")
    return which


def _numbered(keys: list[Array]) -> Array:
    """``group_numbers``, quickly for keys that seldom change."""
    opens = np.ones(keys[0].size, bool)
    opens[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.asarray(group_numbers([key[opens] for key in keys]).astype(np.int32)[np.cumsum(opens) - 1])


def _are_runs(run: Array, time: Array, n_b: Array | None) -> bool:
    """Whether the time rises within each of these groups of rows, and all start at one time or in one state."""
    order = np.argsort(run, kind="stable")
    opens = np.diff(run[order], prepend=-1) != 0
    first, falls = order[opens], time[order][1:] < time[order][:-1]
    alike = any(values is not None and np.ptp(values[first]) < 1e-9 for values in (time, n_b))
    # Runs that share a name, in order of time, rise too; but then every group holds its start twice.
    merged = np.all(time[order[np.minimum(np.flatnonzero(opens) + 1, run.size - 1)]] == time[first])
    return bool(1 < first.size < run.size and alike and not merged and not (falls & ~opens[1:]).any())


def _runs(sheet: Sheet, time: Array) -> Array:
    """In order of appearance. Each file has runs of its own; without labels, one starts where the time falls."""
    keys = [file_numbers(sheet), *(run_labels(sheet, sheet.use(at)) for at in sheet.all("run"))]
    n_b = None if (mother := sheet.find("B")) is None else sheet.values(mother)
    if sheet.all(UNKNOWN) and np.unique(time).size > 1 and not (keys[1:] and _are_runs(_numbered(keys), time, n_b)):
        for at in sheet.all(UNKNOWN):
            if sheet.varies(at) and _are_runs(_numbered([*keys, sheet.codes(at)[1]]), time, n_b):
                sheet.guess([at], "run", "the name of the run")
                keys.append(sheet.codes(sheet.use(at))[1])
                break
    if not keys[1:]:
        return _numbered([*keys, np.cumsum(np.append(False, time[1:] < time[:-1]))])
    run = _numbered(keys)
    order = np.argsort(run, kind="stable")
    opens, at_zero = np.diff(run[order], prepend=-1) != 0, time[order] == 0
    if at_zero[opens].all() and (again := at_zero & ~opens & ~np.roll(at_zero, 1)).any():
        sheet.notes.append(f"{sheet.source}: {again.sum():,} runs start at time 0 under the name of an earlier one")
        run[order] = np.cumsum(opens | again) - 1
    return run


def _after_sorting(sheet: Sheet, run: Array, time: Array) -> Array:
    """The rows with no finite time or no N_B that close a run, or fill it up, after it has sorted."""
    if (mother := sheet.find("B")) is None:
        return np.zeros(time.size, bool)
    n_b = sheet.numbers(mother, whole=True, missing=True)
    if not (blank := np.isnan(n_b) | np.isnan(time)).any():
        return blank
    pure = (n_b == 0) | ((at := sheet.find("A")) is not None and sheet.numbers(at, whole=True, missing=True) == 0)
    order = np.argsort(run, kind="stable")
    last_filled = order[np.maximum.accumulate(np.where(blank[order], 0, np.arange(blank.size)))]
    blank[order] &= pure[last_filled] & (run[last_filled] == run[order])
    return blank


def as_means(sheet: Sheet, *, counted: bool) -> bool:
    """Whether this is a table of means. With a spread beside it, or if runs are ``counted``, a lone B holds them."""
    mother, time = sheet.find("B"), sheet.find("time")
    lone = mother is not None and time is not None and not sheet.all("mean") and (counted or sheet.all(*SPREADS))
    if lone and mother is not None and time is not None and np.all(np.diff(sheet.numbers(time)) > 0):
        sheet.guess([mother], "mean", "the mean of N_B")
    if not sheet.all("mean") or sheet.all("B"):
        return False
    if time is None:
        raise sheet.lacks("column time", f"; {_naming_the_clock(sheet)}a table of means needs one")
    if not sheet.all("runs"):
        for at in sheet.all("count") or sheet.named_n():
            sheet.roles[at] = "runs"
    for at in sheet.all(UNKNOWN) if not sheet.all(*SPREADS) else ():
        if sheet.values(at) is not None and sheet.varies(at):
            raise InputError(
                f"{sheet.source}: {sheet.words(at)} may be the spread of N_B; "
                f"give {sheet.advice(at, 'sd')}, or var, sem or {IGNORE} in place of sd"
            )
    return True


def _likely_clock(sheet: Sheet) -> list[int]:
    """The column of times, or the one that looks most like it; or none."""
    scores = {}
    for at in sheet.all(UNKNOWN, ASIDE):
        if (values := sheet.values(at)) is not None and (values := values[np.isfinite(values)]).size > 1:
            measured = not is_whole(values)
            if values[0] == values.min() and (measured or np.mean(np.diff(values) > 0) >= 0.5):
                scores[at] = measured, sheet.roles[at] == UNKNOWN, not sheet.counts_rows(at)
    return sheet.all("time")[:1] or sorted(scores, key=scores.__getitem__, reverse=True)[:1]


def _naming_the_clock(sheet: Sheet) -> str:
    clocks = _likely_clock(sheet) or sheet.all(UNKNOWN)[:1]
    return "".join(f"name it, as with {sheet.advice(at, 'time')}; " for at in clocks)


def _likely_roles(sheet: Sheet, clocks: list[int]) -> str:
    """Advice that fits what the columns hold. It is never followed unasked, since numbers do not name a species."""
    free = [at for at in sheet.all(*_FREE) if at not in clocks]
    values = {at: sheet.values(at) for at in free}
    roles = {sheet.key(at): "time" for at in clocks if sheet.roles[at] != "time"}
    if not clocks or any(stem(sheet.labels[at]) for at in free) or any(sheet.labels[at] for at in clocks):
        numeric = {at: held for at, held in values.items() if held is not None}
        falling = [at for at, held in numeric.items() if np.any(held < held[0]) or not clocks]
        if len(falling) < 4 or len({stem(sheet.labels[at]) for at in falling}) > 1:  # or else a run in each
            roles |= {sheet.key(at): "B" if is_whole(values[at]) else "mean" for at in falling[:1]}
        return (
            f"name the columns, as with {advice(roles)}"
            if roles
            else "it needs times and states, which `columns` can name"
        )
    before = ["run" if 1 < len(sheet.codes(at)[0]) < len(sheet) else IGNORE for at in range(clocks[0])]
    after = [values[at] for at in free if at > clocks[0]]
    if len(after) == 2 and (after[0] is None or after[1] is None):
        rest = ["species", "value"] if after[0] is None else ["B", "sizes"]
    elif after and after[0] is not None and not is_whole(after[0][np.isfinite(after[0])]):
        rest = ["mean", "sd", IGNORE, "..."][: len(after)]
    else:
        alike = len({None if held is None else held[0] for held in after}) == 1
        rest = ["B", "..."][: len(after)] if alike else ["B", "D1", "..."][: len(after)]
    return f"name the columns, as with {advice_in_order(*before, 'time', *rest)}"


def _require_states(sheet: Sheet, time: float | None) -> None:
    sizes, timed = sheet.all("sizes") or counted_sizes(sheet, "b"), sheet.all("time")
    if not sizes and not sheet.all("B"):
        if len(sheet.roles) == 1 or (timed and not sheet.all(*_FREE)):
            raise sheet.lacks("column B (or n_b)", "; for sorting times use `validate.times|validate times`")
        clocks = _likely_clock(sheet) if time is None else []
        way = _likely_roles(sheet, clocks) if clocks or time is not None else "none looks like times, so add those"
        raise sheet.lacks("column B (or n_b), and none of sizes", f"; {way}")
    if not timed and time is None:
        other = "final states alone, use `validate.course with time|validate course --time`"
        other = other if sheet.all("B") else "snapshots of a pool use `validate.sizes|validate sizes`"
        raise sheet.lacks("column time", f"; {_naming_the_clock(sheet)}for {other}")
    if timed and time is not None:
        raise InputError(f"{sheet.source} has its own times; leave out `time`")


def log_of(sheet: Sheet, time: float | None = None) -> tuple[EventLog, Sheet]:
    """The log, and the sheet with a row for each of its rows. ``time`` stands for a column that the sheet lacks."""
    _require_states(sheet, time)
    clock = sheet.take("time")
    if clock is None or (sheet.all("count", "runs", UNKNOWN) and not sheet.varies(clock)):  # final states
        if (named := sheet.all("runs")[:1] or sheet.named_n()) and sheet.varies(named[0]) and not sheet.all("count"):
            states = [sheet.codes(at)[1] for at, role in enumerate(sheet.roles) if is_state(role)]
            if group_numbers(states).max() + 1 == len(sheet):
                sheet.guess(named, "count", "the number of runs in each state")
        sheet = unweighted(sheet) if sheet.all("count") else sheet
    times = np.full(len(sheet), time) if clock is None else sheet.numbers(clock, missing=True)
    run = _runs(sheet, np.nan_to_num(times, nan=np.inf))
    if (skipped := _after_sorting(sheet, run, times)).any():
        sheet.notes.append(f"{skipped.sum():,} rows after sorting, blank or with no finite time, were skipped")
        sheet, run, times = sheet.only(np.flatnonzero(~skipped)), run[~skipped], times[~skipped]
    if clock is not None and np.isnan(times).any():
        raise sheet.refuse(clock, int(np.isnan(times).argmax()), "is not a finite number, and the run has not sorted")
    counts_b, counts_a = counts_of(sheet, "b"), counts_of(sheet, "a")
    n_a, n_b = (None if (at := sheet.take(species)) is None else sheet.numbers(at, whole=True) for species in "AB")
    if n_b is not None and np.ptp(n_b) and counts_b is not None and not (counts_b.nnz or counted_sizes(sheet, "b")):
        counts_b = None
        sheet.notes.append(f"{sheet.source}: the column of sizes is empty, and was skipped")
    sheet.require_all_accounted_for()
    return EventLog(run, times, n_a, n_b, counts_a, counts_b), sheet


def runs_of(sheets: list[Sheet], time: float | None = None) -> Runs:
    """The cells of the sheets are let go."""
    logs, sheets = map(list, zip(*(log_of(sheet, time) for sheet in sheets), strict=True))
    where, read = locator(sheets), account(sheets)
    counted = {s: set().union(*found) for s in "ab" if all(found := [counted_sizes(sheet, s) for sheet in sheets])}
    for sheet in sheets:
        sheet.columns = []

    if len(logs) == 1:
        return Runs(logs[0], where, [], counted, read)
    firsts = np.cumsum([0, *(log.run.max() + 1 for log in logs)])
    fields: dict[str, Any] = {
        "run": np.concatenate([log.run + first for log, first in zip(logs, firsts, strict=False)])
    }
    for name, column in {"time": "", "n_a": "A", "n_b": "B", "counts_a": "sizes_a", "counts_b": "sizes"}.items():
        parts = [getattr(log, name) for log in logs]
        missing = [part is None for part in parts]
        if any(missing) and not all(missing):
            raise sheets[missing.index(True)].lacks(f"column {column}, as the other files have")
        fields[name] = None if missing[0] else stack(parts) if name.startswith("counts") else np.concatenate(parts)
    return Runs(EventLog(**fields), where, [], counted, read)
