"""Reading and checking the numbers that users give."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from .errors import InputError, LimitError

Number: TypeAlias = int | float | str | Fraction | Decimal

UNIT_ROUNDOFF = 2.0**-53
MAX_DECADES = 100
_MAX_CHARACTERS = 250
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([+-]?[0-9]+))?"
_SYNTAX = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")


def quoted(value: object) -> str:
    """Quote a user's value for a one-line message: escaped, and cut if it is long."""
    try:
        text = repr(str(value)).replace("`", "\\x60")  # a backtick marks an argument
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a huge number"
    return text if len(text) <= 60 else text[:56] + "..." + text[-1]


def _named(name: str) -> str:
    return f"`{name}`" if name.isidentifier() and name.islower() else name


def _out_of_range(value: object, name: str) -> LimitError:
    return LimitError(f"{_named(name)} must be 0 or between 1e-{MAX_DECADES} and 1e{MAX_DECADES}, got {quoted(value)}")


def _parse(text: str, name: str) -> Fraction:
    match = _SYNTAX.fullmatch(text.strip()) if len(text) <= _MAX_CHARACTERS else None
    if match is None:
        raise InputError(f"{_named(name)} must be a finite number such as 0.1, 1e4 or 1/3, got {quoted(text)}")
    top, top_power, bottom, bottom_power = match.groups()
    # Checked on the text, because building 10**999999999 would hang.
    if any(abs(int(power or 0)) > 10 * MAX_DECADES for power in (top_power, bottom_power)):
        raise _out_of_range(text, name)
    divisor = Fraction(bottom or 1)
    if divisor == 0:
        raise InputError(f"{_named(name)} divides by zero: {quoted(text)}")
    return Fraction(top) / divisor


def rational(value: object, name: str, *, positive: bool = False) -> Fraction:
    """Read a non-negative number exactly. A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        result = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, float):  # the str of a numpy float follows the print options
        result = _parse(float.__repr__(value), name)
    elif isinstance(value, str | Decimal | numbers.Real):
        result = _parse(str(value), name)
    else:
        raise InputError(f"{_named(name)} must be a number, got {type(value).__name__}")
    if result < 0 or (positive and result == 0):
        raise InputError(f"{_named(name)} must {'be positive' if positive else 'not be negative'}, got {quoted(value)}")
    if result and not Fraction(1, 10**MAX_DECADES) <= result <= 10**MAX_DECADES:
        raise _out_of_range(value, name)
    return result


def plain_number(value: object) -> Fraction | int | float:
    """What a user's function returned, as a Python number; NaN if it is none.

    A numpy scalar compares in its own precision, in which a limit such as 1e140 can be infinite.
    """
    if isinstance(value, numbers.Rational):
        top, bottom = int(value.numerator), int(value.denominator)
        return top if bottom == 1 else Fraction(top, bottom)
    if not isinstance(value, numbers.Real | Decimal):
        return math.nan
    double = float(value)
    return double if double or value == 0 else math.copysign(math.ulp(0), double)  # too small is not zero


def whole(value: object, name: str, *, least: int = 0, most: int = 10**15) -> int:
    """Read a whole number within limits; ``1e3`` is one."""
    result = rational(value, name)
    if result.denominator != 1:
        raise InputError(f"{_named(name)} must be a whole number, got {quoted(value)}")
    if result < least:
        raise InputError(f"{_named(name)} must be at least {least}, got {quoted(value)}")
    if result > most:
        raise LimitError(f"{_named(name)} must be at most {most:,}, got {quoted(value)}")
    return int(result)


def random_seed(value: object, name: str = "seed") -> int:
    return whole(value, name, most=2**128)


def proportion(value: object, name: str) -> float:
    """Read a number strictly between 0 and 1."""
    result = rational(value, name)
    if not 0 < result < 1:
        raise InputError(f"{_named(name)} must lie strictly between 0 and 1, got {quoted(value)}")
    return float(result)


def one_of(value: object, name: str, choices: Iterable[str]) -> str:
    """Check a word against its choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{_named(name)} must be one of {', '.join(choices)}; got {quoted(value)}")
    return value


def flat_numbers(values: Any, name: str) -> Any:
    """An array of times or probabilities."""
    import numpy as np

    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"`{name}` must be numbers") from None
    if array.ndim > 1 or not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"`{name}` must be a flat list of finite numbers, none negative")
    return array


def require_kind(value: object, kind: Any, name: str, words: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {words}, got {type(value).__name__}")


def listed(values: Any, name: str) -> list[Any]:
    """A list, from any collection or from one number or word."""
    if isinstance(values, str | numbers.Real):
        return [values]
    require_kind(values, Iterable, name, "a list")
    return list(values)
