"""Columns of cells with the line each came from, whether from a file or from memory."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._numbers import quoted

_RESPELL = str.maketrans({"D": "e", "d": "e", "\u2212": "-", "_": "?"})
_FLAGS = {"1": True, "true": True, "t": True, "yes": True, "0": False, "false": False, "f": False, "no": False}


def column_name(cell: object) -> str:
    """``[D1]`` is d1, ``"Time (s)"`` is time, and ``N-B`` is n_b."""
    name = re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", str(cell).strip().strip("\"'").strip().lower())
    return re.sub(r"[\s\-]+", "_", name.strip("[] "))


@dataclass
class Sheet:
    """``names`` is None without a header. A column is an array of numbers or a sequence of cells."""

    source: str
    names: list[str] | None
    columns: list[Any]
    lines: Array
    unit: str = "line"
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}"

    def find(self, names: Sequence[str]) -> int | None:
        """The one column with any of these names."""
        found = [at for at, name in enumerate(self.names or ()) if name in names]
        if len(found) > 1:
            raise InputError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} could both be {names[0]}")
        return found[0] if found else None

    def refuse(self, column: int, row: int, cause: str) -> InputError:
        name = f"column {quoted(self.names[column])}" if self.names else f"column {column + 1}"
        return InputError(f"{self.where(row)}, {name}: {quoted(self.columns[column][row])} {cause}")

    def _parse(self, column: int) -> Array:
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
                raise self.refuse(column, row, "is not a number" if cell.strip() else "is empty") from None
        return values

    def numbers(self, column: int, *, whole: bool = False) -> Array:
        """A column as finite numbers, none negative."""
        cells = self.columns[column]
        numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"
        values = cells.astype(float) if numeric else self._parse(column)
        faults = [(~np.isfinite(values), "is not a finite number"), (values < 0, "is negative")]
        if whole:
            faults += [(values != np.floor(values), "is not a whole number"), (values > 1e15, "is too large")]
        for bad, cause in faults:
            if bad.any():
                raise self.refuse(column, int(bad.argmax()), cause)
        return values.astype(np.int64) if whole else values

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


def from_memory(data: Any, source: str = "the data") -> Sheet:
    """An array, a structured or named array, a mapping of columns, or a data frame."""
    names = getattr(data, "colnames", None) or getattr(getattr(data, "dtype", None), "names", None)
    if names is None and (isinstance(data, dict) or hasattr(data, "columns")):
        names = list(data)
    try:
        if names is None or hasattr(data, "colnames"):
            array = np.asarray(data)
            if array.ndim not in (1, 2) or array.dtype.kind == "c":
                raise ValueError(f"it has {array.ndim} dimensions and the type {array.dtype}")
            columns = list(array.T) if array.ndim == 2 else [array]
        else:
            columns = [data[name] if isinstance(data[name], list) else np.asarray(data[name]) for name in names]
        lengths = {len(column) for column in columns}
    except (ValueError, TypeError) as error:
        raise InputError(f"{source} is not a table of one or two dimensions: {error}") from None
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(f"{source} has no rows, or columns of different lengths")
    return Sheet(source, names and [column_name(name) for name in names], columns, np.arange(lengths.pop()) + 1, "row")
