"""Sizes of daughters from a sheet: as lists, or as a column of counts for each size."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ..._support.errors import InputError
from ..logs import counts_from_sizes, lean, masses
from .sheet import MISSING, Sheet
from .sources import COUNT, SIZES

_NONE = {*MISSING, "nan"}
_LIST_MARKS = str.maketrans(",;[]()", "      ")


def _listed_sizes(sheet: Sheet, column: int) -> Any:
    distinct: dict[str, int] = {}  # a small system has few states, however long its log
    cells = (cell if isinstance(cell, str) else _spelled(cell) for cell in sheet.columns[column])
    which = np.fromiter((distinct.setdefault(cell, len(distinct)) for cell in cells), np.int32, len(sheet))
    text = "\n".join("" if cell.strip().lower() in _NONE else cell for cell in distinct).translate(_LIST_MARKS)
    if re.search(r"[^0-9\s]|\d{10}", text):
        text = re.sub(r"(?<=\d)\.0*(?![\d.])", "", text)
        if bad := re.search(r"[^0-9 \t\n]|\d{10}", text):
            row = int(np.argmax(which == text.count("\n", 0, bad.start())))
            raise sheet.refuse(
                column, row, "holds a negative size" if bad[0] == "-" else "is not a list of whole sizes"
            )
    characters = np.frombuffer(f" {text}\n".encode("ascii", "replace"), np.uint8)
    digit = (characters >= ord("0")) & (characters <= ord("9"))
    firsts = np.flatnonzero(digit[1:] & ~digit[:-1]) + 1
    sizes = np.fromstring(text, np.int64, sep=" ") if firsts.size else np.zeros(0, np.int64)
    counts = counts_from_sizes(sizes, np.diff(np.searchsorted(firsts, np.flatnonzero(characters == 10)), prepend=0))
    counts.data[counts.indices == 0] = 0  # zeros pad the rows of a fixed-width array
    counts.eliminate_zeros()
    return lean(counts)[which]


def _spelled(cell: Any) -> str:
    """A cell in memory: a list of sizes, one size, or the NaN that a data frame has for none."""
    if isinstance(cell, Iterable):
        return " ".join(map(str, cell))
    return "" if cell is None or cell != cell else str(cell)


def _from_count_columns(sheet: Sheet, sizes: dict[int, int]) -> Any:
    parts = []
    for column in sizes.values():
        values = sheet.numbers(column, whole=True)
        rows = np.flatnonzero(values).astype(np.int32)
        parts.append((rows, values[rows].astype(np.int32 if values.max() < 2**31 else np.int64)))
    rows, held = (np.concatenate(part) for part in zip(*parts, strict=True))
    at = np.repeat(np.array(list(sizes), np.int32), [part[0].size for part in parts])
    return sparse.csr_array((held, (rows, at)), shape=(len(sheet), max(sizes) + 1))


def counted_sizes(sheet: Sheet, species: str) -> dict[int, int]:
    """The sizes that have a column of counts, and that column."""
    found = [(int(m[1]), at) for at, name in enumerate(sheet.names or ()) if (m := COUNT[species].fullmatch(name))]
    if len(dict(found)) < len(found) or (found and sheet.find(SIZES[species]) is not None):
        raise InputError(f"{sheet.source} gives the sizes twice; keep one column sizes, or one each of D1, D2, ...")
    return dict(found)


def counts_of(sheet: Sheet, species: str) -> Any:
    if found := counted_sizes(sheet, species):
        return _from_count_columns(sheet, found)
    return None if (listed := sheet.find(SIZES[species])) is None else _listed_sizes(sheet, listed)


def snapshots_of(sheet: Sheet, n: int) -> Any:
    """Counts by size. Without a header, rows are sizes or counts, whichever makes the first add up to n."""
    if sheet.names:
        if (counts := counts_of(sheet, "b")) is None:
            raise sheet.lacks("column sizes, nor count columns D1, D2, ...")
        return counts
    cells = [" ".join(map(str, row)) for row in zip(*sheet.columns, strict=True)]
    listed = _listed_sizes(Sheet(sheet.source, ["sizes"], [cells], sheet.lines, sheet.unit), 0)
    if np.mean(masses(listed) == n) > 0.9:
        return listed
    if all(str(cell).strip() for cell in sheet.columns[-1]):
        counts = _from_count_columns(sheet, {at + 1: at for at in range(len(sheet.columns))})
        if np.mean(masses(counts) == n) > 0.9:
            return counts
    raise InputError(f"{sheet.source} has no header, and its rows add up to {n} neither as sizes nor as counts")
