"""Sizes of daughters from a sheet: as lists, or as a column of counts for each size."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._support.errors import InputError
from ..logs import counts_from_sizes, lean, masses
from .layouts import unweighted
from .roles import ASIDE, DAUGHTERS, UNKNOWN, advice_in_order, column_name
from .sheet import MISSING, Sheet

_LISTS, _PREFIXES = {"a": "sizes_a", "b": "sizes"}, {"a": "DA", "b": "D"}
_DWELLS = ("dt", "dwell", "dwell_time", "duration", "wait", "holding_time")  # these weight a snapshot
_MOST = 0.9  # of the rows must have the right mass for a reading to be the one that was meant
_NONE = {*MISSING, "nan"}
_LIST_MARKS = str.maketrans(",;[]()", "      ")


def _listed_sizes(sheet: Sheet, column: int) -> Any:
    distinct: dict[str, int] = {}  # a small system has few states, however long its log
    cells = map(_spelled, sheet.columns[column])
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
    """Text; or a cell in memory: a list of sizes, one size, or the NaN that a data frame has for none."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Iterable):
        return " ".join(map(str, cell)).replace("nan", "").replace("None", "")
    return "" if cell is None or cell != cell else str(cell)


def _from_count_columns(sheet: Sheet, sizes: dict[int, int]) -> Any:
    parts = []
    for column in sizes.values():
        values = sheet.numbers(sheet.use(column), whole=True)
        rows = np.flatnonzero(values).astype(np.int32)
        parts.append((rows, values[rows].astype(np.int32 if values.max() < 2**31 else np.int64)))
    rows, held = (np.concatenate(part) for part in zip(*parts, strict=True))
    at = np.repeat(np.array(list(sizes), np.int32), [part[0].size for part in parts])
    return sparse.csr_array((held, (rows, at)), shape=(len(sheet), max(sizes) + 1))


def counted_sizes(sheet: Sheet, species: str) -> dict[int, int]:
    """The sizes that have a column of counts, and that column."""
    matches = ((DAUGHTERS.fullmatch(role), at) for at, role in enumerate(sheet.roles))
    found = [(int(match[2]), at) for match, at in matches if match and match[1] == _PREFIXES[species]]
    if len(dict(found)) < len(found) or (found and sheet.all(_LISTS[species])):
        twice = sheet.advice((sheet.all(_LISTS[species]) or [found[-1][1]])[0], "ignore")
        raise InputError(f"{sheet.source} gives the sizes twice; leave one out, as with {twice}")
    return dict(found)


def counts_of(sheet: Sheet, species: str) -> Any:
    if found := counted_sizes(sheet, species):
        return _from_count_columns(sheet, found)
    return None if (listed := sheet.take(_LISTS[species])) is None else _listed_sizes(sheet, listed)


def _without_first(sheet: Sheet, column: int) -> Sheet:
    cells = [" ".join(_spelled(cell).split()[1:]) for cell in sheet.columns[column]]
    return replace(sheet, columns=[cells if at == column else old for at, old in enumerate(sheet.columns)])


def _bare_readings(sheet: Sheet) -> Iterator[tuple[str, list[int], Any]]:
    """Rows with no header may list sizes, or count each size; and their first number may be the row's name."""
    free = [at for at, role in enumerate(sheet.roles) if role in (UNKNOWN, ASIDE)]
    for columns in (free, free[1:]):
        rows = zip(*(sheet.columns[at] for at in columns), strict=True)
        cells = [" ".join(str(cell) for cell in row if str(cell).strip().lower() not in _NONE) for row in rows]
        if columns:
            with suppress(InputError):
                yield "a size", columns, _listed_sizes(replace(sheet, columns=[cells], labels=[""]), 0)
            with suppress(InputError):
                counts = _from_count_columns(replace(sheet, used={}), dict(enumerate(columns, 1)))
                yield "the count of one size, from 1 up", columns, counts
    heads = {int(found[1]): at for at in free if (found := re.fullmatch(r"\D*([1-9]\d{0,5})", sheet.labels[at]))}
    held = [
        np.nan_to_num(values) if (values := sheet.values(at)) is not None else cells
        for at, cells in enumerate(sheet.columns)
    ]
    if heads:
        with suppress(InputError):
            counts = _from_count_columns(replace(sheet, columns=held, used={}), heads)
            yield "the count of the size in its name", [*heads.values()], counts


def snapshots_of(sheet: Sheet, n: int) -> tuple[Any, Sheet]:
    """Counts by size, and the sheet with a row for each. Of the ways to read a row, only one adds up to n."""
    sheet = replace(sheet, roles=[*sheet.roles], used={**sheet.used}, notes=[*sheet.notes])
    for at in sheet.all(UNKNOWN):
        sheet.roles[at] = "weight" if column_name(sheet.labels[at]) in _DWELLS else UNKNOWN
    sheet = unweighted(sheet)
    counts = counts_of(sheet, "b")
    if counts is None:
        fitting = (found for found in _bare_readings(sheet) if np.mean(masses(found[2]) == n) > _MOST)
        meaning, columns, counts = next(fitting, ("", [], None))
        if counts is None:
            raise sheet.lacks(
                f"column sizes or D1, D2, ..., and its rows add up to {n} neither as sizes nor as counts",
                f"; name the columns, as with {advice_in_order('size', 'count')}"
                if len(sheet.roles) == 2
                else "; if each row holds one size, give the roles size, run and perhaps count with `columns`",
            )
        sheet.used[f"{len(columns):,} columns" if len(columns) > 1 else sheet.name(columns[0])] = "sizes"
        sheet.guess(columns, "sizes", meaning)
        sheet.labels, sheet.roles, sheet.columns = (
            [each for at, each in enumerate(part) if at not in columns]
            for part in (sheet.labels, sheet.roles, sheet.columns)
        )
    elif (listed := sheet.find("sizes")) is not None and not np.mean(masses(counts) == n) > _MOST:
        rest = _listed_sizes(_without_first(sheet, listed), listed)
        if np.all(masses(rest) == n):
            sheet.notes.append(f"{sheet.source}: the first number of each row was taken for the row's name")
            counts = rest
    for at in sheet.named_n():
        if not np.array_equal(np.asarray(sheet.values(at)), counts.sum(axis=1)):  # or else it counts the compartments
            sheet.roles[at] = "runs"
    sheet.require_all_accounted_for()
    return counts, sheet
