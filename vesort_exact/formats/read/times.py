"""Sorting times from a sheet."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import InputError
from ..._support.numbers import quoted
from .layouts import stem, unweighted
from .roles import ASIDE, IGNORE, STATUSES, UNKNOWN, advice, advice_in_order, column_name, is_state
from .runs import run_labels
from .sheet import Sheet, is_numeric, is_whole

_TRUE, _FALSE = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_SORTED = {"sorted", "ok", "done", "finished", "complete", "completed", "success", "absorbed", "event", "observed"}
_CENSORED = {
    "censored",
    "unsorted",
    "timeout",
    "timed_out",
    "stopped",
    "truncated",
    "running",
    "max_time",
    "max_events",
}
_SUMMARIES = {"total", "sum", "mean", "average", "avg", "median", "sd", "std", "stdev", "sem", "count", "min", "max"}
_MOST_CODES = 2  # of a column with no known name, for it to be a status


class Times(NamedTuple):
    """NaN stands for a run that did not sort and has no time. The ``sheet`` has a row for each."""

    values: Array
    censored: Array
    sheet: Sheet


def _is_measured(sheet: Sheet, column: int) -> bool:
    """Whether a column holds numbers that are not all whole."""
    values = sheet.values(column)
    return values is not None and bool(np.any(values[np.isfinite(values)] % 1))


def _look_alike(sheet: Sheet, columns: list[int]) -> bool:
    """Whether columns could be one sample, written so many to a line."""
    if len(sheet) == 1:
        return all(sheet.values(at) is not None for at in columns)
    if not all(_is_measured(sheet, at) or len(sheet) < 3 for at in columns):
        return False
    table = np.array([sheet.numbers(at, missing=True) for at in columns])
    shares = np.mean(table > np.median(table[np.isfinite(table)]), axis=1)
    return bool(np.all(np.abs(shares - shares.mean()) < 3 / np.sqrt(len(sheet))))  # six standard errors


def _find_times(sheet: Sheet) -> None:
    """With no column of that name: the only one that could be it, or all, if they have no names and look alike."""
    if any(map(is_state, sheet.roles)) and not sheet.all(UNKNOWN):
        command = "course" if sheet.all("B") else "sizes"
        raise InputError(f"{sheet.source} holds states, not times; use `validate.{command}|validate {command}`")
    free = sheet.all(UNKNOWN, "value") or sheet.all(ASIDE)[-1:] * (len(sheet.roles) == 1)
    unnamed = len({stem(sheet.labels[at]) for at in free}) == 1 and not stem(sheet.labels[free[0]])
    if len(free) > 1 and unnamed and _look_alike(sheet, free):
        return sheet.guess(free, "time", "times, all of one sample")
    if not any(sheet.labels) and not is_numeric(sheet.columns[-1]) and len(sheet.roles) > 1:
        longer = np.flatnonzero([bool(str(cell).strip()) for cell in sheet.columns[-1]])
        if 0 < 2 * longer.size < len(sheet):
            raise InputError(
                f"{sheet.where(longer[0])} has more values than most; remove it if it is no run, or add a header"
            )
    measured = free if len(free) == 1 else [at for at in free if _is_measured(sheet, at)]
    if len(measured) != 1:
        all_of_them = f", or take every number for a time with {advice_in_order('time', '...')}" * unnamed
        raise sheet.lacks("column time", f"; pick one with `column`{all_of_them}")
    if sheet.labels[measured[0]] or len(sheet.roles) > 1:
        sheet.guess(measured, "time", "the times")
    sheet.roles[measured[0]] = "time"


def _in_one_column(sheet: Sheet, columns: list[int]) -> Sheet:
    """Times that stand several to a row. The last row may be short."""
    table = np.column_stack([sheet.numbers(sheet.use(at), missing=True) for at in columns])
    filled = np.column_stack(
        [[is_numeric(c) or bool(str(cell).strip()) for cell in c] for c in map(sheet.columns.__getitem__, columns)]
    )
    if blank := int((~filled[:-1]).sum()):
        sheet.notes.append(f"{sheet.source}: {blank:,} empty cells were skipped; write NaN for an unsorted run")
    long = sheet.only(np.nonzero(filled)[0])
    long.columns[columns[0]] = table[filled]
    return replace(long, roles=[IGNORE if at in columns[1:] else role for at, role in enumerate(sheet.roles)])


def _at_the_limit(times: Array, marked: Array) -> bool:
    """Whether the marked runs are those that a time limit stopped."""
    longest = np.max(times, where=np.isfinite(times), initial=0)
    return bool(marked.sum() > 1 and not np.any(times[marked] < longest * (1 - 1e-9)))


def _by_status(sheet: Sheet, column: int, times: Array) -> Array:
    """The censored runs. Of two codes that the column's name does not explain, the later in order means sorted, as in
    R's survival times, unless its runs all stop at the longest time."""
    (role, colon, value), (words, which) = sheet.roles[column].partition(":"), sheet.codes(column)
    marked = {value.lower()} if colon else set()
    if colon and not marked <= {*words} and len(words) > 1:
        raise InputError(f"{sheet.source}: {sheet.words(column)} never holds {quoted(value)}")
    if colon or (role != "status" and {*words} <= _TRUE | _FALSE):
        stopped = [(word in (marked or _TRUE)) == (role == "censored") for word in words]
    elif {*words} <= _SORTED | _CENSORED:
        stopped = [word in _CENSORED for word in words]
    elif len(words) <= _MOST_CODES and role != "censored" and not {*words} & {"", "na", "nan"}:
        limited = [_at_the_limit(times, which == at) for at in range(len(words))]
        later = max(words, key=lambda word: (word in _SORTED | _TRUE, word not in _CENSORED, word))
        stopped = limited if sum(limited) == 1 else [word != later for word in words]
    else:
        usual = words[np.bincount(which).argmax()]
        odd = int(
            np.argmax(
                np.isin(which, [at for at, w in enumerate(words) if w not in _TRUE | _FALSE | _SORTED | _CENSORED])
            )
        )
        code = usual if usual.isalnum() else "VALUE"
        raise sheet.refuse(
            column,
            odd,
            f"is not 0, 1, true or false; name the value that means sorted: {sheet.advice(column, f'sorted:{code}')}",
        )
    meanings = (f"{word} is {'censored' if stop else 'sorted'}" for word, stop in zip(words[:6], stopped, strict=False))
    sheet.use(column, f"status ({', '.join(meanings)})")
    return np.asarray(np.array(stopped)[which])


def flags(sheet: Sheet) -> Array:
    """A sheet's one column, as true or false."""
    return _by_status(sheet.with_role(0, "censored"), 0, np.zeros(len(sheet)))


def _still_mixed(sheet: Sheet) -> Array:
    """The rows whose mother, if the sheet shows her, is not pure. A column that never changes is her start."""
    found = [at for at in sheet.all("B", "A") if sheet.varies(at) or at in sheet.stated]
    if not any(sheet.roles[at] == "B" for at in found):
        return np.zeros(len(sheet), bool)
    return np.asarray(np.all([sheet.numbers(sheet.use(at), missing=True) > 0 for at in found], axis=0))


def _refuse_other_kinds(sheet: Sheet, times: Array, mixed: Array) -> None:
    """The times of a log or of a grid are not sorting times."""
    steps, states = np.diff(times[np.isfinite(times)][:10_000]), any(map(is_state, sheet.roles)) or sheet.all("mean")
    even = steps.size > 4 and (step := np.median(steps)) > 0 and np.mean(np.abs(steps / step - 1) < 1e-3) > 0.8
    one_time = np.ptp(times) == 0 and not sheet.all(*STATUSES)
    if (even and not sheet.all("count")) or (states and (one_time or sheet.all("mean")) and len(sheet) > 1):
        counts = [at for at in sheet.all(UNKNOWN, "runs") if not states and is_whole(sheet.values(at))]
        histogram = "".join(f"; or if it is a histogram, give {sheet.advice(at, 'count')}" for at in counts[:1])
        raise InputError(
            f"{sheet.source} looks like states on a time grid; use `validate.course|validate course`{histogram}"
        )
    stopped_at = times[mixed & np.isfinite(times)] if not sheet.all(*STATUSES) else times[:0]
    rising = steps.size > 20 and np.mean(steps >= 0) > 0.8 and not sheet.all("B", "count") and not sheet.all("A")
    bare = not any(sheet.labels) and not sheet.stated and sheet.all(UNKNOWN) and 3 * np.sum(steps > 0) > 2 * steps.size
    if (bare and times[0] == 0) or (states and (times[0] == 0 or np.unique(stopped_at).size > 1 or rising)):
        raise InputError(
            f"{sheet.source} looks like an event log or a time course; "
            "use `validate.events|validate events` or `validate.course|validate course`"
        )


def _refuse_summaries(sheet: Sheet) -> None:
    """A last row such as "mean, 1.2" is no run."""
    for column in sheet.all("run"):
        run_labels(sheet, column)
    for column, cells in enumerate(sheet.columns):
        for row in range(max(len(sheet) - len(_SUMMARIES), 0), len(sheet)) if not is_numeric(cells) else ():
            if str(cell := cells[row]).strip(" :").lower() in _SUMMARIES and list(cells).count(cell) == 1:
                raise sheet.refuse(column, row, "marks a summary, and not a run; remove the row")


def _mark_histogram(sheet: Sheet, times: Array) -> None:
    """A count is that of runs only if the times rise, as in a histogram; else it may be that of a run's events."""
    if len(sheet) > 2 and np.all(np.diff(times) > 0):
        if (named_n := sheet.named_n()) and sheet.varies(named_n[0]) and not sheet.all("count"):
            sheet.guess(named_n, "count", "the number of runs with each time")
    elif (at := sheet.find("count")) is not None and at not in sheet.stated:
        sheet.roles[at] = "weight"


def times_of(sheet: Sheet) -> Times:
    """The sheet is not changed."""
    sheet = replace(sheet, roles=[*sheet.roles], used={**sheet.used}, notes=[*sheet.notes])
    for name in (name for name, role in sheet.used.items() if role == "size" and sheet.all("time")):
        raise InputError(
            f"{sheet.source} has a size for each time. If it is the mother's, name the column n0; to leave it out, "
            f"give {advice({column_name(name): IGNORE})}; snapshots go to `validate.sizes|validate sizes`"
        )
    if not sheet.all("time"):
        _find_times(sheet)
    gaps, columns = np.diff(sheet.lines) - 1, sheet.all("time")
    if (skipped := gaps[gaps > 0].sum()) and sheet.unit in ("line", "row"):
        place = sheet.where(int(np.argmax(gaps > 0)))
        sheet.notes.append(
            f"{skipped:,} {sheet.unit}s with no number were skipped, the first after {place}; "
            "write NaN for an unsorted run"
        )
    if len(columns) > 1 and (set(columns) <= sheet.stated or not any(stem(sheet.labels[at]) for at in columns)):
        sheet = _in_one_column(sheet, columns)
    at = sheet.take("time")
    assert at is not None
    _mark_histogram(sheet, times := sheet.numbers(at, missing=True))
    _refuse_other_kinds(sheet, times, _still_mixed(sheet))
    _refuse_summaries(sheet)
    if sheet.all("count", "importance"):
        sheet = unweighted(sheet)
        times = sheet.numbers(at, missing=True)
    marks = [_by_status(sheet, column, times) for column in sheet.all(*STATUSES)] or [_still_mixed(sheet)]
    sheet.require_all_accounted_for()
    return Times(times, np.any(marks, axis=0) | np.isnan(times), sheet)


def other_readings(sheet: Sheet, found: Times) -> Iterator[tuple[int, str, bool]]:
    """A column, another role that it could have, and whether the data alone make that role likely."""
    for at in range(len(sheet.roles)):
        role, words = found.sheet.roles[at], sheet.codes(at)[0]
        if at in sheet.stated or len(words) < 2:
            continue
        if role in (UNKNOWN, "status") and len(words) == _MOST_CODES and len(found.sheet) == len(sheet):
            for code, word in enumerate(words):
                if not np.array_equal(marked := sheet.codes(at)[1] == code, found.censored) and word.isalnum():
                    yield at, f"censored:{word}", _at_the_limit(found.values, marked)
        if role == "count":
            yield at, IGNORE, False
        if role == "time" and len(found.sheet) > len(sheet) and at < 2:
            yield at, "time", False
        if role == UNKNOWN and _is_measured(sheet, at):
            yield at, "time", False
        if role == UNKNOWN:
            yield at, "importance", False
