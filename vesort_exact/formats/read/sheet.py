"""Columns of cells with the line each came from, whether from a file or from memory."""

from __future__ import annotations

import re
import sys
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ..._support.numbers import quoted

_RESPELL = str.maketrans({"D": "e", "d": "e", "\u2212": "-", "_": "?"})
# A species inside a compartment's name, as COPASI's particle number, or as R spells [B].
_DRESSED = re.compile(
    r"(?:@?(?!mean|sd|std|avg|var)\w+(?:\.|::|₊))?(n_[ab]|[ab]|da?_?\d+)(?:\.|\.particlenumber|\{\w+\})?"
)
MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}
_FLAGS = {"1": True, "true": True, "t": True, "yes": True, "0": False, "false": False, "f": False, "no": False}


@lru_cache(maxsize=4096, typed=True)
def column_name(cell: object) -> str:
    """``[D1]`` is d1, ``"Time (s)"`` is time, ``N-B`` is n_b, and ``cell.B`` and ``B(t)`` are b."""
    name = re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", str(cell).strip().strip("\"'").strip().lower())
    name = re.sub(r"[\s\-]+", "_", name.strip("[] "))
    return species[1] if (species := _DRESSED.fullmatch(name)) else name


@dataclass
class Sheet:
    """``names`` is None without a header. A column is an array of numbers or a sequence of cells."""

    source: str
    names: list[str] | None
    columns: list[Any]
    lines: Array
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    # Of the files that were joined into it: the first row of each, and their names.
    starts: list[int] = field(default_factory=lambda: [0])
    sources: list[str] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        source = self.sources[bisect(self.starts, row) - 1] if self.sources else self.source
        return f"{source}, {self.unit} {self.lines[row]}"

    def lacks(self, what: str, advice: str = "") -> InputError:
        has = f"its columns are {', '.join(map(quoted, self.names[:8]))}" if self.names else "it has no header"
        return InputError(f"{self.source} has no {what}; {has}{advice}")

    def find(self, names: Sequence[str]) -> int | None:
        """The one column with any of these names."""
        found = [at for at, name in enumerate(self.names or ()) if name in names]
        if len(found) > 1:
            raise InputError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} could both be {names[0]}")
        return found[0] if found else None

    def refuse(self, column: int, row: int, cause: str) -> InputError:
        name = f"column {quoted(self.names[column])}" if self.names else f"column {column + 1}"
        cell = self.columns[column][row]
        return InputError(
            f"{self.where(row)}, {name}" + (f": {quoted(cell)} {cause}" if str(cell).strip() else " is empty")
        )

    def _parse(self, column: int, missing: bool) -> Array:
        cells = list(map(str, self.columns[column]))
        text = "\0".join(cells).translate(_RESPELL)
        if "," in text and "." in text:
            rows = [next(i for i, cell in enumerate(cells) if mark in cell) for mark in ",."]
            raise self.refuse(column, max(rows), "is ambiguous: the column has both commas and points in its numbers")
        spelled = text.replace(",", ".").split("\0")
        try:
            return np.array(spelled, dtype=float)
        except ValueError:
            pass
        values = np.empty(len(cells))
        for row, cell in enumerate(spelled):
            try:
                values[row] = float(cell)
            except ValueError:
                if not (missing and cells[row].strip().lower() in MISSING):
                    raise self.refuse(column, row, "is not a number") from None
                values[row] = np.nan
        return values

    def numbers(self, column: int, *, whole: bool = False, missing: bool = False) -> Array:
        """A column as finite numbers, none negative. With ``missing``, NaN stands for NA, infinity or nothing."""
        cells = self.columns[column]
        numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"
        values = cells.astype(float, copy=missing) if numeric else self._parse(column, missing)
        if missing:
            values[values == np.inf] = np.nan
        faults = [(~np.isfinite(values) & (not missing), "is not a finite number")]
        faults.append((values < 0, "is negative" + ", as a count can be after tau-leaping" * whole))
        if whole:
            smooth = "is not a whole number; was the model run as differential equations, or are these means?"
            faults += [(values != np.floor(values), smooth), (values > 1e15, "is too large")]
        for bad, cause in faults:
            if bad.any():
                raise self.refuse(column, int(bad.argmax()), cause)
        return values.astype(np.int64) if whole else values

    def compact(self) -> Sheet:
        """The same cells in little memory: numbers in arrays, and one copy of each text."""
        for at, cells in enumerate(self.columns):
            try:
                if not self.names or self.names[at].startswith("sizes"):
                    self.columns[at] = cells if isinstance(cells, np.ndarray) else list(map(sys.intern, cells))
                    continue
                values = cells if isinstance(cells, np.ndarray) else self._parse(at, False)
                small = bool(np.all((np.abs(values) < 2**15) & (values == np.floor(values))))
                self.columns[at] = values.astype(np.int16 if small else float)
            except InputError:
                self.columns[at] = list(map(sys.intern, cells))
        return self

    def only(self, kept: Array) -> Sheet:
        """The rows that a mask keeps."""
        columns = [
            cells[kept] if isinstance(cells, np.ndarray) else list(compress(cells, kept)) for cells in self.columns
        ]
        starts = np.append(0, np.cumsum(kept))[self.starts].tolist()
        return replace(self, columns=columns, lines=self.lines[kept], starts=starts)

    def flags(self, column: int) -> Array:
        values = [_FLAGS.get(re.sub(r"[.,]0*$", "", str(cell).strip().lower())) for cell in self.columns[column]]
        if None in values:
            raise self.refuse(column, values.index(None), "is not 0, 1, true or false")
        return np.array(values, bool)

    def counts_rows(self, column: int) -> bool:
        """Whether a column numbers the rows from 0 or from 1."""
        try:
            values = self.numbers(column)
        except InputError:
            return False
        return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _stacked(parts: Sequence[Any]) -> Any:
    if all(isinstance(part, np.ndarray) and part.dtype.kind in "fiu" for part in parts):
        return np.concatenate(parts)
    return [cell for part in parts for cell in part]


def joined(sheets: Sequence[Sheet], *, one_file: bool = False) -> Sheet:
    """Sheets with the same names, one below the other. They give up their columns, one at a time."""
    if len(sheets) == 1:
        return sheets[0]
    first, columns = sheets[0], []
    while any(sheet.columns for sheet in sheets):
        columns.append(_stacked([sheet.columns.pop(0) if sheet.columns else [""] * len(sheet) for sheet in sheets]))
    lines, notes = np.concatenate([sheet.lines for sheet in sheets]), [n for sheet in sheets for n in sheet.notes]
    whole = Sheet(first.source, first.names, columns, lines, first.unit, notes)
    if not one_file:
        whole.starts = np.cumsum([0, *map(len, sheets[:-1])]).tolist()
        whole.sources = [sheet.source for sheet in sheets]
    return whole
