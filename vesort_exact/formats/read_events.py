"""An event log from a sheet."""

from __future__ import annotations

import re

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .logs import EventLog
from .read_sizes import counts_of
from .sheet import Sheet
from .sources import MOTHER, RUN, TIME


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


def events_of(sheet: Sheet) -> EventLog:
    """Without a run column, a run starts wherever the time falls."""
    time_at, run_at = sheet.find(TIME), sheet.find(RUN)
    counts_b, counts_a = counts_of(sheet, "b"), counts_of(sheet, "a")
    n_a, n_b = (None if (at := sheet.find(MOTHER[s])) is None else sheet.numbers(at, whole=True) for s in "ab")
    if time_at is None or (n_b is None and counts_b is None):
        raise InputError(f"{sheet.source} needs a header with run,time,n_b,sizes or with time,B,D1,D2,...")
    time = sheet.numbers(time_at)
    if run_at is None:
        run = np.concatenate([[0], np.cumsum(np.diff(time) < 0)])
    else:
        labels = _run_labels(sheet, run_at)
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        run = np.argsort(np.argsort(first))[inverse]
    return EventLog(run, time, n_a, n_b, counts_a, counts_b)
