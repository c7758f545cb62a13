"""The independent values in tests/data, and comparisons with them."""

import csv
import importlib
import os
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import vesort_exact as ve

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent


def rows(name):
    with open(DATA / name, newline="") as stream:
        return list(csv.DictReader(stream))


def model_of(row):
    numbers = {name: row[name] for name in ("n_a", "n_b", "ratio", "phi_star")}
    return ve.SortingModel(chain=row["model"], budding=row["budding"], **numbers)


def label(row):
    return "-".join(list(row.values())[:6])


def rel_error(value, truth):
    return float(abs(Fraction(value) / Fraction(truth) - 1))


def log10(fraction):
    return float((Decimal(fraction.numerator) / Decimal(fraction.denominator)).log10())


def optional(name):
    """A module from an extra. CI sets the variable so that a missing one fails instead of skipping."""
    return importlib.import_module(name) if os.environ.get("REQUIRE_EXTRAS") else pytest.importorskip(name)


def is_right_to_the_last_digit(text, truth):
    return abs(Fraction(text) - Fraction(truth)) <= Fraction(10) ** Decimal(text).as_tuple().exponent
