"""A table of sorting times, and the flat record in which a row is stored."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .._numbers import quoted, whole
from ..formats.records import parameter_fields
from ..model.sorting import SortingModel, parameters
from ..passage.result import SortingTime

TIME_FIELDS = (
    "mean",
    "log10_mean",
    "rel_error_bound",
    "std",
    "log10_std",
    "std_rel_error_bound",
    "chance_a_left",
    "chance_b_left",
    "exact",
    "method",
    "states",
    "iterations",
)
ESTIMATE_FIELDS = ("rel_error_estimate", "std_rel_error_estimate")


@dataclass(frozen=True)
class Row:
    """One model with its time, or with the reason why it has none."""

    model: SortingModel
    time: SortingTime | None
    error: str | None = None


def is_estimate(row: Row) -> bool:
    return row.model.chain == "full-limit" or (row.time is not None and row.time.rel_error_bound is None)


def to_record(row: Row, estimates: bool = False) -> dict[str, Any]:
    """With ``estimates``, it has their fields even if it is none."""
    names = TIME_FIELDS + ESTIMATE_FIELDS * (estimates or is_estimate(row))
    fields = {name: getattr(row.time, name, None) for name in names}
    status = "ok" if row.time else f"failed: {row.error}"
    return parameter_fields(parameters(row.model)) | fields | {"status": status}


def _wide(record: Mapping[str, Any], name: str) -> dict[str, float]:
    """A value and its logarithm; JSON has null for an overflow and for the logarithm of zero."""
    value, log10 = record.get(name), record.get(f"log10_{name}")
    if value is None and log10 is None:
        return {}
    if log10 is None and float(record[name]) != 0:
        raise ValueError(f"log10_{name} is missing")
    return {
        name: math.inf if value is None else float(value),
        f"log10_{name}": -math.inf if log10 is None else float(log10),
    }


def spelled_out(record: Mapping[str, Any]) -> dict[str, str]:
    """The parameters that a decimal only approximates, as fractions."""
    return dict(item.split("=") for item in (record.get("exact_parameters") or "").split())


def from_record(record: Mapping[str, Any]) -> Row:
    """The inverse of ``to_record``, from JSON values or from text. An empty field is None or left out."""
    spelled = spelled_out(record)
    numbers = {name: spelled.get(name, record[name]) for name in ("n_a", "n_b", "ratio", "phi_star", "budding_rate")}
    model = SortingModel(chain=record["model"], budding=record["budding"], **numbers)
    if record["status"] != "ok":
        if not str(record["status"]).startswith("failed: "):
            raise ValueError("the status is neither ok nor failed")
        return Row(model, None, record["status"].removeprefix("failed: "))
    fields: dict[str, Any] = _wide(record, "mean") | _wide(record, "std") | {"method": record["method"], "states": None}
    floats = ("rel_error_bound", "std_rel_error_bound", "chance_a_left", "chance_b_left", *ESTIMATE_FIELDS)
    for names, kind in ((floats, float), (("states", "iterations"), lambda value: whole(value, "a count"))):
        fields |= {name: kind(record[name]) for name in names if record.get(name) is not None}
    if record.get("exact") is not None:
        top, _, bottom = record["exact"].partition("/")
        if not (top.isdecimal() and bottom.isdecimal()):
            raise ValueError(f"exact is {quoted(record['exact'])}, not a fraction p/q")
        fields["exact"] = Fraction(int(Decimal(top)), int(Decimal(bottom)))
    if ("rel_error_bound" in fields) == ("rel_error_estimate" in fields):
        raise ValueError("it needs one of rel_error_bound and rel_error_estimate")
    time = SortingTime(rel_error_bound=fields.pop("rel_error_bound", None), **fields)
    if 1e-300 < time.mean < math.inf and not abs(math.log10(time.mean) - time.log10_mean) < 1e-12 + time.rel_error:
        raise ValueError("mean and log10_mean disagree")
    if not (time.mean >= 0 and 0 <= time.rel_error < 1):
        raise ValueError("mean or rel_error_bound is out of range")
    return Row(model, time)
