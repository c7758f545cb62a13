"""Finds the table in a file as people save them: separator, header, title, comments and all."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from ..._support.errors import InputError, LimitError
from ..._support.numbers import quoted
from .roles import Naming, column_name, role_of, time_unit_of
from .sheet import Sheet, joined

MAX_ROWS = 10_000_000
MAX_CELLS = 250_000_000
_COMMENT = re.compile(r"^\s*%|#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|NULL!)")  # a spreadsheet's error is bad data
_PLAIN_NUMBERS = re.compile(r'([\s,;|"]*[+-]?\d*[.,]?\d+([eEdD][+-]?\d+)?(?![^\s,;|"]))+[\s,;|"]*')
_LABEL_THEN_NUMBERS = re.compile(r'("[^"]*"|[\w.-]+) +"?[\d.,][^=:]*')
_STARTS_NUMBER = re.compile(r"[\[(]?[+\-\u2212]?[.,]?\d|[+-]?(nan|inf|infinity|na|n/a|#.*|null|none)$", re.IGNORECASE)
_WORD = re.compile(r"(?<![\w.])[^\W\d_]{2}|_")
_SEPARATORS_ONLY = ' \t,;|"\u00a0'
_SPACES = " "
_MOST_PREAMBLE = 200
_LOOK_AHEAD = 40  # lines in which a header may follow a title that looks like data
_BLOCK = 4_000_000  # characters
_EMPTY_CELL = '""'  # how pandas writes NaN in a file of one column


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )


def _filled(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _cells(line: str) -> list[str]:
    return [cell for cell in re.split(r'[\s,;|"]+', line) if cell]


def _is_data(line: str, following: str, known: Callable[[str], bool]) -> bool:
    """Data start with a number, or with a label that a number follows."""
    cells = _cells(line)
    if _STARTS_NUMBER.match(cells[0]):
        return not (len(cells) > 1 and " " in line and _is_title(cells))
    if known(cells[0]) and cells[1:4] in (list("012"), list("123")):  # time, and a column for each run
        return False
    if _LABEL_THEN_NUMBERS.fullmatch(line.strip()) and not _is_title(cells):
        return bool(_LABEL_THEN_NUMBERS.fullmatch(following.strip()))
    return bool(re.match(r'("[^"]*"|[\w.-]+)\s*[,;\t|]\s*"?\d[^=:]*$', line))


def _is_header(line: str, known: Callable[[str], bool]) -> bool:
    cells = _cells(line)
    return any(map(known, cells)) and not any(map(_STARTS_NUMBER.match, cells[cells[:1] == ["0"] :]))


def _fills(header: str, line: str, known: Callable[[str], bool]) -> bool:
    """Whether a line has a number below a name that we know, whatever its other cells hold."""
    for mark in (mark for mark in "\t;|," if mark in header and _is_header(header, known)):
        names, cells = _filled(_split(header, mark)), _filled(_split(line, mark))
        below = (cell.strip(" >") for name, cell in zip(names, cells, strict=False) if known(name))
        return len(cells) <= len(names) and any(map(_STARTS_NUMBER.match, below))
    return False


def _header_follows(block: list[tuple[int, str]], index: int, known: Callable[[str], bool]) -> bool:
    """Whether a line that looks like data, such as a date or a setting, stands above the first header."""
    for _, line in block[index : index + _LOOK_AHEAD]:
        if _PLAIN_NUMBERS.fullmatch(line):
            return False
        if _is_header(line, known) and not _COMMENT.match(line):
            return all(earlier != line for _, earlier in block[:index]) and not any(
                _is_header(earlier, known) and all(map(known, _cells(earlier))) for _, earlier in block[:index]
            )
    return False


def _is_title(cells: list[str]) -> bool:
    """'1000 runs at k = 1' starts with a number too."""
    words = [cell for cell in cells[1:] if _WORD.match(cell) and cell.lower() not in ("true", "false", "yes", "no")]
    return len(words) > 1 and not any(_STARTS_NUMBER.match(word) for word in words)


def _separator(body: list[str], preamble: list[str], known: Callable[[str], bool], source: str) -> str:
    sample = [re.sub(r'"[^"]*"', "0", line) if '"' in line else line for line in body]
    for mark in "\t;|":
        if 2 * sum(mark in line for line in sample) > len(sample):
            return mark
    if not any("," in line for line in sample):
        return _SPACES
    if all(
        re.match(r'"[^"]*",|[^\s.]*,\S*\.', line) for line in body
    ):  # no decimal comma follows a label, or has a point
        return ","
    for line in reversed(preamble):  # a header says whether the commas are separators or decimal marks
        for mark in ",", _SPACES:
            cells = _filled(_split(line, mark))
            if any(map(known, cells)) and (mark in line or mark == _SPACES):
                return mark
    if not all(re.fullmatch(r"(?i)\s*((-?\d+(,\d+)?([ed][+-]?\d+)?|nan?|inf)(\s+|$))+", line) for line in sample):
        return ","
    firsts = [line.partition(",")[0].strip() for line in sample]
    if len(sample) > 2 and firsts in ([str(i + first) for i in range(len(sample))] for first in (0, 1)):
        if preamble and re.fullmatch(r"[^,]+,\S[^,]*", preamble[-1]):
            return ","
        raise InputError(
            f"{source}: {quoted(body[0])} could be two columns or a decimal comma; add a line above it that names them"
        )
    return _SPACES


def _is_list(label: str) -> bool:
    return column_name(label).startswith("size")


def _names(line: str, separator: str, width: int) -> list[str]:
    """numpy.savetxt writes a header as it is given, often with commas above columns that spaces separate."""
    if width == 1 and separator == _SPACES and role_of(line) == "time":
        return [line.strip().strip('"')]
    cells = _filled(_split(line, separator))
    for at in range(len(cells) - 1, 0, -1) if separator == _SPACES and len(cells) > width else ():
        if cells[at].startswith(("(", "[")) and time_unit_of(both := " ".join(cells[at - 1 : at + 1])):
            cells[at - 1 : at + 1] = [both]
    if "," in line and separator != "," and (len(cells) == 1 or separator == _SPACES):
        by_commas = _filled(_split(line, ","))
        cells = by_commas if len(by_commas) == width or _is_list(by_commas[-1]) else cells
    names = [cell.strip().strip("\"'").strip() for cell in cells]
    if names and _is_list(names[-1]) and separator == _SPACES:
        return names
    unnamed = len(_split(line, separator)) + (len(line) - len(line.rstrip(" "))) * (separator == _SPACES)
    return names + [""] * (min(unnamed, width) - len(names))  # R leaves the columns of a bare matrix without names


def _header(
    preamble: list[tuple[int, str, bool]], width: int, separator: str, known: Callable[[str], bool]
) -> tuple[int, list[str]] | None:
    """The line and the names: the last line with a name we know, else a last line with the right width."""
    options = [(at, _names(line, separator, width), hidden) for at, line, hidden in preamble]
    for at, names, hidden in sorted(options, key=lambda option: (option[2], -option[0])):
        fits = (
            len(names) == width
            or any(map(_is_list, names))
            or (not hidden and (separator != _SPACES or len(names) < width))
        )
        if fits and any(map(known, names)):
            return at, names
    for (at, names, hidden), (_, line, _) in zip(options[-1:], preamble[-1:], strict=True):
        if (len(names) == width and (width > 1 or not hidden)) or (len(names) == width - 1 and line.startswith('"')):
            return at, names
    return None


def _columns(body: list[str], lines: list[int], separator: str, names: list[str] | None, source: str) -> list[Any]:
    if not names or not any(map(_is_list, names)):
        try:  # the usual file is all plain numbers, which numpy reads fastest
            array = np.loadtxt(body, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
            if not names or array.shape[1] == len(names):
                return list(array.T)
        except ValueError:
            pass
    elif separator != _SPACES and {line.count(separator) for line in body} == {len(names) - 1}:
        cells = (whole := separator.join(body)).split(separator)  # a list for each row costs several times as much
        if '"' not in whole:
            return [cells[at :: len(names)] for at in range(len(names))]
    rows = [_filled(_split(line, separator)) for line in body]
    if names and _is_list(names[-1]) and (separator == _SPACES or len(names) == 1):
        last = len(names) - 1
        rows = [[*row[:last], " ".join(row[last:])] if len(row) > last else row for row in rows]
    width = len(names) if names else max(1, *map(len, rows))
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width:
            raise InputError(f"{source}, line {line}: {len(row)} values, but the header names {width} columns")
    if width * len(rows) > MAX_CELLS:
        raise LimitError(f"{source} has more than the limit of {MAX_CELLS:,} cells; pass a part of it")
    columns = list(zip_longest(*rows, fillvalue=""))
    return columns + [("",) * len(rows)] * (width - len(columns))


def _blocks(content: str) -> Iterator[list[tuple[int, str]]]:
    """Numbered lines, a few megabytes at a time."""
    start, first = 0, 1
    while start <= len(content):
        end = content.find("\n", start + _BLOCK) % (len(content) + 1)
        lines = content[start:end].replace("\u00a0", " ").split("\n")
        yield list(enumerate(lines, first))
        start, first = end + 1, first + len(lines)


def _preamble(block: list[tuple[int, str]], known: Callable[[str], bool]) -> tuple[list[tuple[int, str, bool]], int]:
    """The lines above the data, each marked if it is a comment; and the index of the first row of data."""
    found: list[tuple[int, str, bool]] = []
    for index, (at, line) in enumerate(block):
        if comment := _COMMENT.search(line):
            line, remark = line[: comment.start()], line[comment.end() :].lstrip("#% ")
            if not line.strip(_SEPARATORS_ONLY) and remark.strip(_SEPARATORS_ONLY):
                found.append((at, remark, True))
        unnamed = re.fullmatch(r"[,;\t]+0([,;\t]\d+)*[,;\t]*", line)  # how pandas heads columns with no name
        following = block[min(index + 1, len(block) - 1)][1] or line
        like_data = line == _EMPTY_CELL or (_cells(line) and _is_data(line, following, known) and not unnamed)
        like_data = like_data or any(_fills(header, line, known) for _, header, _ in found[-_LOOK_AHEAD:])
        if like_data and not _header_follows(block, index, known):
            return found, index
        if sum(not hidden for _, _, hidden in found[-2 * _MOST_PREAMBLE :]) >= _MOST_PREAMBLE:
            break
        if line.strip(_SEPARATORS_ONLY):
            found.append((at, line, False))
    return found, len(block)


def _rows(block: list[tuple[int, str]], header: str | None = None) -> list[tuple[int, str]]:
    """Without comments, blank lines, and the header if it comes again."""
    bare = ((at, _COMMENT.split(line, 1)[0] if "#" in line or "%" in line else line) for at, line in block)
    return [(at, line) for at, line in bare if (line.strip(_SEPARATORS_ONLY) or line == _EMPTY_CELL) and line != header]


def _lacks_row_names(names: list[str], body: list[str], separator: str) -> bool:
    """R writes a name before each row, and no heading for them."""
    rows = [_split(line, separator) for line in body]
    if any(len(_filled(row.copy())) > len(names) + 1 or len(row) <= len(names) for row in rows):
        return False
    if all(line.lstrip().startswith('"') for line in body):
        return any(len(_filled(row)) > len(names) for row in rows)
    # Row numbers may start again in an appended table, and rbind puts the group's name before them, as in 3.14.
    numbers = [int(found[2]) for row in rows if (found := re.fullmatch(r"(\d+\.)?([1-9]\d{0,8})", row[0]))]
    if len(numbers) == len(rows) > 3 and np.mean(np.diff(numbers) == 1) > 0.5:
        return any(len(_filled(row)) > len(names) for row in rows)
    spills = _is_list(names[-1]) and (separator == _SPACES or len(names) == 1)
    labels = {row[0] for row in rows if not re.fullmatch(r"[\d.,e+-]*[.,][\d.,e+-]*", row[0])}
    return not spills and len(labels) == len(rows) and any(len(_filled(row)) > len(names) for row in rows)


def _without_numbered_header(sheet: Sheet) -> Sheet:
    """pandas heads columns that have no name with 0, 1, 2, and so on."""
    if any(sheet.labels) or len(sheet) < 2:
        return sheet
    if any(str(cells[0]).strip().removesuffix(".0") != str(at) for at, cells in enumerate(sheet.columns)):
        return sheet
    if (first := sheet.values(0)) is None or (first[1:] == 0).any() or sheet.counts_rows(0):
        return sheet
    sheet.notes.append(f"{sheet.where(0)} was read as the header that pandas gives columns with no name")
    return sheet.only(np.arange(1, len(sheet)))


def has_header(content: str, naming: Naming) -> bool:
    """Whether a text has a table whose header holds a name that we know."""
    try:
        return any(map(naming.marks_header, parse("\n".join(content.split("\n", 300)[:300]), "", naming).labels))
    except InputError:
        return False


def parse(content: str, source: str, naming: Naming) -> Sheet:
    """The table in a text."""
    known = naming.marks_header
    if content.count("\n") > MAX_ROWS + _MOST_PREAMBLE:
        raise LimitError(f"{source} has more than the limit of {MAX_ROWS:,} rows; pass a part of it")
    blocks = _blocks(content)
    preamble, start = _preamble(head := next(blocks), known)
    visible, sample = [(at, line) for at, line, hidden in preamble if not hidden], _rows(head[start : start + 1000])
    if not sample:
        last = f"; line {visible[-1][0]} is {quoted(visible[-1][1])}" if visible else ""
        raise InputError(f"{source} has no row of numbers{last}")
    try:
        body = [line for _, line in sample if line != _EMPTY_CELL] or ["0"]
        separator = _separator(body, [line for _, line, _ in preamble], known, source)
        width = Counter(len(_filled(_split(line, separator))) for line in body[:50]).most_common(1)[0][0]
        header_at, names = _header(preamble, width, separator, known) or (sample[0][0], None)
        header = dict(visible).get(header_at)
        if names and _lacks_row_names(names, [line for line in body[:200] if line != header], separator):
            names = ["", *names]
        late = [(at, line) for at, line in visible if at > header_at]  # below the header, text is bad data
        sheets, done = list[Sheet](), 0
        for block in chain([late + head[start:]], blocks):
            if rows := _rows(block, header):
                lines, body = map(list, zip(*rows, strict=True))
                columns = _columns(body, lines, separator, names, source)
                sheet, done = (
                    Sheet(source, names or [""] * len(columns), columns, np.array(lines, np.int32)),
                    done + len(rows),
                )
                sheets.append(sheet.compact() if len(content) > _BLOCK else sheet)
                if done * len(columns) > MAX_CELLS:
                    raise LimitError(f"{source} has more than the limit of {MAX_CELLS:,} cells; pass a part of it")
    except csv.Error as error:
        raise InputError(f"{source} has a quoted cell that cannot be read: {error}") from None
    notes = [f"{source}: line {at}, {quoted(line)}, was skipped as a title" for at, line in visible if at < header_at]
    if names and not any(map(known, names)):
        notes.append(f"{source}: line {header_at} was read as the header")
    sheets[0].notes = notes
    return _without_numbered_header(joined(sheets, one_file=True))
