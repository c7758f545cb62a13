"""What simulators produce (times, snapshots, event logs), read from sheets and written as CSV."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._errors import InputError
from .._numbers import quoted
from . import delimited
from .sheet import Sheet, column_name, from_memory

TIME = ("time", "t", "times", "tau", "sorting_time", "sort_time", "first_passage_time", "fpt")
RUN = ("run", "run_id", "replicate", "trajectory")
_MOTHER = {"b": ("n_b", "b", "nb"), "a": ("n_a", "a", "na")}
_SIZES = {"b": ("sizes", "sizes_b"), "a": ("sizes_a",)}
_COUNT = {"b": re.compile(r"d_?([1-9]\d{0,8})"), "a": re.compile(r"da_?([1-9]\d{0,8})")}
_EXTRAS = ("", "index", "unnamed:_0", "id", "seed", "events", "censored", "left", *RUN)
_NAMES = {*TIME, *RUN, "censored", *_MOTHER["b"], *_SIZES["b"]}
_LIST_MARKS = str.maketrans(",;[]()", "      ")


@dataclass(frozen=True)
class EventLog:
    """One row for the start of each run and one after each event. Entry [row, s] of a count matrix is the
    number of daughters of size s. A field that the source does not record is None."""

    run: Array
    time: Array
    n_a: Array | None
    n_b: Array | None
    counts_a: Any
    counts_b: Any


def row_sums(counts: Any, weight: Callable[[Array], Array]) -> Array:
    """Σ count · weight(size) for each row, without a vector as long as the largest size."""
    rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    return np.bincount(rows, counts.data * weight(counts.indices.astype(float)), counts.shape[0])


def masses(counts: Any) -> Array:
    return np.minimum(row_sums(counts, lambda size: size), 2.0**62).astype(np.int64)


def counts_from_sizes(sizes: Array, lengths: Array) -> Any:
    counts = sparse.csr_array(
        (np.ones(sizes.size, np.int64), sizes.copy(), np.concatenate([[0], np.cumsum(lengths)])),
        shape=(len(lengths), int(sizes.max(initial=0)) + 1),
    )
    counts.sum_duplicates()
    return counts


def stack(matrices: Sequence[Any]) -> Any:
    width = max(matrix.shape[1] for matrix in matrices)
    wide = [sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width)) for m in matrices]
    return sparse.vstack(wide, format="csr")


def sheets_of(data: Any, column: str | int | None = None) -> list[Sheet]:
    """One sheet for each path, or one for data in memory."""

    def known(name: str) -> bool:
        return name in _NAMES or bool(_COUNT["b"].fullmatch(name)) or (name == asked and not name.isdigit())

    asked = None if column is None else column_name(column)
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(item, str | os.PathLike) for item in data):
        seen = [os.path.realpath(path) for path in data]
        if len(set(seen)) < len(seen):
            raise InputError("a file is named twice; its samples would not be independent")
        return [delimited.read(path, known) for path in data]
    return [from_memory(list(data) if isinstance(data, Iterator) else data)]


def _time_column(sheet: Sheet, column: str | int | None) -> int:
    listing = ", ".join(map(quoted, sheet.names[:8])) if sheet.names else f"1 to {len(sheet.columns)}"
    if column is not None:
        if (at := sheet.find([column_name(column)])) is not None:
            return at
        if re.fullmatch(r"[0-9]{1,9}", str(column)) and 1 <= int(column) <= len(sheet.columns):
            return int(column) - 1
        raise InputError(f"{sheet.source} has no column {quoted(column)}; its columns are {listing}")
    if sheet.find(_MOTHER["b"][:2]) is not None and _counts(sheet, "b") is not None:
        raise InputError(f"{sheet.source} looks like an event log; use validate events, or pick a --column")
    if (at := sheet.find(TIME)) is not None:
        return at
    left = [at for at in range(len(sheet.columns)) if not sheet.names or sheet.names[at] not in _EXTRAS]
    if len(left) == 2 and len(sheet) > 1 and sheet.counts_rows(left[0]):
        del left[0]
    if len(left) != 1:
        raise InputError(
            f"{sheet.source}: cannot tell which column holds the times; pick one of {listing} with --column"
        )
    return left[0]


def times_of(sheet: Sheet, column: str | int | None) -> tuple[Array, Array]:
    """The times, and which of them are censored."""
    at, flag = _time_column(sheet, column), sheet.find(["censored"])
    return sheet.numbers(at), np.zeros(len(sheet), bool) if flag is None else sheet.flags(flag)


def _listed_sizes(sheet: Sheet, column: int) -> Any:
    cells = [cell if isinstance(cell, str) else _spelled(cell) for cell in sheet.columns[column]]
    text = "\n".join(cells).translate(_LIST_MARKS)
    if re.search(r"[^0-9\s]|\d{10}", text):
        text = re.sub(r"(?<=\d)\.0*(?![\d.])", "", text)
        if bad := re.search(r"[^0-9 \t\n]|\d{10}", text):
            row = text.count("\n", 0, bad.start())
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
    return counts


def _spelled(cell: Any) -> str:
    """A cell in memory: a list of sizes, one size, or the NaN that a data frame has for none."""
    if isinstance(cell, Iterable):
        return " ".join(map(str, cell))
    return "" if cell is None or cell != cell else str(cell)


def _from_count_columns(sheet: Sheet, sizes: dict[int, int]) -> Any:
    rows, held, at = [], [], []
    for size, column in sizes.items():
        values = sheet.numbers(column, whole=True)
        rows.append(np.flatnonzero(values))
        held.append(values[rows[-1]])
        at.append(np.full(rows[-1].size, size))
    entries = np.concatenate(held), (np.concatenate(rows), np.concatenate(at))
    return sparse.csr_array(entries, shape=(len(sheet), max(sizes) + 1))


def _counts(sheet: Sheet, species: str) -> Any:
    found = [(int(m[1]), at) for at, name in enumerate(sheet.names or ()) if (m := _COUNT[species].fullmatch(name))]
    listed = sheet.find(_SIZES[species])
    if len(dict(found)) < len(found) or (found and listed is not None):
        raise InputError(f"{sheet.source} gives the sizes twice; keep one column sizes, or one each of D1, D2, ...")
    if listed is not None:
        return _listed_sizes(sheet, listed)
    return _from_count_columns(sheet, dict(found)) if found else None


def snapshots_of(sheet: Sheet, n: int) -> Any:
    """Counts by size. Without a header, rows are sizes or counts, whichever makes the first add up to n."""
    if sheet.names:
        if (counts := _counts(sheet, "b")) is None:
            raise InputError(f"{sheet.source} needs a column sizes, or count columns D1, D2, ...")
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
    counts_b, counts_a = _counts(sheet, "b"), _counts(sheet, "a")
    n_a, n_b = (None if (at := sheet.find(_MOTHER[s])) is None else sheet.numbers(at, whole=True) for s in "ab")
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


def size_lists(counts: Any) -> Iterator[str]:
    """Each row of a count matrix as space-separated sizes, largest first."""
    sizes, held, indptr = counts.indices.tolist(), counts.data.tolist(), counts.indptr.tolist()
    for row in range(counts.shape[0]):
        pairs = sorted(zip(sizes[indptr[row] : indptr[row + 1]], held[indptr[row] : indptr[row + 1]], strict=True))
        yield "".join(f"{size} " * count for size, count in reversed(pairs))[:-1]
