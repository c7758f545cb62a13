"""Sorting times from a sheet."""

from __future__ import annotations

import re

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._numbers import quoted
from .read_sizes import counts_of
from .sheet import Sheet, column_name
from .sources import EXTRAS, MOTHER, TIME


def _time_column(sheet: Sheet, column: str | int | None) -> int:
    listing = ", ".join(map(quoted, sheet.names[:8])) if sheet.names else f"1 to {len(sheet.columns)}"
    if column is not None:
        if (at := sheet.find([column_name(column)])) is not None:
            return at
        if re.fullmatch(r"[0-9]{1,9}", str(column)) and 1 <= int(column) <= len(sheet.columns):
            return int(column) - 1
        raise InputError(f"{sheet.source} has no column {quoted(column)}; its columns are {listing}")
    if sheet.find(MOTHER["b"][:2]) is not None and counts_of(sheet, "b") is not None:
        raise InputError(
            f"{sheet.source} looks like an event log; use `validate.events|validate events`, or pick a `column|--column`"
        )
    if (at := sheet.find(TIME)) is not None:
        return at
    left = [at for at in range(len(sheet.columns)) if not sheet.names or sheet.names[at] not in EXTRAS]
    if len(left) == 2 and len(sheet) > 1 and sheet.counts_rows(left[0]):
        del left[0]
    if len(left) != 1:
        raise InputError(f"{sheet.source}: the times are unclear; pick from {listing} with `column`")
    return left[0]


def times_of(sheet: Sheet, column: str | int | None) -> tuple[Array, Array]:
    """The times, and which of them are censored."""
    at, flag = _time_column(sheet, column), sheet.find(["censored"])
    return sheet.numbers(at), np.zeros(len(sheet), bool) if flag is None else sheet.flags(flag)
