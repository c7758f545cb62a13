"""Printing numbers: in full for programs, and for people only as far as their error allows."""

from __future__ import annotations

import math
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

SMALLEST = 1e-307  # a smaller value reads zero, because a double there has too few digits; its logarithm holds it
LOG_ERROR = 7e-16  # times |log10|: the relative error of a value that is taken from its logarithm
_WIDE = Context(prec=40, rounding=ROUND_HALF_EVEN, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[])


def exact_text(value: Fraction) -> str:
    """Short text that reads back as exactly this parameter: 10, 0.01, 1e-06, 1/3."""
    if value.denominator == 1 and value < 10**16:
        return str(value.numerator)
    text = repr(float(value))
    return text if Fraction(text) == value else str(value)


def fraction_text(value: Fraction) -> str:
    """``p/q`` at any length; ``str`` refuses integers past 4300 digits."""
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"


def round_up(bound: float, digits: int = 2) -> float:
    """An error bound to so many digits, never made smaller."""
    if bound == 0 or not math.isfinite(bound):
        return bound
    power = math.floor(math.log10(bound)) + 1 - digits
    return float(f"{math.floor(bound / 10.0**power * (1 + 1e-9)) + 1}e{power}")


def entry_error(rel_error: float, value: float, log10: float) -> float:
    """The bound of an array for one of its entries: wider, if only the logarithm holds that entry."""
    return rel_error if value or not math.isfinite(log10) else round_up(rel_error + LOG_ERROR * abs(log10))


def _from_logarithm(value: float, log10: float) -> Decimal | None:
    """The value, if the double could not hold it."""
    if SMALLEST < value < math.inf or not math.isfinite(log10):
        return None
    return _WIDE.power(10, Decimal.from_float(log10))


def _to_digits(number: Decimal, digits: int) -> Decimal:
    return number.quantize(Decimal((0, (1,), number.adjusted() + 1 - digits)), context=_WIDE)


def _spelled(number: Decimal) -> str:
    if -5 < number.adjusted() < len(number.as_tuple().digits):
        return f"{number:f}"
    mantissa, _, power = f"{number:e}".partition("e")
    return f"{mantissa}e{int(power):+03d}"


def in_full(value: float, log10: float) -> str:
    """Every digit of a number for a file, taken from its logarithm past the range of doubles."""
    wide = _from_logarithm(value, log10)
    return repr(float(value)) if wide is None else _spelled(_to_digits(wide, 16))


def supported(value: float, rel_error: float, log10: float = math.nan, most: int = 16) -> tuple[str, float]:
    """A number cut to the digits that its error supports, or to the ``most``, and the relative error of that text.

    The true value is within one unit of the last digit shown.
    """
    number = _from_logarithm(value, log10) or Decimal.from_float(value)
    if not number:
        return "0", rel_error
    for digits in range(most, 0, -1):
        cut = _to_digits(number, digits)
        error = rel_error + abs(float(_WIDE.subtract(_WIDE.divide(cut, number), 1))) * (1 + rel_error)
        if error * float(number.scaleb(digits - 1 - number.adjusted(), _WIDE)) <= 1 - rel_error:
            break
    return _spelled(cut), round_up(error) if error > rel_error else rel_error


def estimated(value: float, rel_error: float, log10: float, most: int = 16) -> tuple[str, float]:
    """The same for an estimate, which gets a digit more, since a rough one would have too few to be of use."""
    text, error = supported(value, rel_error / 10, log10, most)
    return text, round_up(0.9 * rel_error + error * (1 + rel_error))


def shown(value: float, log10: float, bound: float | None, estimate: float | None, most: int = 16) -> tuple[str, str]:
    """A proved or estimated number for people, and the relative error of that text."""
    if bound is None:
        text, error = estimated(value, estimate or 0.0, log10, most)
        return text, f"{error:g}"
    text, error = supported(value, bound, log10, most)
    return text, f"{round_up(error, 1):g}"


def tiny_or_supported(value: float, rel_error: float) -> str:
    """For a positive number that may have underflowed."""
    return supported(value, rel_error)[0] if value >= 1e-300 else "below 1e-300"


def within(value: float, error: float) -> str:
    """For a number, not negative, with an absolute error."""
    return supported(value, error / (value - error))[0] if value > 20 * error else f"below {round_up(value + error):g}"


def with_standard_error(value: float, error: float) -> str:
    """A sampled number, to the second digit of its standard error."""
    if not error > 0:
        return f"{value:.6g} +/- 0"
    number, place = Decimal.from_float(value), math.floor(math.log10(error)) - 1
    return f"{_spelled(_to_digits(number, min(16, max(1, number.adjusted() + 1 - place))))} +/- {error:.2g}"
