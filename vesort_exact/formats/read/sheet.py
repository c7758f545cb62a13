"""Columns of cells, each with its role, and the line that each row came from; and the account of what was read."""

from __future__ import annotations

import re
import sys
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ..._support.numbers import quoted
from .roles import IGNORE, PARAMETER, SPREADS, UNKNOWN, Naming, advice, column_name, role_of, time_unit_of

_RESPELL = str.maketrans({"D": "e", "d": "e", "\u2212": "-", "_": "?"})
MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}
_DUST = 1e-7  # what a count picks up when it is kept as a concentration, or in a sum of doubles
_NOTES_SHOWN = 5
_NEARLY_NUMBERS = {
    r"[>≥]=?\s*\d|[\d.]+\+$": "; for a run that had not sorted by then, write the time, and 1 in a column censored",
    r"\d+:\d\d": "; write a duration as one number, such as its minutes",
}
# Why a column with such a role cannot be left out.
_MATTERS = {
    "weight": "may weight the rows",
    "importance": "weights the rows, which can be allowed for in sorting times and snapshots only",
    **dict.fromkeys(("count", "runs"), "may count how often each row occurred"),
    PARAMETER: "is a parameter that changes from row to row; judge each of its values alone",
    **dict.fromkeys(SPREADS, "is a spread, which belongs to a table of means"),
}


def is_numeric(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub"


@dataclass
class Sheet:
    """A column is an array of numbers or a sequence of cells. ``labels`` are as in the header, and empty without one.

    ``stated`` are the columns whose role the user gave, ``used`` the role in which each label has been taken, and
    ``left_out`` what the source held besides these columns. The rows of a ``pooled`` sheet are in no order.
    """

    source: str
    labels: list[str]
    columns: list[Any]
    lines: Array
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    roles: list[str] = field(default_factory=list)
    stated: set[int] = field(default_factory=set)
    used: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    pooled: bool = False
    made: Sequence[str] = ()  # the labels of counts by size that the source held in another layout
    # Of the files that were joined into it: the first row of each, and their names.
    starts: list[int] = field(default_factory=lambda: [0])
    sources: list[str] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        source = self.sources[bisect(self.starts, row) - 1] if self.sources else self.source
        return f"{source}, {self.unit} {self.lines[row]}"

    def name(self, column: int) -> str:
        if not (label := self.labels[column]):
            return f"column {column + 1}"
        return label if self.labels.count(label) == 1 else f"{label} (column {column + 1})"

    def words(self, column: int) -> str:
        return f"column {quoted(self.labels[column]) if self.labels[column] else column + 1}"

    def key(self, column: int) -> str:
        """What the user can call this column: its name, if that is one word and its own; or else its number."""
        label = self.labels[column]
        plain = (
            re.fullmatch(r"[A-Za-z_][\w.]*", label) and [*map(column_name, self.labels)].count(column_name(label)) == 1
        )
        return label if plain else str(column + 1)

    def advice(self, column: int, role: str) -> str:
        return advice({self.key(column): role})

    def lacks(self, what: str, advice: str = "") -> InputError:
        named = ", ".join(map(quoted, self.labels[:8])) + ", ..." * (len(self.labels) > 8)
        has = f"its columns are {named}" if any(self.labels) else f"it has {len(self.labels)} columns and no header"
        return InputError(f"{self.source} has no {what}; {has}{advice}")

    def refuse(self, column: int, row: int, cause: str) -> InputError:
        cell = self.columns[column][row]
        fault = f": {quoted(cell)} {cause}" if str(cell).strip() else " is empty"
        return InputError(f"{self.where(row)}, {self.words(column)}{fault}")

    def assign(self, naming: Naming, *, by_place: bool = True) -> Sheet:
        """Give each column its role. One that the user stated displaces the same role by name."""
        stated = naming.for_columns(self.labels, self.source, by_place=by_place)
        taken = set(stated) - {"run"}
        by_name = (IGNORE if role in taken else role for role in map(role_of, self.labels))
        self.roles = [own or role for own, role in zip(stated, by_name, strict=True)]
        self.stated = {at for at, role in enumerate(stated) if role}
        return self

    def with_role(self, column: int, role: str) -> Sheet:
        """A copy, as if the user had stated this."""
        roles = [
            role if at == column else IGNORE if old == role == "time" else old for at, old in enumerate(self.roles)
        ]
        return replace(self, roles=roles, stated={*self.stated, column}, used={**self.used}, notes=[*self.notes])

    def guess(self, columns: Sequence[int], role: str, meaning: str) -> None:
        """Give columns a role from their content, and say so."""
        for column in columns:
            self.roles[column] = role
        what = f"{self.words(columns[0])} was" if len(columns) == 1 else f"{len(columns):,} columns were each"
        self.notes.append(f"{self.source}: {what} taken for {meaning}")

    def all(self, *roles: str) -> list[int]:
        return [at for at, role in enumerate(self.roles) if role.partition(":")[0] in roles]

    def find(self, role: str) -> int | None:
        """The one column with this role."""
        if len(found := self.all(role)) > 1:
            pair = f"columns {found[0] + 1} and {found[1] + 1}"
            raise InputError(
                f"{self.source}: {pair} could both be {role}; pick one, as with {self.advice(found[0], role)}"
            )
        return found[0] if found else None

    def use(self, column: int, role: str | None = None) -> int:
        self.used[self.name(column)] = role or self.roles[column]
        return column

    def take(self, role: str) -> int | None:
        """``find``, for a column that is then used."""
        return None if (column := self.find(role)) is None else self.use(column)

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
                    hints = (hint for form, hint in _NEARLY_NUMBERS.items() if re.match(form, cell.strip()))
                    raise self.refuse(column, row, f"is not a number{next(hints, '')}") from None
                values[row] = np.nan
        return values

    def values(self, column: int) -> Array | None:
        """A column as numbers, with NaN for none; or None if it holds anything else."""
        try:
            cells = self.columns[column]
            return cells.astype(float, copy=False) if is_numeric(cells) else self._parse(column, True)
        except InputError:
            return None

    def numbers(self, column: int, *, whole: bool = False, missing: bool = False, signed: bool = False) -> Array:
        """A column as finite numbers, none negative. With ``missing``, NaN stands for NA, infinity or nothing."""
        cells = self.columns[column]
        values = cells.astype(float, copy=missing) if is_numeric(cells) else self._parse(column, missing)
        if missing:
            values[values == np.inf] = np.nan
        self._refuse_any(column, ~np.isfinite(values) & (not missing), "is not a finite number")
        if whole and not np.array_equal(nearest := np.rint(values), values, equal_nan=missing):
            smooth = "is not a whole number; was the model run as differential equations, or are these means?"
            self._refuse_any(column, np.abs(values - nearest) > _DUST * np.maximum(np.abs(nearest), 1), smooth)
            self.notes.append(f"{self.source}: counts within {_DUST:g} of a whole number were rounded")
            values = nearest
        self._refuse_any(
            column, not signed and values < 0, "is negative" + ", as a count can be after tau-leaping" * whole
        )
        self._refuse_any(column, whole and values > 1e15, "is too large")
        return values.astype(np.int64) if whole and not missing else values

    def _refuse_any(self, column: int, bad: Any, cause: str) -> None:
        if np.any(bad):
            raise self.refuse(column, int(np.argmax(bad)), cause)

    def codes(self, column: int) -> tuple[list[str], Array]:
        """A column's distinct cells as plain words, and for each row which of them it holds."""
        cells = self.columns[column]
        if is_numeric(cells):
            distinct, which = np.unique(cells, return_inverse=True)
            return [_word(cell) for cell in distinct.tolist()], which
        seen: dict[str, int] = {}
        raw = np.fromiter((seen.setdefault(str(cell), len(seen)) for cell in cells), np.int64, len(self))
        words, which = np.unique([_word(cell) for cell in seen], return_inverse=True)
        return words.tolist(), which[raw]

    def varies(self, column: int) -> bool:
        return len(self.codes(column)[0]) > 1

    def named_n(self) -> list[int]:
        """The first column whose name says that it is a number of something, and not of what."""
        return [at for at in self.all(UNKNOWN) if column_name(self.labels[at]) in ("n", "number")][:1]

    def counts_rows(self, column: int) -> bool:
        """Whether a column numbers the rows from 0 or from 1."""
        values = self.values(column)
        return values is not None and bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))

    def compact(self) -> Sheet:
        """The same cells in little memory: numbers in arrays, and one copy of each text."""
        for at, cells in enumerate(self.columns):
            try:
                if not self.labels[at] or role_of(self.labels[at]) in (UNKNOWN, "sizes", "sizes_a"):
                    self.columns[at] = cells if is_numeric(cells) else list(map(sys.intern, cells))
                    continue
                values = cells if is_numeric(cells) else self._parse(at, False)
                small = bool(np.all((np.abs(values) < 2**15) & (values == np.floor(values))))
                self.columns[at] = values.astype(np.int16 if small else float)
            except InputError:
                self.columns[at] = list(map(sys.intern, cells))
        return self

    def only(self, rows: Array) -> Sheet:
        """These rows, by their numbers in rising order. One may come many times."""
        picked = rows.tolist()
        columns = [c[rows] if isinstance(c, np.ndarray) else [c[row] for row in picked] for c in self.columns]
        return replace(
            self, columns=columns, lines=self.lines[rows], starts=np.searchsorted(rows, self.starts).tolist()
        )

    def unused(self) -> list[int]:
        return [at for at in range(len(self.roles)) if self.name(at) not in self.used]

    def require_all_accounted_for(self, unused: Sequence[int] | None = None) -> None:
        """Refuse a column that was not used, and could change the verdict."""
        for at in self.unused() if unused is None else unused:
            if (role := self.roles[at]) in _MATTERS and self.varies(at):
                ways = [f"to leave it out, give {self.advice(at, IGNORE)}"]
                if role in ("weight", "count", "runs") and not self.all("B"):
                    ways[:0] = [
                        f"if each row stands for that many runs, give {self.advice(at, 'count')}",
                        f"if these are importance weights of independent rows, {self.advice(at, 'importance')}",
                    ][not is_whole(self.values(at)) :]
                raise InputError(f"{self.source}: {self.words(at)} {_MATTERS[role]}; {'; '.join(ways)}")


def is_whole(values: Array | None) -> bool:
    return values is not None and np.array_equal(values, np.rint(values))


def _word(cell: object) -> str:
    return re.sub(r"(?<=\d)[.,]0*$", "", str(cell).strip().lower())


def _stacked(parts: Sequence[Any]) -> Any:
    return np.concatenate(parts) if all(map(is_numeric, parts)) else [cell for part in parts for cell in part]


def joined(sheets: Sequence[Sheet], *, one_file: bool = False) -> Sheet:
    """Sheets with the same labels, one below the other. They give up their columns, one at a time."""
    if len(sheets) == 1:
        return sheets[0]
    columns = []
    while any(sheet.columns for sheet in sheets):
        columns.append(_stacked([sheet.columns.pop(0) if sheet.columns else [""] * len(sheet) for sheet in sheets]))
    whole = replace(
        max(sheets, key=lambda sheet: len(sheet.labels)),
        columns=columns,
        lines=np.concatenate([sheet.lines for sheet in sheets]),
        notes=[note for sheet in sheets for note in sheet.notes],
        left_out=[*dict.fromkeys(name for sheet in sheets for name in sheet.left_out)],
    )
    if not one_file:
        whole.starts = np.cumsum([0, *map(len, sheets[:-1])]).tolist()
        whole.sources = [sheet.source for sheet in sheets]
    return whole


def locator(sheets: Sequence[Sheet]) -> Callable[[int], str]:
    """Words for the place of a row, counted through all these sheets."""
    ends = np.cumsum([len(sheet) for sheet in sheets])

    def where(row: int) -> str:
        at = int(np.searchsorted(ends, row, "right"))
        return sheets[at].where(int(row - ends[at] + len(sheets[at])))

    return where


def time_units(columns: Mapping[str, str]) -> dict[str, str]:
    """The units that the columns of times name, each with one such column."""
    units = {time_unit_of(name): name for name, role in columns.items() if role in ("time", "lower", "upper")}
    return {unit: name for unit, name in units.items() if unit}


def account(sheets: Sequence[Sheet]) -> dict[str, Any]:
    """What was read, for the report: the sources, the role of each column used, the rest, and what was guessed."""
    roles = defaultdict(set)
    for sheet in sheets:
        for name, role in sheet.used.items():
            roles[name].add(role)
    made = {label for sheet in sheets for label in sheet.made}
    columns = {name: " or ".join(sorted(found)) for name, found in roles.items() if name not in made}
    if len(units := time_units(columns)) > 1:
        raise InputError(f"the columns {' and '.join(map(quoted, units.values()))} differ in their unit; convert one")
    notes = [
        f"The times are in {unit}, so the rates are taken as per {unit}`| unless --time-unit is given`."
        for unit in units.keys() - {"s"}
    ]
    notes += dict.fromkeys(note for sheet in sheets for note in sheet.notes)
    left_out = dict.fromkeys(name for s in sheets for name in (*map(s.name, s.unused()), *s.left_out))
    more = len(notes) - _NOTES_SHOWN
    return {
        "sources": [*dict.fromkeys(source for sheet in sheets for source in sheet.sources or [sheet.source])],
        "columns": columns,
        "left_out": [name for name in left_out if name not in made],
        "notes": notes[:_NOTES_SHOWN] + [f"{more:,} more notes like these are left out."] * (more > 0),
    }
