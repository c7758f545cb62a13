"""The one way in: files, folders, archives or values in memory, as plain tables whose columns have roles."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from functools import partial
from itertools import groupby
from pathlib import Path, PurePath
from typing import Any

from ..._support.errors import InputError
from ..._support.numbers import quoted
from . import containers, delimited, layouts, text, variables
from .roles import IGNORE, PARAMETER, Naming, advice
from .sheet import Sheet, joined
from .variables import PART

# In a folder or an archive, the second kind count only where there is none of the first: they often hold settings.
_DATA_FILES = (
    (".csv", ".tsv", ".txt", ".dat", ".gdat", ".out", ".npy", ".npz", ".gz", ".bz2", ".xz"),
    (".parquet", ".mat", ".xlsx", ".xls", ".ods", ".h5", ".jsonl", ".json"),
)
_NOT_DATA = ("readme", "license", "notes", "params", "parameters", "config", "settings")


def _data_files(names: Iterable[str], holder: str) -> tuple[list[str], list[str]]:
    """Those of the files in a folder or an archive that hold samples, and a note on the others."""
    shown = sorted(
        name for name in names if not any(part.startswith((".", "__MACOSX")) for part in PurePath(name).parts)
    )
    for suffixes in _DATA_FILES:
        paths = map(PurePath, shown)
        data = [
            n
            for n, p in zip(shown, paths, strict=True)
            if p.suffix.lower() in suffixes and p.stem.lower() not in _NOT_DATA
        ]
        if data or len(shown) == 1:
            others = sorted({*shown} - {*data}) if data else []
            skipped = f"{len(others):,} files in {quoted(holder)} are not data and were skipped, such as "
            return data or shown, [skipped + quoted(name) for name in others[:1]]
    raise InputError(f"{quoted(holder)} has no file that ends in {', '.join(sum(_DATA_FILES, ()))}")


def _picked(parts: dict[str, Any], part: str | None, source: str) -> dict[str, Any]:
    found = {name: value for name, value in parts.items() if part in (None, name) or fnmatchcase(name, part or "")}
    if not found:
        raise InputError(f"{source} has no part {quoted(part)}; it has {', '.join(map(quoted, list(parts)[:8]))}")
    return found


def _of_workbook(texts: dict[str, str], source: str, naming: Naming, part: str | None) -> list[Sheet]:
    """Its one sheet of samples, or those that the user picked."""
    texts = {name: content for name, content in _picked(texts, part, source).items() if content.strip()}
    headed = [name for name, content in texts.items() if delimited.has_header(content, naming)]
    chosen = list(texts) if part is not None else headed or list(texts)
    if part is None and len(chosen) != 1:
        names = ", ".join(map(quoted, chosen[:8]))
        pick = (
            f"{names}; pick one as {quoted(f'{PurePath(source).name}{PART}{chosen[0]}')}, or all with {PART}*"
            if chosen
            else ""
        )
        raise InputError(f"{source} has {len(chosen)} sheets with data{': ' * bool(pick)}{pick}")
    sheets = [delimited.parse(texts[name], f"{source}{PART}{name}", naming) for name in chosen]
    for sheet in sheets:
        sheet.unit, sheet.left_out = "row", [f"sheet {name}" for name in texts if name not in chosen]
    return sheets


def _opened(name: str, value: Any, step: str, naming: Naming) -> dict[str, Any]:
    holds = isinstance(value, dict) and (step in value or any(variables.is_table(v, naming) for v in value.values()))
    return value if holds else {name: value}


def _require_one_system(sheets: list[Sheet], naming: Naming) -> None:
    """Tables that were saved with different values of a parameter are not pooled."""
    seen: dict[str, str] = {}
    for sheet in sheets:
        for name, _, value in (entry.partition(" = ") for entry in sheet.left_out):
            if value and naming.role(name) == PARAMETER and seen.setdefault(name, value) != value:
                raise InputError(
                    f"{sheet.source} has {name} = {value}, after {name} = {seen[name]}; judge each value alone, "
                    f"or to pool them give {advice({name: IGNORE})}"
                )


def _of_values(values: Any, source: str, naming: Naming, part: str | None) -> list[Sheet]:
    """All the variables, or those that the user picked; ``a/b`` is b within a."""
    left_out = []
    for step in [] if part is None else part.strip("/").split("/"):
        if not isinstance(values, dict):
            raise InputError(f"{source} has no sheets, variables or members, so it has no part {quoted(part)}")
        if step not in values:  # it may lie one level down
            values = {k: v for name, each in values.items() for k, v in _opened(name, each, step, naming).items()}
        found = _picked(values, step, source)
        tables = {name: value for name, value in found.items() if variables.is_table(value, naming)}
        left_out += [name for name in values if name not in (tables or found)]
        values = found.get(step, [*tables.values()] or found)
    sheets = variables.sheets_in(values, source if part is None else f"{source}{PART}{part}", naming)
    sheets[0].left_out += left_out
    return sheets


def _of_file(load: Callable[[], bytes], source: str, naming: Naming, part: str | None, packed: bool) -> list[Sheet]:
    content = load()
    if (values := containers.binary_values(content, source)) is None:
        if (texts := containers.workbook_sheets(content, source)) is not None:
            return _of_workbook(texts, source, naming, part)
        if not packed and (members := containers.archive_members(content, source)) is not None:
            members = _picked({name.removeprefix("./"): unpack for name, unpack in members.items()}, part, source)
            names, notes = _data_files(members, source)
            loads = ((lambda n=name: text.decompressed(members[n](), n), f"{source}{PART}{name}") for name in names)
            sheets = [sheet for member in loads for sheet in _of_file(*member, naming, None, True)]
            sheets[0].notes += notes
            return sheets
    if values is None:
        decoded = text.decode(content, source)
        del content
        if "format_version" in decoded[:2000].partition("\n")[0]:
            raise InputError(f"{source} holds results of this package, not a simulator's samples")
        if (values := containers.text_values(decoded, source)) is None and part is None:
            return [delimited.parse(decoded, source, naming)]
    return _of_values(values, source, naming, part)


def _of_paths(paths: Iterable[Any], naming: Naming) -> list[Sheet]:
    files: list[tuple[str, str | None]] = []
    notes: list[str] = []
    for path in map(os.fspath, paths):
        if os.path.isdir(path):
            inside = (str(file.relative_to(path)) for file in Path(path).rglob("*") if file.is_file())
            names, skipped = _data_files(inside, path)
            files, notes = files + [(os.path.join(path, name), None) for name in names], notes + skipped
        else:
            file, mark, part = path.rpartition(PART)
            files.append((file, part) if mark and not os.path.exists(path) else (path, None))
    if len({(os.path.realpath(file), part) for file, part in files}) < len(files):
        raise InputError("a file is named twice; its samples would not be independent")
    sheets = [
        sheet
        for file, part in files
        for sheet in _of_file(
            partial(text.read_bytes, file), "standard input" if file == "-" else file, naming, part, False
        )
    ]
    sheets[0].notes += notes
    return sheets


def read(data: Any, columns: Any = None, time: str | int | None = None) -> list[Sheet]:
    """``columns`` states roles, and ``time`` the column of times. Tables in a row with one header are joined."""
    naming = Naming(columns, time)
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if isinstance(paths, list | tuple) and paths and all(isinstance(path, str | os.PathLike) for path in paths):
        found = _of_paths(paths, naming)
    else:
        found = variables.sheets_in(data, "the data", naming)
    _require_one_system(found, naming)
    # Without a header, what the columns mean is decided file by file.
    alike = groupby(found, lambda sheet: sheet.labels if any(sheet.labels) else id(sheet))
    sheets = [layouts.plain(joined(list(group)).assign(naming), naming) for _, group in alike]
    for name in naming.unmet:
        raise sheets[0].lacks(f"column {quoted(name)}")
    return sheets
