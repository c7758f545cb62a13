"""Where samples come from, files or memory, and the names that their columns go by."""

from __future__ import annotations

import os
import re
from collections import UserList
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.errors import InputError
from ..._support.numbers import quoted
from . import arrays, delimited, text
from .sheet import Sheet, column_name, joined

TIME = ("time", "t", "times", "timestamp", "tau", "sorting_time", "sort_time", "first_passage_time", "fpt")
RUN = ("run", "run_id", "replicate", "trajectory", "realization")
MOTHER = {"b": ("n_b", "b", "nb"), "a": ("n_a", "a", "na")}
SIZES = {"b": ("sizes", "sizes_b"), "a": ("sizes_a",)}
COUNT = {"b": re.compile(r"d_?([1-9]\d{0,8})"), "a": re.compile(r"da_?([1-9]\d{0,8})")}
EXTRAS = ("", "index", "unnamed:_0", "id", "seed", "events", "censored", "left", *RUN)
RUNS = ("runs", "n_runs", "n", "count")
_DATA_FILES = (".csv", ".tsv", ".txt", ".dat", ".gdat", ".out", ".npy", ".npz", ".gz")
_TEXTS = ("readme", "license", "notes")


def of_n_b(*statistics: str) -> tuple[str, ...]:
    """The names of a statistic of N_B: mean, B_mean, mean_n_b, and so on."""
    spellings = ("{s}", "{s}_{b}", "{b}_{s}", "{b}.{s}", "{s}.{b}", "{s}{b}", "{b}{s}")
    return tuple(spelling.format(s=s, b=b) for s in statistics for b in MOTHER["b"] for spelling in spellings)


MEAN, SD = of_n_b("mean", "avg", "average"), of_n_b("sd", "std", "stdev", "stddev")
_NAMES = {*TIME, *RUN, "censored", *MOTHER["b"], *SIZES["b"], *MEAN}


def _files(path: Any, notes: list[str]) -> list[Any]:
    """A file, or the data files in and under a folder."""
    if not os.path.isdir(path):
        return [path]
    inside = [file for file in sorted(Path(path).rglob("*")) if file.is_file()]
    inside = [file for file in inside if not any(part.startswith(".") for part in file.relative_to(path).parts)]
    data = [file for file in inside if file.suffix.lower() in _DATA_FILES and file.stem.lower() not in _TEXTS]
    if others := sorted(file.name for file in {*inside} - {*data}):
        notes.append(
            f"{len(others):,} files in {quoted(path)} are not data and were skipped, such as {quoted(others[0])}"
        )
    if not data:
        raise InputError(f"the folder {quoted(path)} has no file that ends in {', '.join(_DATA_FILES)}")
    return data


def _is_table(data: Any) -> bool:
    named = getattr(data, "colnames", None) or getattr(getattr(data, "dtype", None), "names", None)
    return isinstance(data, Mapping) or hasattr(data, "columns") or bool(named and getattr(data, "ndim", 0))


def _plain(data: Any) -> Any:
    """Groups of a data frame as a list of tables; records, or a pair of times and N_B by run, as columns."""
    if hasattr(data, "ngroups"):
        return [table for _, table in data]
    data = list(data) if isinstance(data, Iterator | UserList) else data
    if not (isinstance(data, list | tuple) and data):
        return data
    if all(isinstance(row, Mapping) and any(np.isscalar(cell) for cell in row.values()) for row in data):
        return {name: [row.get(name) for row in data] for name in data[0]}
    if [getattr(part, "ndim", 0) for part in data[:3]] == [1, 2]:
        return dict(zip(("time", "b"), data, strict=True))
    return data


def sheets_of(data: Any, column: str | int | None = None) -> list[Sheet]:
    """The tables in files, in folders or in memory. Consecutive ones with the same columns are joined."""

    def known(name: str) -> bool:
        return name in _NAMES or bool(COUNT["b"].fullmatch(name)) or (name == asked and not name.isdigit())

    def read(path: Any) -> Sheet:
        content, source = text.read_bytes(path), "standard input" if os.fspath(path) == "-" else os.fspath(path)
        if arrays.is_numpy(content):
            return arrays.read(content, source)
        decoded = text.decode(content, source)
        del content
        if "format_version" in decoded[:2000].partition("\n")[0]:
            raise InputError(f"{source} holds results of this package, not a simulator's samples")
        return delimited.parse(decoded, source, known)

    asked, notes = None if column is None else column_name(column), list[str]()
    if isinstance(data, str | os.PathLike):
        data = [data]
    data = _plain(data)
    several = isinstance(data, list | tuple) and len(data) > 0
    if several and all(isinstance(item, str | os.PathLike) for item in data):
        paths = [file for path in data for file in _files(path, notes)]
        if len(set(map(os.path.realpath, paths))) < len(paths):
            raise InputError("a file is named twice; its samples would not be independent")
        sheets = [read(path) for path in paths]
    elif several and all(map(_is_table, data)):
        sheets = [arrays.from_memory(table, f"table {at}") for at, table in enumerate(data, 1)]
    else:
        sheets = [arrays.from_memory(data)]
    sheets[0].notes += notes
    # Without a header, what the columns mean is decided file by file.
    return [joined(list(alike)) for _, alike in groupby(sheets, lambda sheet: sheet.names or id(sheet))]


def notes_of(sheets: list[Sheet]) -> list[str]:
    """What was skipped or guessed in reading, for the report."""
    notes = [note for sheet in sheets for note in sheet.notes]
    return notes[:3] + [f"{len(notes) - 3:,} more notes like these are left out."] * (len(notes) > 3)
