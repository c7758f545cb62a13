"""Brings a table into the plain layout: a row for each sample or state, and a column for each quantity."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError, LimitError
from .delimited import MAX_CELLS, MAX_ROWS
from .roles import ASIDE, IGNORE, SPREADS, UNKNOWN, Naming, column_name, is_state, role_of
from .sheet import Sheet, is_whole, joined

_SEED = 0x7A5E  # of the draws that thin weighted rows
_MOST_ROW_NAMES = 3  # columns; each round through pandas or R can add one
_NO_NAMES = ("", "v", "x", "unnamed:", "col", "column", "var", "arr")  # what tools call a column that has no name


def stem(label: str) -> str:
    """What the columns of one family share: B, B.1 and B_2, or no name at all."""
    found = re.sub(r"[._]*\d*$", "", column_name(label))
    return "" if found in _NO_NAMES else found


def group_numbers(keys: Sequence[Array]) -> Array:
    """For each row, the number of its combination of keys, in the order in which they first appear."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes = np.unique(key, return_inverse=True)[1]
        _, first, combined = np.unique(combined * (codes.max() + 1) + codes, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[combined])


def file_numbers(sheet: Sheet) -> Array:
    return np.asarray(np.repeat(np.arange(len(sheet.starts)), np.diff([*sheet.starts, len(sheet)])))


def _upright(sheet: Sheet) -> Sheet:
    """A row for each run below a row of times, as a column for each run. The first column may name the runs."""
    body = int(not any(sheet.labels))
    if len(sheet.roles) < 3 or len(sheet) <= body or sheet.stated:
        return sheet
    heads = [str(cells[0]) for cells in sheet.columns] if body else [label.lstrip("Xt=_") for label in sheet.labels]
    first = int(not heads[0][:1].isdigit())
    times = Sheet("", [""], [heads[first:]], np.arange(first, len(heads))).values(0)
    if times is None or not np.all(np.isfinite(times)) or not (np.all(np.diff(times) > 0) and np.any(times % 1)):
        return sheet
    states = [sheet.values(at) for at in range(first, len(heads))]
    if any(values is None or not is_whole(values[body:][np.isfinite(values[body:])]) for values in states):
        return sheet
    table, rows = np.array(states)[:, body:].T, np.repeat(np.arange(body, len(sheet)), times.size)
    return replace(
        sheet.only(rows),
        labels=["the first row", "the row's place", f"{times.size:,} columns"],
        columns=[np.tile(times, len(table)), rows, table.ravel()],
        roles=["time", "run", "B"],
        left_out=[*map(sheet.name, range(first)), *sheet.left_out],
    )


def _mark_row_names(sheet: Sheet) -> None:
    """The first columns may name the rows. They have no name of their own, and stand before the times, or else hold a
    different word in each row, or the row's number."""
    if min(sheet.all("time"), default=0) > _MOST_ROW_NAMES:
        return
    for at in range(min([len(sheet.roles) - 1, *sheet.all("time")])):
        if sheet.roles[at] not in (UNKNOWN, ASIDE) or stem(sheet.labels[at]):
            return
        values, distinct = sheet.values(at), len(sheet.codes(at)[0]) == len(sheet) > 1
        alone = not sheet.labels[at] and any(sheet.labels)
        whole = is_whole(values)
        if not (sheet.all("time") or (distinct and (values is None or (whole and alone) or sheet.counts_rows(at)))):
            return
        sheet.roles[at] = ASIDE


def _mark_histogram(sheet: Sheet) -> None:
    """``size`` holds one size a row, and ``sizes`` a list; people use either word for both."""
    counted = bool(sheet.all("count", "value"))
    for at in sheet.all("size", "sizes"):
        if at not in sheet.stated and (sheet.roles[at] == "size" or counted):
            sheet.roles[at] = "sizes" if sheet.values(at) is None else "size"
    if sheet.all("size", "species") and not counted and not sheet.all("mean") and sheet.named_n():
        sheet.guess(sheet.named_n(), "count", "the count")


def _mark_species(sheet: Sheet) -> None:
    """Whatever its columns are called, a long table has one that names B or D1, and one of amounts."""
    if any(map(is_state, sheet.roles)) or sheet.all("size") or not any(sheet.labels):
        return
    for at in sheet.all(UNKNOWN):
        if not sheet.all("species") and {"B", "D1"} & {
            role_of(cell) for cell in sheet.columns[at][:: len(sheet) // 997 + 1] if isinstance(cell, str)
        }:
            sheet.guess([at], "species", "the species")
    if sheet.all("species") and not sheet.all("value", "count", "mean") and len(sheet.all(UNKNOWN)) == 1:
        sheet.guess(sheet.all(UNKNOWN), "value", "the amount")


def _widened(sheet: Sheet, key: int, naming: Naming) -> Sheet:
    """A long table, with a row for each species or size, as one with a column for each."""
    amounts, by_size = sheet.all("value", "count", "mean", *SPREADS), sheet.roles[key] == "size"
    if by_size:
        sizes, which = np.unique(sheet.numbers(key, whole=True), return_inverse=True)
        names = [f"D{size}" for size in sizes]
    else:
        _, which = sheet.codes(key)
        names = [str(sheet.columns[key][row]).strip() for row in np.unique(which, return_index=True)[1]]
    kept = [at for at in range(len(sheet.roles)) if at not in (key, *amounts)]
    keys = [at for at in kept if sheet.roles[at] not in (ASIDE, IGNORE) and not sheet.counts_rows(at)]
    keys = [at for at in keys if sheet.roles[at] != UNKNOWN or len(sheet.codes(at)[0]) < len(sheet)]  # no row names
    rows = group_numbers([file_numbers(sheet), *(sheet.codes(at)[1] for at in keys)])
    if amounts:  # the same keys come again in another run, or for two events at one rounded time
        cell = rows * len(names) + which
        order = np.argsort(cell, kind="stable")
        turn = np.empty_like(cell)
        turn[order] = np.arange(cell.size) - np.searchsorted(cell[order], cell[order])
        rows = group_numbers([rows, turn])
    first = np.unique(rows, return_index=True)[1]
    if first.size * len(names) > MAX_CELLS:
        raise LimitError(f"{sheet.source} has more than the limit of {MAX_CELLS:,} cells as a table; pass a part of it")
    wide = sheet.only(first)
    wide.labels, wide.columns = [sheet.labels[at] for at in kept], [wide.columns[at] for at in kept]
    for amount in cast(list[int | None], amounts) or [None]:
        table = np.zeros((len(names), first.size))
        np.add.at(
            table, (which, rows), 1 if amount is None else sheet.numbers(sheet.use(amount), missing=True, signed=True)
        )
        suffix = "" if amount is None or sheet.roles[amount] in ("value", "count") else f"_{sheet.roles[amount]}"
        wide.labels += [name + suffix for name in names if name != "D0"]
        wide.columns += [cells for name, cells in zip(names, table, strict=True) if name != "D0"]
    sheet.use(key)
    wide.assign(naming, by_place=False)
    wide.roles[: len(kept)] = [sheet.roles[at] for at in kept]
    wide.made = wide.labels[len(kept) :] if by_size else ()
    wide.pooled = by_size and first.size == len(sheet.starts)
    if not by_size and (absent := first.size * len(names) - len(sheet)):
        wide.notes.append(f"{sheet.source}: {absent:,} counts have no row, and were taken to be 0")
    return wide


def _mark_runs_side_by_side(sheet: Sheet) -> None:
    """Beside the times and no other state, a family of columns that start alike holds N_B, a column for each run."""
    if len(sheet.all("time")) != 1 or sheet.all("mean") or any(is_state(role) and role != "B" for role in sheet.roles):
        return
    free = [at for at in sheet.all(UNKNOWN, "B") if at not in sheet.stated]
    family, count = Counter(stem(sheet.labels[at]) for at in free).most_common(1)[0] if free else ("", 0)
    runs = [at for at in free if stem(sheet.labels[at]) == family]
    times = sheet.values(sheet.all("time")[0])
    if count < 2 or times is None or set(sheet.all("B")) - set(runs) or np.any(np.diff(times) <= 0):
        return
    starts = [values[0] for at in runs if (values := sheet.values(at)) is not None]
    if len(starts) == count and (np.ptp(starts) < 0.5 if times[0] == 0 else family in ("", "b", "n_b", "nb", "run")):
        sheet.guess(runs, "B", "N_B of one run")


def _stacked_runs(sheet: Sheet, runs: list[int]) -> Sheet:
    """A column for each run, as one column."""
    if (time := sheet.take("time")) is None:
        raise sheet.lacks("column time")
    others = sorted({*range(len(sheet.roles))} - {*runs})
    sheet.require_all_accounted_for(others)
    labels, first = [sheet.name(time), "the column's place", f"{len(runs):,} columns"], file_numbers(sheet) * len(runs)
    parts = [
        Sheet(sheet.source, labels, [sheet.columns[time], first + run, sheet.columns[at]], sheet.lines, sheet.unit)
        for run, at in enumerate(runs)
    ]
    left_out = [*(sheet.name(at) for at in others if sheet.name(at) not in sheet.used), *sheet.left_out]
    return replace(
        joined(parts, one_file=True), roles=["time", "run", "B"], notes=sheet.notes, used=sheet.used, left_out=left_out
    )


def plain(sheet: Sheet, naming: Naming) -> Sheet:
    sheet = _upright(sheet)
    _mark_row_names(sheet)
    _mark_species(sheet)
    _mark_histogram(sheet)
    if (key := sheet.find("size")) is not None or (
        sheet.all("value", "count", "mean") and (key := sheet.find("species")) is not None
    ):
        sheet = _widened(sheet, key, naming)
    _mark_runs_side_by_side(sheet)
    runs = sheet.all("B")
    if len(runs) > 1 and (set(runs) <= sheet.stated or len({stem(sheet.labels[at]) for at in runs}) == 1):
        return _stacked_runs(sheet, runs)
    return sheet


def unweighted(sheet: Sheet) -> Sheet:
    """Rows that each count once. A count repeats its row; an importance weight keeps it with a chance in proportion."""
    rng = np.random.default_rng(_SEED)
    if (at := sheet.take("importance")) is not None:
        weights = sheet.numbers(at)
        if not weights.any():
            raise InputError(f"{sheet.source}: every weight in {sheet.words(at)} is 0")
        kept = np.flatnonzero(rng.random(weights.size) * weights.max() < weights)
        sheet.notes.append(f"{sheet.source}: {kept.size:,} of {weights.size:,} rows were drawn, each by its weight")
        sheet = sheet.only(kept)
    if (at := sheet.take("count")) is not None:
        counts = sheet.numbers(at, whole=True)
        if not 0 < (total := counts.sum(dtype=float)) <= MAX_ROWS:
            raise LimitError(f"{sheet.source}: {sheet.words(at)} adds up to {total:,.0f}, not to 1 up to {MAX_ROWS:,}")
        sheet = replace(sheet.only(np.repeat(np.arange(counts.size), counts)), pooled=bool(counts.max() > 1))
    return sheet
