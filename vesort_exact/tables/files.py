"""Table files. CSV and JSON carry a format version and can be read back; Markdown and LaTeX are for display."""

from __future__ import annotations

import csv
import io
import json
import math
import re
import warnings
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from .._support.digits import fraction_text, in_full
from .._support.errors import InputError
from .._support.numbers import quoted
from ..formats import records
from ..formats.atomic import PathLike, check_target, replacing
from ..formats.read import text
from ..formats.read.sheet import MISSING
from ..model.sorting import VARIANTS, variant_words
from .display import Look, sheet_of, to_latex, to_markdown
from .rows import (
    PLAIN,
    REMEDY,
    TIME_FIELDS,
    WITH_ESTIMATES,
    WITH_VARIANTS,
    Row,
    from_record,
    is_estimate,
    mend,
    to_record,
)

SUFFIXES = (".csv", ".json", ".md", ".tex")
_NO_VALUE = {*MISSING, "nan"}
_PARAMETERS = ("model", "budding", "n_a", "n_b", "ratio", "phi_star", "budding_rate")
COLUMNS = (*_PARAMETERS, *TIME_FIELDS, "exact_parameters", "status", "format_version")


def stored(table: Iterable[Row]) -> tuple[int, tuple[str, ...], list[dict[str, Any]]]:
    """The format version that these rows need, its columns, and the rows as records."""
    rows = list(table)
    variants = any(variant_words(row.model) for row in rows)
    if not (variants or any(map(is_estimate, rows))):
        return PLAIN, COLUMNS, [to_record(row) for row in rows]
    columns = [each for name in COLUMNS for each in (name, *[name.replace("bound", "estimate")] * ("bound" in name))]
    columns[len(_PARAMETERS) : len(_PARAMETERS)] = VARIANTS if variants else ()
    return (
        WITH_VARIANTS if variants else WITH_ESTIMATES,
        tuple(columns),
        [to_record(row, True, variants) for row in rows],
    )


def _cells(record: dict[str, Any]) -> dict[str, str]:
    def text(name: str, value: Any) -> str:
        if value is None or value == -math.inf:
            return ""
        if name in ("mean", "std"):
            return in_full(value, record[f"log10_{name}"])
        return fraction_text(value) if isinstance(value, Fraction) else str(value)

    return {name: text(name, value) for name, value in record.items()}


def to_json(table: Iterable[Row], look: Look) -> str:
    version, _, rows = stored(table)
    unit = {"time_unit": look.time_unit} if look.time_unit else {}
    return records.to_json({"format_version": version, "rows": rows, **unit})


def write_table(table: Iterable[Row], path: PathLike, look: Look) -> None:
    suffix = check_target(path, SUFFIXES).suffix.lower()
    with replacing(path) as stream:
        if suffix == ".csv":
            version, columns, rows = stored(table)
            writer = csv.DictWriter(stream, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(_cells(row) | {"format_version": version} for row in rows)
        elif suffix == ".json":
            stream.write(to_json(table, look))
        else:
            stream.write((to_markdown if suffix == ".md" else to_latex)(sheet_of(list(table), look)))


def _csv_records(content: str) -> list[tuple[str, dict[str, Any]]]:
    lines = content.splitlines()
    at = next((i for i, line in enumerate(lines) if "format_version" in line.lower()), None)
    if at is None:
        raise ValueError("it has no format_version column")
    if max(map(len, lines)) > csv.field_size_limit():  # an exact mean can have a million digits
        csv.field_size_limit(max(map(len, lines)))
    separator = max(",;\t", key=lines[at].count) if re.search(r"[,;\t]", lines[at]) else " "
    reader = csv.reader(io.StringIO("\n".join(lines[at:])), delimiter=separator)
    names, found = [name.strip().lower() for name in next(reader)], []
    if "log10_mean" not in names:
        raise ValueError("it has no log10_mean column")
    for cells in reader:
        cells = [cell.strip() for cell in cells[len(cells) > len(names) and bool(cells[-1]) :]]  # less R's row name
        if separator != ",":
            cells = [
                cell.replace(",", ".") if re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", cell) else cell for cell in cells
            ]
        if any(cells):
            record = {name: cell for name, cell in zip(names, cells, strict=False) if cell.lower() not in _NO_VALUE}
            found.append((f"line {at + reader.line_num}", record))
    return found


def read_rows(path: PathLike) -> tuple[Row, ...]:
    content, place, rows = text.decode(text.read_bytes(path), str(path)), "", []
    touched: list[str] = []
    try:
        if content.lstrip().startswith("{"):
            whole = json.loads(content)
            found = [
                (f"row {i}", {**row, "format_version": whole["format_version"]})
                for i, row in enumerate(whole["rows"], 1)
            ]
        else:
            found = _csv_records(content)
        for where, record in found:
            place = f", {where}"
            if float(record["format_version"]) not in (PLAIN, WITH_ESTIMATES, WITH_VARIANTS):
                raise ValueError(f"its format version is {quoted(record['format_version'])}; upgrade vesort-exact")
            mended = mend(record)
            rows.append(from_record(mended))
            touched += [where] * (mended != record)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, csv.Error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:120]
        raise InputError(f"{quoted(path)}{place} is not a table as this release writes them: {cause}") from None
    if touched:
        message = f"{quoted(path)} was saved again by another program, which changed {touched[0]}; {REMEDY}"
        warnings.warn(message, stacklevel=3)
    return tuple(rows)
