"""Tables that come as arrays: in memory, or in numpy's files."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._support.errors import InputError, LimitError
from .sheet import Sheet, column_name
from .text import MAX_BYTES


def _long_form(columns: dict[str, Any]) -> dict[str, Any]:
    """A row of times with arrays of runs by times (or times by runs), as one row for each run and time."""
    times = [np.shape(column) for name, column in columns.items() if column_name(name) in ("time", "t", "times")]
    shapes = {np.shape(column) for column in columns.values() if isinstance(column, np.ndarray) and column.ndim == 2}
    if len(times) != 1 or len(times[0]) != 1 or len(shapes) != 1 or any("sizes" in str(name) for name in columns):
        return columns
    (length,), (shape,) = times[0], shapes
    if length not in shape:
        return columns
    wide = [column for column in columns.values() if np.ndim(column) == 2]
    # All runs start alike, which tells the axes of a square array apart.
    by_time = np.var(wide[0][0]) < np.var(wide[0][:, 0]) if shape == (length, length) else shape[1] != length
    turn = np.transpose if by_time else np.asarray
    runs = shape[0] * shape[1] // length
    found = {name: np.broadcast_to(turn(column), (runs, length)).ravel() for name, column in columns.items()}
    return {"run": np.repeat(np.arange(runs), length)} | found


def from_memory(data: Any, source: str = "the data") -> Sheet:
    """An array, a structured or named array, a mapping of columns, or a data frame."""
    if hasattr(data, "columns") and any(getattr(getattr(data, "index", None), "names", ())):
        data = data.reset_index(drop=any(name in data.columns for name in data.index.names))  # the times, often
    names = getattr(data, "colnames", None) or getattr(getattr(data, "dtype", None), "names", None)
    if names is None and (isinstance(data, Mapping) or hasattr(data, "columns")):
        names = list(getattr(data, "columns", data))
    try:
        if names is None or hasattr(data, "colnames"):
            array = np.asarray(data)
            if array.ndim not in (1, 2) or array.dtype.kind == "c":
                raise ValueError(f"it has {array.ndim} dimensions and the type {array.dtype}")
            columns = list(array.T) if array.ndim == 2 else [array]
        else:
            given = {name: data[name] if isinstance(data[name], list) else np.asarray(data[name]) for name in names}
            names, columns = map(list, zip(*_long_form(given).items(), strict=True))
        lengths = {len(column) for column in columns}
    except (ValueError, TypeError) as error:
        raise InputError(f"{source} is not a table of one or two dimensions: {error}") from None
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(f"{source} has no rows, or columns of different lengths")
    return Sheet(source, names and [column_name(name) for name in names], columns, np.arange(lengths.pop()) + 1, "row")


def is_numpy(content: bytes) -> bool:
    return content.startswith(b"\x93NUMPY") or (content.startswith(b"PK\x03\x04") and b".npy" in content[:300])


def read(content: bytes, source: str) -> Sheet:
    """A .npy file; or a .npz file, whose arrays are the columns. A pickle is never loaded."""
    notes = []
    try:
        found = np.load(io.BytesIO(content), allow_pickle=False)
        if not isinstance(found, np.ndarray):
            if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 4 * MAX_BYTES:
                raise LimitError(f"{source} unpacks to more than {4 * MAX_BYTES // 10**6} MB; pass a part of it")
            found = dict(found)
            single = [name for name, array in found.items() if not np.ndim(array)]
            longest = max((len(array) for array in found.values() if np.ndim(array)), default=0)
            kept = {name: array for name, array in found.items() if name not in single}
            # One time or one number of runs holds for every row; other single numbers are parameters.
            kept |= {n: np.full(longest, found[n]) for n in single if column_name(n) in ("time", "t", "runs", "n_runs")}
            notes = (
                [f"{source}: the single values {', '.join(left)} were skipped"]
                if (left := sorted(set(single) - kept.keys()))
                else []
            )
            found = kept.get("arr_0", kept) if len(kept) == 1 else kept
    except LimitError:
        raise
    except (ValueError, EOFError, SyntaxError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{source} is not a .npy file of numbers: {str(error)[:80]}") from None
    sheet = from_memory(found, source)
    sheet.notes += notes
    return sheet
