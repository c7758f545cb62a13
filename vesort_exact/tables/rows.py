"""The flat record in which a row of a table is stored, and its repair after another program has saved it again.

A spreadsheet cuts digits, and takes 11/12 for a date.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from .._support.digits import SMALLEST, fraction_text, round_up
from .._support.numbers import quoted, whole
from ..formats.records import parameter_fields
from ..model.events import restored_events
from ..model.sorting import VARIANTS, SortingModel, parameters
from ..passage.result import SortingTime

# A table is written in the first version that holds it, so that earlier releases read all that they can.
PLAIN, WITH_ESTIMATES, WITH_VARIANTS = 1, 2, 3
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
    """One model with its time, or with the reason why it has none.

    Examples
    --------
    >>> (row,) = ve.table([ve.SortingModel(n_a=1, n_b=2, ratio=2)])
    >>> row.model.n_b, round(row.time.mean, 9), row.error
    (2, 1.0, None)
    """

    model: SortingModel
    time: SortingTime | None
    error: str | None = None


def is_estimate(row: Row) -> bool:
    return row.model.chain == "full-limit" or (row.time is not None and row.time.rel_error_bound is None)


def to_record(row: Row, estimates: bool = False, variants: bool = False) -> dict[str, Any]:
    """With ``estimates`` and ``variants``, it has their fields even if it is none."""
    names = TIME_FIELDS + ESTIMATE_FIELDS * (estimates or is_estimate(row))
    fields = {name: getattr(row.time, name, None) for name in names}
    status, usual = "ok" if row.time else f"failed: {row.error}", {**VARIANTS, "events": None} if variants else {}
    return usual | parameter_fields(parameters(row.model)) | fields | {"status": status}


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
    items = (record.get("exact_parameters") or "").split()
    if not all(item.count("=") == 1 for item in items):
        raise ValueError(f"exact_parameters is {quoted(record['exact_parameters'])}, not of the form ratio=1/3")
    return dict(item.split("=") for item in items)


def from_record(record: Mapping[str, Any]) -> Row:
    """The inverse of ``to_record``, from JSON values or from text. An empty field is None or left out."""
    spelled = spelled_out(record)
    numbers: dict[str, Any] = {
        name: spelled.get(name, record[name]) for name in ("n_a", "n_b", "ratio", "phi_star", "budding_rate")
    }
    if float(record.get("format_version", 0)) == WITH_VARIANTS and not all(
        name in record for name in VARIANTS if name != "events"
    ):
        raise ValueError("one of maturation_rate, exit_rate and kernel is missing")
    variants: dict[str, Any] = {
        name: spelled.get(name, record[name]) for name in VARIANTS if record.get(name) is not None
    }
    variants["events"] = restored_events(json.loads(variants.get("events", "[]")))
    model = SortingModel(chain=record["model"], budding=record["budding"], **numbers, **variants)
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
    std_error = time.std_rel_error_bound or time.std_rel_error_estimate or 0
    for name, error in (("mean", time.rel_error), ("std", std_error)):
        value, log10 = fields.get(name, 0), fields.get(f"log10_{name}", 0)
        if 1e-300 < value < math.inf and not abs(math.log10(value) - log10) < 1e-12 + error:
            raise ValueError(f"{name} and log10_{name} disagree")
    if not (time.mean >= 0 and 0 <= time.rel_error <= 1):
        raise ValueError("mean or rel_error_bound is out of range")
    return Row(model, time)


REMEDY = "the error bounds now allow for lost digits, and a damaged exact fraction was restored or else left out"
_DIGITS_KEPT = 6
_MOST_LOST = 1e-4  # a larger disagreement is an edit, not rounding
_DATE = re.compile(r"(?!\d+\.\d+$)\w{1,9}([-/. ]{1,2}\w{1,9}){1,2}\.?([ T]00:00(:00)?)?|\d{5}")


def _last_place(text: str, kept: int = -_DIGITS_KEPT) -> float:
    """Half a unit of the last digit. Trailing zeros are dropped, so the place 10^``kept`` is taken to be there."""
    return 0.5 * 10.0 ** min(int(Decimal(text).as_tuple().exponent), kept)


def _lost(record: dict[str, Any], name: str) -> float:
    """The relative error that rounding can have added to a value and to its logarithm."""
    if name not in record or f"log10_{name}" not in record:
        return 0.0
    value, log10 = float(record[name]), record[f"log10_{name}"]
    if not SMALLEST < value < math.inf:  # the logarithm alone holds it
        return math.expm1(math.log(10) * _last_place(log10, Decimal(log10).adjusted() + 1 - _DIGITS_KEPT))
    lost = math.log(10) * (abs(math.log10(value) - float(log10)) + _last_place(log10)) + 1e-15
    return lost if lost < _MOST_LOST else 0.0


def _exact(text: str, mean: float, error: float) -> str | None:
    """A date can only have come from a fraction of small numbers, and ten digits of the mean tell which."""
    if re.fullmatch(r"\d+/\d+", text) and not re.fullmatch(r"\d{1,4}/\d{1,4}", text):
        return text
    if _DATE.fullmatch(text) and error < 1e-8 and mean < 10_000:
        nearest = Fraction(mean).limit_denominator(9_999)
        if abs(nearest - Fraction(mean)) <= error * mean and min(nearest.as_integer_ratio()) <= 12:
            return fraction_text(nearest)
    if re.fullmatch(r"\d+/[1-9]\d*", text) and math.isclose(Fraction(text), mean, rel_tol=2 * error):
        return text
    return None


def mend(record: dict[str, Any]) -> dict[str, Any]:
    """The record with bounds that still hold, or as it is if it is untouched or past mending."""
    error = "rel_error_estimate" if record.get("rel_error_estimate") else "rel_error_bound"
    floats = [record.get(name) for name in ("log10_mean", error, "chance_a_left", "chance_b_left")]
    if record.get("status") != "ok" or not isinstance(record.get(error), str) or "mean" not in record:
        return record
    mended = dict(record)
    try:
        if any(text and repr(float(text)) != text for text in floats):  # not as we spell them
            chances = [_last_place(text) / float(text) for text in floats[2:] if text and 0 < float(text) < 1]
            for name, bound, more in (("mean", error, chances), ("std", f"std_{error}", [])):
                if lost := _lost(record, name):
                    mended[bound] = round_up(float(record[bound]) + max([lost, *more]))
        if "exact" in record:
            mended["exact"] = _exact(record["exact"], float(record["mean"]), float(mended[error]))
    except (ValueError, InvalidOperation, OverflowError):
        return record
    return mended
