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

from .._support.digits import estimated, fraction_text, in_full, supported, tiny_or_supported
from .._support.errors import InputError
from .._support.numbers import quoted
from ..formats import records
from ..formats.atomic import PathLike, check_target, replacing
from ..formats.read import text
from ..formats.read.sheet import MISSING
from ..model.sorting import VARIANTS, variant_words
from .rows import (
    ESTIMATE_FIELDS,
    PLAIN,
    REMEDY,
    TIME_FIELDS,
    WITH_ESTIMATES,
    WITH_VARIANTS,
    Row,
    from_record,
    is_estimate,
    mend,
    spelled_out,
    to_record,
)

SUFFIXES = (".csv", ".json", ".md", ".tex")
_NO_VALUE = {*MISSING, "nan"}
_PARAMETERS = ("model", "budding", "n_a", "n_b", "ratio", "phi_star", "budding_rate")
COLUMNS = (*_PARAMETERS, *TIME_FIELDS, "exact_parameters", "status", "format_version")
_ALWAYS_SHOWN = ("model", "n_a", "n_b", "ratio", "mean", "rel_error_bound")
_SHOWN_UNLESS = {
    "budding": "b",
    "phi_star": "0",
    "budding_rate": "1",
    **{"maturation_rate": "0", "exit_rate": "0", "kernel": "constant", "events": ""},
    "std": "",
    "std_rel_error_bound": "",
    **dict.fromkeys(ESTIMATE_FIELDS, ""),
    "status": "ok",
    "exact": "",
}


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


def _cells(record: dict[str, Any], *, rounded: bool = False) -> dict[str, str]:
    cells = {
        name: ""
        if value is None or value == -math.inf
        else fraction_text(value)
        if isinstance(value, Fraction)
        else str(value)
        for name, value in record.items()
    }
    for name, bound in (("mean", "rel_error_bound"), ("std", "std_rel_error_bound")):
        if record[name] is not None and rounded:
            bound, cut = (
                (bound.replace("bound", "estimate"), estimated) if record[bound] is None else (bound, supported)
            )
            cells[name], error = cut(record[name], record[bound], record[f"log10_{name}"])
            cells[bound] = f"{error:g}"
        elif record[name] is not None:
            cells[name] = in_full(record[name], record[f"log10_{name}"])
    if rounded and record["states"] and (record["budding"] == "both" or record["chance_b_left"]):
        cells["chance_a_left"] = tiny_or_supported(
            record["chance_a_left"], record["rel_error_bound"] or record["rel_error_estimate"]
        )
    if rounded and record.get("events"):
        cells["events"] = ", ".join(event["name"] for event in json.loads(record["events"]))
    return cells


def display_rows(table: Iterable[Row]) -> list[list[str]]:
    """A header and rows for people: without columns that say nothing, or digits that the errors do not support.

    The bounds are those of the numbers as shown.
    """
    _, columns, found = stored(table)
    rows = [_cells(record, rounded=True) for record in found]
    for row in rows:
        row.update(spelled_out(row))
        if row["model"] == "full-limit":
            row.update({name: f"{row[name]} x inf" for name in ("n_a", "n_b")})
    shown = {name for name, usual in _SHOWN_UNLESS.items() if any(row.get(name, usual) != usual for row in rows)}
    shown |= {
        *_ALWAYS_SHOWN,
        *(
            ["chance_a_left"]
            if any(r["budding"] == "both" or (r["states"] and r["chance_b_left"]) for r in found)
            else []
        ),
    }
    shown -= (
        {"rel_error_bound"} if "rel_error_estimate" in shown and not any(r["rel_error_bound"] for r in rows) else set()
    )
    names = sorted((name for name in columns if name in shown), key="exact".__eq__)  # a fraction can be long
    return [names, *([row[name] for name in names] for row in rows)]


def to_json(table: Iterable[Row]) -> str:
    version, _, rows = stored(table)
    return records.to_json({"format_version": version, "rows": rows})


def write_table(table: Iterable[Row], path: PathLike) -> None:
    suffix = check_target(path, SUFFIXES).suffix.lower()
    with replacing(path) as stream:
        if suffix == ".csv":
            version, columns, rows = stored(table)
            writer = csv.DictWriter(stream, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(_cells(row) | {"format_version": version} for row in rows)
        elif suffix == ".json":
            stream.write(to_json(table))
        else:
            stream.write((records.to_markdown if suffix == ".md" else records.to_latex)(display_rows(table)))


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
