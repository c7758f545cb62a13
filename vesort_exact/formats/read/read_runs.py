"""Runs, as rows of a time and a state, from sheets: event logs and time courses alike."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ..logs import EventLog, stack
from .read_sizes import counted_sizes, counts_of
from .sheet import Sheet, joined
from .sources import MEAN, MOTHER, RUN, TIME, notes_of

_ONE_RUN = re.compile(r"(?:(?:n_?)?b|run|rep|traj(?:ectory)?|v|x)?[_.]?\d+")


@dataclass(frozen=True)
class Runs:
    """A log, the place of each of its rows in words, and notes on the reading.

    ``counted`` gives, for each species that has count columns, the sizes that have one.
    """

    log: EventLog
    where: Callable[[int], str]
    notes: list[str]
    counted: dict[str, set[int]]


def _run_labels(sheet: Sheet, column: int) -> Array:
    """Numbers if most of them are, so that a damaged one is an error and not a new run; or else text."""
    cells = sheet.columns[column]
    sample = [str(cell).strip() for cell in cells[:: max(1, len(cells) // 20)]]
    if 2 * sum(bool(re.fullmatch(r"\d+([.,]0*)?", cell)) for cell in sample) > len(sample):
        return sheet.numbers(column)
    labels = np.array([str(cell).strip() for cell in cells])
    if (labels == "").any():
        raise sheet.refuse(column, int((labels == "").argmax()), "is empty")
    return labels


def _runs(sheet: Sheet, time: Array) -> Array:
    """In order of appearance. Each file has runs of its own; without labels, one starts where the time falls."""
    opens = np.zeros(time.size, bool)
    opens[sheet.starts] = True
    if (column := sheet.find(RUN)) is None:
        opens[1:] |= time[1:] < time[:-1]
        return np.cumsum(opens, dtype=np.int32) - 1
    labels, file = _run_labels(sheet, column), np.cumsum(opens, dtype=np.int32)
    opens[1:] |= labels[1:] != labels[:-1]
    label = np.unique(labels[opens], return_inverse=True)[1]
    _, first, stretch = np.unique(label * (len(sheet.starts) + 1) + file[opens], return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first)).astype(np.int32)[stretch][np.cumsum(opens) - 1])


def _without_padding(sheet: Sheet, column: int) -> Sheet:
    """Less the rows with no N_B that fill up a run after it has sorted."""
    cells = sheet.columns[column]
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iu":
        return sheet
    n_b = sheet.numbers(column, missing=True)
    if not (blank := np.isnan(n_b)).any():
        return sheet
    pure = (n_b == 0) | ((at := sheet.find(MOTHER["a"])) is not None and sheet.numbers(at, missing=True) == 0)
    padding = blank & pure[np.maximum.accumulate(np.where(blank, 0, np.arange(blank.size)))]
    sheet.notes += [f"{padding.sum():,} blank rows after sorting were skipped"] * bool(padding.any())
    return sheet.only(~padding)


def in_long_form(sheet: Sheet, *, means: bool) -> Sheet:
    """A sheet with one row for each run and time. With ``means``, a lone column B holds them."""
    names, time_at = sheet.names or [], sheet.find(TIME)
    if (column := sheet.find(MOTHER["b"])) is not None:
        if means and sheet.find(MEAN) is None and time_at is not None and np.all(np.diff(sheet.numbers(time_at)) > 0):
            return replace(sheet, names=[MEAN[0] if at == column else name for at, name in enumerate(names)])
        return _without_padding(sheet, column)
    runs = [at for at, name in enumerate(names) if _ONE_RUN.fullmatch(name)]
    if time_at is None or len(runs) < 2 or len(runs) < len(names) - 2 or sheet.sources:
        return sheet
    parts = [
        Sheet(sheet.source, ["time", "b"], [sheet.columns[time_at], sheet.columns[at]], sheet.lines) for at in runs
    ]
    parts[0].notes = [*sheet.notes, f"{sheet.source}: {len(runs):,} columns were each read as N_B of one run"]
    return _without_padding(joined(parts), 1)


def log_of(sheet: Sheet, time: float | None = None) -> EventLog:
    """``time`` stands for a column of times that the sheet lacks."""
    counts_b, counts_a, time_at = counts_of(sheet, "b"), counts_of(sheet, "a"), sheet.find(TIME)
    n_a, n_b = (None if (at := sheet.find(MOTHER[s])) is None else sheet.numbers(at, whole=True) for s in "ab")
    if n_b is not None and np.ptp(n_b) and counts_b is not None and not (counts_b.nnz or counted_sizes(sheet, "b")):
        counts_b = None
        sheet.notes.append(f"{sheet.source}: the column of sizes is empty, and was skipped")
    if n_b is None and counts_b is None:
        raise sheet.lacks("column B (or n_b), and none of sizes")
    if time_at is None and time is None:
        raise sheet.lacks(
            "column time", "; for final states alone, use `validate.course with time|validate course --time`"
        )
    if time_at is not None and time is not None:
        raise InputError(f"{sheet.source} has its own times; leave out `time`")
    times = np.full(len(sheet), time) if time_at is None else sheet.numbers(time_at)
    return EventLog(_runs(sheet, times), times, n_a, n_b, counts_a, counts_b)


def runs_of(sheets: list[Sheet], time: float | None = None) -> Runs:
    """The cells of the sheets are let go."""
    logs, ends = [log_of(sheet, time) for sheet in sheets], np.cumsum([len(sheet) for sheet in sheets])
    counted = {s: set().union(*found) for s in "ab" if all(found := [counted_sizes(sheet, s) for sheet in sheets])}
    for sheet in sheets:
        sheet.columns = []

    def where(row: int) -> str:
        at = int(np.searchsorted(ends, row, "right"))
        return sheets[at].where(int(row - ends[at] + len(sheets[at])))

    if len(logs) == 1:
        return Runs(logs[0], where, notes_of(sheets), counted)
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
    return Runs(EventLog(**fields), where, notes_of(sheets), counted)
