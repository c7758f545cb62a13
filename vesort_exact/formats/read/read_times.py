"""Sorting times from a sheet."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ..._support.numbers import quoted
from .read_sizes import counted_sizes
from .sheet import Sheet, column_name
from .sources import EXTRAS, MEAN, MOTHER, SIZES, TIME

_SORTED = ("sorted", "is_sorted", "finished", "done", "status", "event", "observed")


def _time_column(sheet: Sheet, column: str | int | None) -> int:
    if column is not None:
        if (at := sheet.find([column_name(column)])) is not None:
            return at
        if re.fullmatch(r"[0-9]{1,9}", str(column)) and 1 <= int(column) <= len(sheet.columns):
            return int(column) - 1
        raise sheet.lacks(f"column {quoted(column)}")
    if (at := sheet.find(TIME)) is not None:
        return at
    if sheet.find(SIZES["b"] + MOTHER["b"]) is not None or counted_sizes(sheet, "b"):
        command = "sizes" if sheet.find(MOTHER["b"]) is None else "course"
        raise InputError(f"{sheet.source} holds states, not times; use `validate.{command}|validate {command}`")
    left = [at for at in range(len(sheet.columns)) if not sheet.names or sheet.names[at] not in EXTRAS]
    if len(left) == 2 and len(sheet) > 1 and sheet.counts_rows(left[0]):
        del left[0]
    if len(left) != 1:
        raise sheet.lacks("column time", "; pick one with `column`")
    return left[0]


def _still_mixed(sheet: Sheet) -> Array:
    """The rows whose mother, if the sheet shows her, is not pure."""
    found = [sheet.find(MOTHER[species][:2]) for species in "ba"]
    mixed = [sheet.numbers(at, missing=True) > 0 for at in found if at is not None]
    return np.all(mixed, axis=0) if found[0] is not None else np.zeros(len(sheet), bool)


def _censored(sheet: Sheet) -> Array:
    """From a column that says so, or the opposite; or from the mother's last state."""
    if (at := sheet.find(["censored"])) is not None:
        return sheet.flags(at)
    for name in _SORTED:
        with suppress(InputError):
            if (at := sheet.find([name])) is not None and (done := sheet.flags(at)).any():
                sheet.notes.append(f"{sheet.source}: column {name} was read as true for the runs that sorted")
                return ~done
    return _still_mixed(sheet)


def _refuse_other_kinds(sheet: Sheet, times: Array) -> None:
    """The times of a log or of a grid are not sorting times."""
    mother, steps = sheet.find(MOTHER["b"][:2]), np.diff(times[np.isfinite(times)][:10_000])
    states = mother is not None or sheet.find(SIZES["b"] + MEAN) is not None or counted_sizes(sheet, "b")
    even = steps.size > 4 and (step := np.median(steps)) > 0 and np.mean(np.abs(steps / step - 1) < 1e-3) > 0.8
    if even or (states and (np.ptp(times) == 0 or sheet.find(MEAN) is not None) and len(sheet) > 1):
        raise InputError(f"{sheet.source} looks like states on a time grid; use `validate.course|validate course`")
    mixed = times[_still_mixed(sheet)] if mother is not None and sheet.find(["censored"]) is None else times[:0]
    if states and (
        times[0] == 0
        or np.unique(mixed[np.isfinite(mixed)]).size > 1
        or (steps.size > 20 and np.mean(steps >= 0) > 0.8 and mother is None)
    ):
        raise InputError(
            f"{sheet.source} looks like an event log or a course; "
            "use `validate.events|validate events` or `validate.course|validate course`"
        )


def times_of(sheet: Sheet, column: str | int | None) -> tuple[Array, Array]:
    """The times, and which are censored. NaN stands for a run that did not sort and has no time."""
    if not sheet.names and len(sheet) == 1 and column is None and len(sheet.columns) > 1:  # a row vector
        cells = [cells[0] for cells in sheet.columns]
        sheet = Sheet(sheet.source, None, [cells], np.arange(len(cells)) + 1, "value", sheet.notes)
    at = _time_column(sheet, column)
    times = sheet.numbers(at, missing=True)
    censored = _censored(sheet) | np.isnan(times)
    if not sheet.names and sheet.unit == "line" and len(sheet) > 1 and times[0] == at and (times[1:] != at).all():
        first = [str(cells[0]).strip() for cells in sheet.columns]
        if first == [repr(float(i)) if isinstance(sheet.columns[i], np.ndarray) else str(i) for i in range(len(first))]:
            sheet.notes.append(f"{sheet.where(0)} was read as the header that pandas gives a column with no name")
            times, censored = times[1:], censored[1:]
    _refuse_other_kinds(sheet, times)
    gaps = np.diff(sheet.lines) - 1
    if (skipped := gaps[gaps > 0].sum()) and sheet.unit == "line":
        place = sheet.where(int(np.argmax(gaps > 0)))
        sheet.notes.append(
            f"{skipped:,} lines with no number were skipped, the first after {place}; write NaN for an unsorted run"
        )
    return times, censored
