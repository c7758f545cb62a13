"""A time course as CSV, with a row for each time, or as JSON."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._support.digits import exact_text
from ..model.sorting import VARIANTS
from . import records
from .atomic import PathLike, replacing

PLAIN, WITH_VARIANT = 1, 2  # the format versions; the second adds a mother's variant to the parameters
SUFFIXES = (".csv", ".json")
_PER_TIME = {"times": "time", "std_error_bounds": "std_error_bound"}
# For each array with a column for each size or number: the heading of its columns, and the number of the first.
_PER_SIZE = {
    "n_b_law": ("p_n_b_", 0),
    "mean_counts": ("mean_count_", 1),
    "n_a_law": ("p_n_a_", 0),
    "mean_counts_a": ("mean_count_a_", 1),
    "compartments_law": ("p_compartments_", 1),
    "mean_field_counts": ("mean_field_count_", 1),
}


def write_course(fields: Mapping[str, Any], parameters: Mapping[str, Any], path: PathLike) -> None:
    version = WITH_VARIANT if "model" in parameters and parameters.keys() & VARIANTS.keys() else PLAIN
    with replacing(path) as stream:
        if Path(path).suffix.lower() == ".json":
            head = {"format_version": version, "parameters": records.parameter_fields(parameters)}
            stream.write(records.to_json(head | dict(fields)))
            return
        arrays = {name: value for name, value in fields.items() if hasattr(value, "tolist")}
        narrow, wide = (
            [name for name in arrays if name not in _PER_SIZE],
            [name for name in _PER_SIZE if name in arrays],
        )
        constants = {name: fields[name] for name in ("abs_error_bound", "mean_error_bound")}
        constants |= {name: v if isinstance(v, str | int) else exact_text(v) for name, v in parameters.items()}
        constants["format_version"] = version
        headings = [
            f"{_PER_SIZE[name][0]}{_PER_SIZE[name][1] + at}" for name in wide for at in range(arrays[name].shape[1])
        ]
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*(_PER_TIME.get(name, name) for name in narrow), *headings, *constants])
        for row in range(len(arrays["times"])):
            cells = [cell for name in wide for cell in arrays[name][row].tolist()]
            writer.writerow([*(float(arrays[name][row]) for name in narrow), *cells, *constants.values()])
