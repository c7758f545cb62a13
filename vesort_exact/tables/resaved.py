"""Mends a row of a CSV table that a spreadsheet has saved again: it cuts digits, and takes 11/12 for a date."""

from __future__ import annotations

import math
import re
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from .._digits import SMALLEST, fraction_text, round_up

REMEDY = "the error bounds now allow for lost digits, and a damaged exact fraction was restored or else left out"
_MOST_LOST = 1e-4  # a larger disagreement is an edit, not rounding
_DATE = re.compile(r"(?!\d+\.\d+$)\w{1,9}([-/. ]{1,2}\w{1,9}){1,2}\.?([ T]00:00(:00)?)?|\d{5}")


def _last_place(text: str) -> float:
    """Half a unit of the last digit. Trailing zeros are dropped, so six decimals are taken to have been kept."""
    return 0.5 * 10.0 ** min(int(Decimal(text).as_tuple().exponent), -6)


def _lost(record: dict[str, Any], name: str) -> float:
    """The relative error that rounding can have added to a value and to its logarithm."""
    if name not in record or f"log10_{name}" not in record:
        return 0.0
    value, log10 = float(record[name]), record[f"log10_{name}"]
    gap = abs(math.log10(value) - float(log10)) if SMALLEST < value < math.inf else 0.0
    return math.log(10) * (gap + _last_place(log10)) + 1e-15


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
            chances = [_last_place(text) / float(text) for text in floats[2:] if text and 1e-4 < float(text) < 1]
            for name, bound, more in (("mean", error, chances), ("std", f"std_{error}", [])):
                if 0 < (lost := _lost(record, name)) < _MOST_LOST:
                    mended[bound] = round_up(float(record[bound]) + max([lost, *more]))
        if "exact" in record:
            mended["exact"] = _exact(record["exact"], float(record["mean"]), float(mended[error]))
    except (ValueError, InvalidOperation, OverflowError):
        return record
    return mended
