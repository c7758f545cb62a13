"""Finds the table among values: in memory, or as JSON, numpy, MATLAB and Octave hold them."""

from __future__ import annotations

import re
from collections import Counter, UserList
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ..._support.errors import InputError
from ..._support.numbers import quoted
from .containers import Unread
from .layouts import stem
from .roles import ASIDE, IGNORE, PARAMETER, UNKNOWN, Naming, advice, column_name, is_state
from .sheet import Sheet, is_numeric

PART = "::"  # between a file and a sheet, a variable or a member of it
_MOST_SETTINGS = 12  # more tables alike than these are runs, whatever their names
_FEWEST_LISTED = 4  # numbered arrays of different lengths; fewer may be settings beside the samples
_FAR_LONGER = 5  # times any other: such an array holds the samples, and the others are settings
_COUNTS_BY_SIZE = {"d": "D", "da": "DA", "daughters": "D", "counts": "D"}


def _pick(label: str) -> str:
    return f"pick one, as with {PART}{label} after a file's name"


def _is_single(value: Any) -> bool:
    return isinstance(value, str | bytes) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def _index(key: Any) -> dict[str, Any]:
    """The name of a data frame's row, as cells. JSON spells one of several levels as a list or as "(0, 0.25)"."""
    levels = key[1:-1].split(", ") if isinstance(key, str) and key.startswith("(") else key
    return {"index": key} if _is_single(levels) else {f"level_{at}": level for at, level in enumerate(levels)}


def _by_field(rows: Sequence[Mapping[str, Any]]) -> list[tuple[str, Any]]:
    """Records as columns. R puts each number in a list of its own."""
    rows = [{n: v[0] if isinstance(v, list) and len(v) == 1 else v for n, v in row.items()} for row in rows]
    return [(name, [row.get(name) for row in rows]) for name in dict.fromkeys(name for row in rows for name in row)]


def _named(data: Any) -> list[tuple[str, Any]] | None:
    """The columns of a mapping, of a data frame, or of an array with named fields or columns."""
    if isinstance(data, Mapping):
        if {"columns", "data"} <= data.keys():  # a data frame in JSON
            columns = zip(map(str, data["columns"]), map(list, zip(*data["data"], strict=True)), strict=True)
            return [*_by_field([*map(_index, data.get("index", ()))]), *columns]
        return [(str(name), value) for name, value in data.items()]
    if hasattr(data, "colnames"):
        return list(zip(data.colnames, np.asarray(data).T, strict=True))
    if hasattr(data, "columns"):
        if any(getattr(getattr(data, "index", None), "names", ())):  # the times, often
            data = data.reset_index(drop=any(name in data.columns for name in data.index.names))
        pairs = data.items() if hasattr(data, "items") else ((name, data[name]) for name in data.columns)
        return [("_".join(map(str, n)).strip("_") if isinstance(n, tuple) else str(n), np.asarray(c)) for n, c in pairs]
    if names := getattr(getattr(data, "dtype", None), "names", None):
        return [(name, np.atleast_1d(data[name])) for name in names]
    return None


def _array(value: Any, *, of_lists: bool = False) -> Any:
    """An array without axes of length one; or a list, if its entries are lists of their own."""
    value = value.toarray() if hasattr(value, "toarray") else value
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        raise ValueError("it holds complex numbers")
    if not (of_lists and not is_numeric(value)):
        try:
            if (array := np.asarray(value)).dtype.kind != "O" or all(map(_is_single, array.flat)):
                array = np.atleast_1d(array.squeeze())
                return array.astype(str) if array.dtype.kind == "S" else array
        except ValueError:  # rows of different lengths
            pass
    return [cell if _is_single(cell) else _array(cell) if is_numeric(cell) else cell for cell in value]


def _shape(value: Any) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else (len(value),)


def _sheet(source: str, columns: Sequence[tuple[str, Any]], left_out: Sequence[str] = ()) -> Sheet:
    if not len(columns) or not len(columns[0][1]):
        raise ValueError("it has no rows")
    labels, cells = map(list, zip(*columns, strict=True))
    return Sheet(source, labels, cells, np.arange(len(cells[0])) + 1, "row", left_out=list(left_out))


def _bare(value: Any, source: str) -> list[Sheet]:
    """Rows with no names; or several matrices of them."""
    if _is_single(value):
        raise ValueError(f"it is a single {type(value).__name__}")
    array = _array(value)
    if any(getattr(row, "ndim", 0) == 2 for row in array[: None if isinstance(array, list) else 1]):
        return [_bare(table, f"{source}, table {at}")[0] for at, table in enumerate(array, 1)]
    if isinstance(array, list):
        rows = [[row] if _is_single(row) else row for row in array]
        return [_sheet(source, [("", cells) for cells in zip_longest(*rows, fillvalue="")])]
    if array.ndim > 2:
        raise ValueError(f"it has {array.ndim} dimensions; save its times beside it, by name")
    return [_sheet(source, [("", cells) for cells in (array.T if array.ndim == 2 else [array])])]


def _fields(value: Any) -> tuple[str, ...]:
    """The names in a structure, or in the first of a list of them."""
    return tuple(name for name, _ in _named(value[0] if _holds_tables(value) else value) or ())


def is_table(value: Any, naming: Naming) -> bool:
    """Whether this holds whole columns, and not one record."""
    return _holds_tables(value) or any(
        naming.role(label) in ("time", "B", "D1") and not _is_single(cells) and len(cells) > 1
        for label, cells in _named(value) or ()
    )


def _holds_tables(value: Any) -> bool:
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype.kind == "O")
    if not listed or _is_single(value) or not len(value):
        return False
    return all(_named(item) is not None or (isinstance(item, list) and _holds_tables(item)) for item in value)


def _flat(pairs: Sequence[tuple[str, Any]], naming: Naming) -> Iterator[tuple[str, Any]]:
    """The fields of a structure are variables too, unless it is one of several tables alike."""
    tables = Counter(_fields(value) for _, value in pairs if is_table(value, naming))
    for label, value in pairs:
        if _is_single(value) or (inner := _named(value)) is None:
            yield label, value
        elif tables[_fields(value)] > 1:
            yield label, [value]
        else:
            listed = _as_list(inner, naming)
            yield from _flat(inner, naming) if listed is None else [(label, listed)]


def _record(row: Mapping[str, Any], naming: Naming) -> dict[str, Any]:
    """Its fields at any depth. A name that comes again is numbered, so that neither field is lost."""
    found: dict[str, Any] = {}
    for label, value in _flat(_named(row) or [], naming):
        found[f"{label} ({len(found) + 1})" if label in found else label] = value
    return found


def _like_rows(keys: Sequence[str], naming: Naming) -> tuple[bool, bool, bool, int]:
    """Of the two axes of a table, the rows have no names that we know, or are numbered, or are times, or are more."""
    numbered = all(re.match(r"\(?\d", key) for key in keys)
    known = any(map(naming.marks_header, keys))
    return not known, numbered, numbered and not all(map(str.isdigit, keys)), numbered * len(keys)


def _as_list(pairs: Sequence[tuple[str, Any]], naming: Naming) -> list[Any] | None:
    """A mapping that is a list: by row number, of numbered arrays that are no columns, or a data frame's cells."""
    labels, values = [label for label, _ in pairs], [value for _, value in pairs]
    if not values or (all(map(str.isdigit, labels)) and all(map(_is_single, values))):
        return values or None
    if all(isinstance(v, Mapping) and v.keys() == values[0].keys() and not is_table(v, naming) for v in values):
        rows = dict(pairs)
        if _like_rows(_fields(values[0]), naming) > _like_rows(labels, naming):
            rows = {key: {label: value[key] for label, value in pairs} for key in values[0]}
        return [{**_index(key), **row} for key, row in rows.items()] if len(rows) > 1 else None
    if len(values) < _FEWEST_LISTED or len({*map(stem, labels)}) > 1 or any(map(naming.role, labels)):
        return None
    if any(_is_single(value) or _fields(value) for value in values):
        return None
    uneven = len({*map(len, values)}) > 1 or all(getattr(value, "ndim", 0) == 2 for value in values)
    return [value for _, value in sorted(pairs, key=lambda pair: (len(pair[0]), pair[0]))] if uneven else None


def _is_setting(family: str, naming: Naming) -> bool:
    """Whether names such as k3 and k9, or 0.1 and 0.3, are values of a parameter and not the numbers of runs."""
    return naming.role(family) == PARAMETER or bool(re.search(r"\d\.$", family))


class _Variables:
    """Named values. The one with the times, or else with the states, sets the rows; what does not fit is left out."""

    def __init__(self, pairs: Sequence[tuple[str, Any]], source: str, naming: Naming) -> None:
        self._source, self._naming, self._role = source, naming, naming.role
        self._arrays: list[tuple[str, Any]] = []
        self._singles: list[tuple[str, Any]] = []
        self._tables: list[Any] = []
        self._left_out: list[str] = []
        for label, value in _flat(pairs, naming):
            if isinstance(value, Unread):
                self._leave_out(label, value)
            elif _holds_tables(value):
                self._tables.append((label, value))
            elif _is_single(value):
                self._singles.append((label, value))
            else:
                self._arrays.append((label, _array(value, of_lists=self._role(label) in ("sizes", "sizes_a"))))
        if any(_shape(array) != (1,) for _, array in self._arrays):  # MATLAB and R keep a number as an array of one
            self._singles += [(label, array[0]) for label, array in self._arrays if _shape(array) == (1,)]
            self._arrays = [(label, array) for label, array in self._arrays if _shape(array) != (1,)]

    def _leave_out(self, label: str, what: str) -> None:
        if self._role(label) not in (UNKNOWN, IGNORE, ASIDE, PARAMETER, "species"):
            raise InputError(
                f"{self._source}: {quoted(label)} ({what}) is no column beside the others; "
                f"mend it, or give {advice({column_name(label): IGNORE})}"
            )
        self._left_out.append(f"{label} ({what})")

    def _with_role(self, *roles: str) -> list[tuple[str, Any]]:
        found = [pair for pair in self._arrays if self._role(pair[0]) in roles]
        return [pair for pair in found if self._naming.stated(pair[0])] or found

    def _leading(self) -> Any:
        """The array that sets the rows."""
        states = [pair for pair in self._arrays if is_state(self._role(pair[0]))]
        named = self._with_role("time") or states or self._with_role("size")
        found = named or [pair for pair in self._arrays if self._role(pair[0]) != IGNORE] or self._arrays
        if not found:
            raise ValueError("it holds no array" + "".join(f"; {name} is left out" for name in self._left_out[:2]))
        label, array = max(found, key=lambda pair: np.prod(_shape(pair[1])))
        for other, rival in found:
            if len(rival) != len(array) and _FAR_LONGER * np.prod(_shape(rival)) > np.prod(_shape(array)):
                raise InputError(
                    f"{self._source}: {quoted(label)} and {quoted(other)} differ in length; name the times, "
                    f"as with {advice({column_name(label): 'time'})}, or {_pick(label)}"
                )
        return array

    def _names_for(self, count: int) -> list[str] | None:
        """A variable that lists the names of so many columns."""
        lists = (names for _, names in self._arrays if len(names) == count)
        named = (
            names for names in lists if all(isinstance(name, str) for name in names) and any(map(self._role, names))
        )
        return next((list(map(str, names)) for names in named), None)

    def _split(self, label: str, array: Any, rows: int) -> list[tuple[str, Any]]:
        """An array with one more axis than a column has, for the species or for the runs, as several."""
        axis = next((at for at in reversed(range(array.ndim)) if array.shape[at] != rows), array.ndim - 1)
        parts, stem = np.moveaxis(array, axis, 0), _COUNTS_BY_SIZE.get(column_name(label), label)
        names = self._names_for(len(parts)) or [f"{stem}{at + 1}" for at in range(len(parts))]
        return list(zip(names, parts, strict=True))

    def _by_run(self, times: Any) -> list[Sheet]:
        """Each run has times of its own."""
        turned = isinstance(times, np.ndarray) and len(np.unique(times[0])) < len(np.unique(times[:, 0]))
        arrays = [(n, a.swapaxes(0, 1) if turned and np.ndim(a) > 1 else a) for n, a in self._arrays]
        runs = times.shape[turned] if isinstance(times, np.ndarray) else len(times)
        shared = [(label, array) for label, array in arrays if len(array) != runs] + self._singles
        return [
            sheet
            for run in range(runs)
            for sheet in _Variables(
                [(label, array[run]) for label, array in arrays if len(array) == runs] + shared,
                f"{self._source}, run {run + 1}",
                self._naming,
            ).sheets()
        ]

    def _long(self, columns: list[tuple[str, Any]], rows: int) -> list[tuple[str, Any]]:
        """Arrays of runs by times, or of times by runs, as one row for each run and time."""
        wide = next((array for _, array in columns if len(_shape(array)) == 2), None)
        if wide is None:
            return columns
        # All runs start alike, which tells the axes of a square array apart.
        by_time = np.var(wide[0]) < np.var(wide[:, 0]) if wide.shape == (rows, rows) else wide.shape[1] != rows
        shape = wide.size // rows, rows
        found = [(label, np.broadcast_to(np.transpose(a) if by_time else a, shape).ravel()) for label, a in columns]
        return [("run", np.repeat(np.arange(shape[0]), rows)), *found]

    def _of_tables(self) -> list[Sheet]:
        """The table that most looks like samples, and all that have its columns."""
        best = max(self._tables, key=lambda pair: (any(map(self._role, _fields(pair[1]))), len(pair[1])))[1]
        alike = {label: table for label, table in self._tables if _fields(table) == _fields(best)}
        families = {re.sub(r"[_= ]*\d+$", "", label) for label in alike}
        if 1 < len(alike) <= _MOST_SETTINGS and (len(families) > 1 or _is_setting(min(families), self._naming)):
            raise InputError(
                f"{self._source} has {len(alike)} tables that may be of different systems, "
                f"{', '.join(map(quoted, alike))}; {_pick(next(iter(alike)))}, or all with {PART}*"
            )
        found = [
            sheet
            for label, table in self._tables
            if label in alike
            for sheet in sheets_in(table, self._source + f"{PART}{label}" * (len(alike) > 1), self._naming)
        ]
        self._tables = [pair for pair in self._tables if pair[0] not in alike]
        self._columns(-1)
        found[0].left_out += self._left_out
        return found

    def sheets(self) -> list[Sheet]:
        headed = any(self._naming.marks_header(name) for _, table in self._tables for name in _fields(table))
        most = [max((len(value) for _, value in pairs), default=0) for pairs in (self._tables, self._arrays)]
        if self._tables and not self._with_role("time") and (headed or most[0] >= most[1]):
            return self._of_tables()
        leading, timed = self._leading(), bool(self._with_role("time"))
        has_states = any(is_state(self._role(label)) for label, _ in self._arrays)
        listed = isinstance(leading, list) and not (has_states and not timed)
        if listed or len(_shape(leading)) > 1:
            if timed and has_states:
                return self._by_run(leading)
            if not timed:
                return self._alone(leading)
            self._arrays = [(n, np.concatenate([*a]) if _shape(a) == _shape(leading) else a) for n, a in self._arrays]
            leading = np.concatenate([*leading])
        return [_sheet(self._source, self._columns(len(leading)), self._left_out)]

    def _alone(self, leading: Any) -> list[Sheet]:
        """A matrix, or a list of lists, with no times beside it."""
        label = next(label for label, array in self._arrays if array is leading)
        self._arrays = [pair for pair in self._arrays if pair[1] is not leading]
        for other, array in self._arrays if self._role(label) == "B" else ():
            if is_numeric(array) and array.ndim == 1 and len(array) in _shape(leading) and np.all(np.diff(array) > 0):
                raise InputError(f"{self._source} has no variable time; name it, as with {advice({other: 'time'})}")
        self._columns(-1)
        sheets = _bare(leading, f"{self._source}, {label}")
        for sheet in sheets:
            sheet.labels, sheet.left_out = self._names_for(len(sheet.labels)) or sheet.labels, [*self._left_out]
        return sheets

    def _columns(self, rows: int) -> list[tuple[str, Any]]:
        columns = []
        for label, array in self._arrays:
            shape, role = _shape(array), self._role(label)
            if role in ("sizes", "sizes_a") and len(shape) == 2:
                array, shape = list(array), shape[:1]
            if rows not in shape or len(shape) > 3 or (role == IGNORE and len(shape) > 1):
                if role == "time":  # another was picked, or is far longer
                    label = f"{label}, not picked"
                self._leave_out(label, " by ".join(map(str, shape)) + " values")
            elif len(shape) == 1 or (len(shape) == 2 and is_state(role)):
                columns.append((label, array))
            else:
                columns += self._split(label, array, rows)
        roles = {self._role(label) for label, _ in columns}
        for label, value in self._singles:
            role = self._role(label)
            if rows > 0 and role not in roles and (role == "runs" or (role == "time" and any(map(is_state, roles)))):
                columns.append((label, np.full(rows, value)))
            else:
                self._left_out.append(f"{label} = {f'{value:g}' if is_numeric(np.asarray(value)) else quoted(value)}")
        self._left_out += [label for label, _ in self._tables]
        return self._long(columns, rows)


def sheets_in(data: Any, source: str, naming: Naming) -> list[Sheet]:
    """An array, named values, a data frame or its groups, records, a list of tables, or a pair of times and N_B."""
    if hasattr(data, "ngroups"):
        data = [table for _, table in data]
    data = list(data) if isinstance(data, Iterator | UserList) else data
    try:
        if isinstance(data, Mapping) and (listed := _as_list(_named(data) or [], naming)) is not None:
            data = listed
        if _holds_tables(data):
            if not is_table(data[0], naming) and all(isinstance(row, Mapping) for row in data):
                return [_sheet(source, _by_field([_record(row, naming) for row in data]))]
            return [
                sheet
                for at, table in enumerate(data, 1)
                for sheet in sheets_in(table, source + f", table {at}" * (len(data) > 1), naming)
            ]
        if isinstance(data, list | tuple) and [getattr(part, "ndim", 0) for part in data[:3]] == [1, 2]:
            data = dict(zip(("time", "B"), data, strict=True))
        named = _named(data)
        return _bare(data, source) if named is None else _Variables(named, source, naming).sheets()
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{source} is not a table: {error}") from None
