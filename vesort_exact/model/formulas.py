"""A rate, written once as a Python function and kept as a formula, which every arithmetic and every export can read.

A formula is a ``Fraction``, the name of a variable, or a tuple of an operation and its arguments. So it can be
compared, hashed, pickled and stored. ``traced`` makes one by calling a function on symbols.
"""

from __future__ import annotations

import inspect
import math
import numbers
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .._support.errors import InputError
from .._support.numbers import plain_number, quoted, rational

Formula: TypeAlias = Any
ZERO, ONE = Fraction(0), Fraction(1)
MOTHER, SIZES = frozenset({"n_a", "n_b"}), frozenset({"s", "u"})
PARAMETERS = frozenset({"K", "ratio", "phi_star", "maturation_rate", "exit_rate"})
_FIELD = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TESTS = {"<": operator.lt, "<=": operator.le, "==": operator.eq}
_RATIONAL: dict[str, Callable[..., Any]] = {**_FIELD, **_TESTS, "floor": math.floor, "min": min, "max": max}
_IN_DOUBLES: dict[str, Callable[..., Any]] = {
    **_FIELD,
    "*": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "/": lambda a, b: np.where(a == 0, 0.0, a / b),
    **{name: lambda a, b, test=test: test(a, b) * 1.0 for name, test in _TESTS.items()},
    **{"floor": np.floor, "min": np.minimum, "max": np.maximum, "^": np.power, "exp": np.exp, "log": np.log},
}
OPERATIONS = tuple(_IN_DOUBLES)
SAME = 2.0**-49  # relatively; in doubles 3 × 0.1 is then 0.3, as it is in exact arithmetic
_UNARY = ("floor", "exp", "log")
_MOST_MULTIPLIED = 8  # a higher power is not written out as a product
_MOST_NODES = 2_000
_BALL_BITS = 256
_ALLOWED = (
    "its arguments are symbols. Use ints, floats and Fractions with arithmetic, and numpy's exp, log, sqrt, "
    "minimum and "
    "maximum; write a table as a sum, such as 2 * (s == 1) + 5 * (s == 2)"
)


def _binary(name: str, *, swapped: bool = False) -> Callable[[Any, Any], Any]:
    return lambda a, b: _term(name, b, a) if swapped else _term(name, a, b)


class Term:
    """A symbol that records what is done to it. A comparison counts as 1 where it holds, and as 0 elsewhere."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    __add__, __sub__, __mul__, __truediv__ = map(_binary, "+-*/")
    __radd__, __rsub__, __rmul__, __rtruediv__ = (_binary(name, swapped=True) for name in "+-*/")
    __lt__, __le__, __and__, __or__, __rpow__ = *map(_binary, ("<", "<=", "*", "max")), _binary("^", swapped=True)
    __gt__, __ge__ = _binary("<", swapped=True), _binary("<=", swapped=True)

    def __eq__(self, other: Any) -> Any:
        return _term("==", self, other)

    def __ne__(self, other: Any) -> Any:
        return 1 - (self == other)

    def __invert__(self) -> Any:
        return 1 - self

    def __neg__(self) -> Any:
        return 0 - self

    def __abs__(self) -> Any:
        return _term("max", self, -self)

    def __floordiv__(self, other: Any) -> Any:
        return _term("floor", self / other)

    def __mod__(self, other: Any) -> Any:
        return self - other * (self // other)

    def __pow__(self, power: Any) -> Any:
        exponent = formula_of(power)
        if not (isinstance(exponent, Fraction) and exponent.denominator == 1 and abs(exponent) <= _MOST_MULTIPLIED):
            return _term("^", self, power)
        product = math.prod([self] * abs(exponent.numerator), start=Term(ONE))
        return product if exponent > 0 else 1 / product

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any) -> Any:
        name, terms = function.__name__, [Term(formula_of(argument)) for argument in arguments]
        ours = {"exp": "exp", "log": "log", "floor": "floor", "minimum": "min", "maximum": "max"}
        plain = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow"}
        plain |= {"less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge", "absolute": "abs"}
        if name in ours or name in plain:
            return _term(ours[name], *terms) if name in ours else getattr(operator, plain[name])(*terms)
        return terms[0] ** 0.5 if name == "sqrt" else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("it branches. Multiply by the condition, as in 2 * (s >= 4), or use numpy's minimum or maximum")

    def __float__(self) -> float:
        raise TypeError(_ALLOWED)

    __index__ = __int__ = __float__


def _term(name: str, *arguments: Any) -> Term:
    return Term(_simplified(name, [formula_of(argument) for argument in arguments]))


def formula_of(value: Any) -> Formula:
    """Of a symbol or a number. A float means its shortest decimal."""
    if isinstance(value, Term):
        return value.formula
    if isinstance(value, str):
        return rational(value, "a rate given as text")
    value = value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
    number: Any = plain_number(value)
    if not isinstance(value, numbers.Real | Decimal) or not math.inf > abs(number):
        raise TypeError(f"{quoted(value)} is not a finite number")
    return Fraction(str(number)) if isinstance(number, float) else Fraction(number)


def traced(given: Any, symbols: Mapping[str, Term], what: str) -> Any:
    """The formula, or the tuple of them, for a number or for a function whose parameters are named among the
    symbols."""
    try:
        if callable(given):
            wanted = [p.name for p in inspect.signature(given).parameters.values() if p.default is p.empty]
            if unknown := [name for name in wanted if name not in symbols]:
                raise TypeError(f"it has the parameter {unknown[0]}, and may have {', '.join(symbols) or 'none'}")
            given = given(**{name: symbols[name] for name in wanted})
        found = [formula_of(each) for each in given] if isinstance(given, list | tuple) else formula_of(given)
    except (TypeError, ValueError, ArithmeticError, AttributeError, LookupError) as error:
        foreign = isinstance(error, LookupError | AttributeError) or "Term" in str(error)
        raise InputError(f"{what} cannot be made a formula: {_ALLOWED if foreign else error}") from None
    return found


def _root(value: Fraction) -> Fraction:
    root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    if root * root != value:
        raise ValueError
    return root


def _simplified(name: str, arguments: list[Formula]) -> Formula:
    """Work out what is rational, and drop what changes nothing."""
    first, last = arguments[0], arguments[-1]
    if (name == "*" and 0 in arguments) or (name, first) == ("/", 0):  # a condition wins over a factor with no value
        return ZERO
    if all(isinstance(argument, Fraction) for argument in arguments):
        with suppress(ZeroDivisionError, ValueError):
            if name in _RATIONAL:
                return Fraction(_RATIONAL[name](*arguments))
            if name == "^" and last.denominator <= 2 and abs(last) <= _MOST_NODES:
                return (first if last.denominator == 1 else _root(first)) ** last.numerator
            if (name, first) in (("exp", 0), ("log", 1)):
                return 1 - first
    elif (name in ("+", "-") and last == 0) or (name in ("*", "/") and last == 1):
        return first
    elif (name, first) in (("+", 0), ("*", 1)):
        return last
    elif name == "/" and first == last:
        return ONE
    return (name, *arguments)


def folded(formula: Formula, values: Mapping[str, Any]) -> Formula:
    """With numbers or formulas in the place of these variables. With all of them, it is a Fraction if it is
    rational."""
    if isinstance(formula, str):
        value = values.get(formula, formula)
        return Fraction(value) if isinstance(value, int) else value
    if not isinstance(formula, tuple):
        return formula
    arguments = [folded(argument, values) for argument in formula[1:]]
    if callable(formula[0]):  # a pool's kernel, which may be any function of two sizes
        known = all(isinstance(argument, Fraction) for argument in arguments)
        return formula[0](*map(int, arguments)) if known else (formula[0], *arguments)
    return _simplified(formula[0], arguments)


def variables(formula: Formula) -> frozenset[str]:
    if isinstance(formula, tuple):
        return frozenset().union(*map(variables, formula[1:]))
    return frozenset([formula] if isinstance(formula, str) else [])


def factors(formula: Formula, power: int = 1) -> list[tuple[Formula, int]]:
    """What it multiplies and divides, each with the power 1 or −1."""
    if isinstance(formula, tuple) and formula[0] in ("*", "/"):
        return factors(formula[1], power) + factors(formula[2], power if formula[0] == "*" else -power)
    return [(formula, power)]


def product(parts: list[tuple[Formula, int]]) -> Formula:
    """The inverse of ``factors``, with the numbers gathered into one, and equal factors cancelled."""
    number, above, below = ONE, [part for part, power in parts if power > 0], []
    for part in (part for part, power in parts if power < 0):
        above.remove(part) if part in above and part != 0 else below.append(part)
    for side, power in ((above, 1), (below, -1)):
        number *= math.prod(part**power for part in side if isinstance(part, Fraction) and part)
    top, bottom = ([Term(p) for p in side if not (isinstance(p, Fraction) and p)] for side in (above, below))
    return formula_of(math.prod(top, start=Term(number)) / math.prod(bottom, start=Term(ONE)))


def evaluated(formula: Formula, values: Mapping[str, Any], number: Any, operations: Mapping[str, Any] = _FIELD) -> Any:
    """In any arithmetic, into which ``number`` turns a Fraction. Raises ``KeyError`` for an operation that it lacks."""
    if isinstance(formula, tuple):
        return operations[formula[0]](*(evaluated(part, values, number, operations) for part in formula[1:]))
    return values[formula] if isinstance(formula, str) else number(formula)


def is_whole(formula: Formula) -> bool:
    """Whether it is a count, or a sum or difference of such, which doubles hold exactly."""
    if isinstance(formula, tuple):
        return formula[0] in _TESTS or (formula[0] in ("+", "-") and all(map(is_whole, formula[1:])))
    return formula in MOTHER | SIZES or (
        isinstance(formula, Fraction) and formula.denominator == 1 and abs(formula) < 1e9
    )


def never_negative(formula: Formula) -> bool:
    if isinstance(formula, tuple):
        name = formula[0]
        return name in (*_TESTS, "exp") or (name not in ("-", "log") and all(map(never_negative, formula[1:])))
    return isinstance(formula, str) or formula >= 0


def roundings(formula: Formula) -> float:
    """How many roundings doubles can add up to in its value; infinite if it may cancel, or needs a library's
    function."""
    if not isinstance(formula, tuple):
        return 0 if is_whole(formula) else 1
    name, counts = formula[0], [roundings(argument) for argument in formula[1:]]
    if name in _TESTS or name in ("+", "-"):
        if all(map(is_whole, formula[1:])):
            return max(counts)
        return max(counts) + 1 if name == "+" and never_negative(formula) else math.inf
    return sum(counts) + 1 if name in ("*", "/") else math.inf


def _to_double(number: Fraction) -> float:
    """NaN past the range in which a double keeps its digits."""
    return float(number) if not number or 1e-300 < abs(number) < 1e300 else math.nan


def nearest_double(formula: Formula) -> float:
    """Of a formula with no variable, to two roundings; NaN if it has no value, or ball arithmetic cannot find it."""
    if isinstance(formula, Fraction):
        return _to_double(formula)
    from flint import arb, fmpq

    from .._support.balls import precision

    def decided(test: Any) -> Any:
        return lambda a, b: arb(int(test(a, b))) if (a.is_exact() and b.is_exact()) or not a.overlaps(b) else arb("nan")

    operations = {name: getattr(arb, name) for name in ("floor", "min", "max", "exp", "log")}
    operations |= {**_FIELD, "^": operator.pow, **{name: decided(test) for name, test in _TESTS.items()}}
    with precision(_BALL_BITS):
        value = evaluated(formula, {}, lambda number: arb(fmpq(number.numerator, number.denominator)), operations)
        sharp = value.is_finite() and value.rel_accuracy_bits() > 60 and 1e-300 < abs(float(value.mid())) < 1e300
        return float(value.mid()) if sharp or value.is_zero() else math.nan


def in_doubles(formula: Formula, values: Mapping[str, Any]) -> Any:
    """On arrays of doubles, with no promise about the rounding."""

    def gap(a: Any, b: Any) -> Any:
        return np.where(np.abs(a - b) <= SAME * np.abs(a), 0.0, a - b)

    operations: dict[str, Any] = {
        name: lambda a, b, test=test: test(gap(a, b), 0) * 1.0 for name, test in _TESTS.items()
    }
    operations = _IN_DOUBLES | operations | {"-": gap, "floor": lambda a: np.floor(a + SAME * np.abs(a))}
    with np.errstate(all="ignore"):
        try:
            return evaluated(formula, values, lambda number: np.float64(_to_double(number)), operations)
        except KeyError:
            return accurately(formula, values)[0]


def accurately(formula: Formula, values: Mapping[str, Any]) -> tuple[Any, float]:
    """On arrays of whole numbers: the values, and a count of their roundings. One with no value is NaN.

    Where the count has no bound, each different set of arguments is worked out exactly and rounded at the end.
    """
    if (count := roundings(formula)) < math.inf:
        with suppress(FloatingPointError), np.errstate(over="raise", under="raise", divide="ignore", invalid="ignore"):
            doubles = {name: np.asarray(values[name], float) for name in variables(formula)}
            return evaluated(formula, doubles, lambda number: np.float64(_to_double(number)), _IN_DOUBLES), count
    if not (names := sorted(variables(formula))):
        return np.float64(nearest_double(formula)), 2
    arrays = np.broadcast_arrays(*(np.asarray(values[name]).astype(np.int64) for name in names))
    rows, back = np.unique(np.column_stack([array.ravel() for array in arrays]), axis=0, return_inverse=True)
    found = [nearest_double(folded(formula, dict(zip(names, row, strict=True)))) for row in rows.tolist()]
    return np.array(found)[back.ravel()].reshape(arrays[0].shape), 2


def stored(formula: Formula) -> Any:
    """As nested lists of text, for JSON."""
    return [stored(part) for part in formula] if isinstance(formula, tuple) else str(formula)


def restored(value: Any) -> Formula:
    """The inverse of ``stored``. Raises ``ValueError``."""
    if isinstance(value, list) and value[:1] and value[0] in OPERATIONS and len(value) == 3 - (value[0] in _UNARY):
        return (value[0], *map(restored, value[1:]))
    if isinstance(value, str) and value in MOTHER | SIZES | PARAMETERS:
        return value
    if isinstance(value, str) and re.fullmatch(r"-?\d{1,900}(/[1-9]\d{0,900})?", value):
        return Fraction(value)
    raise ValueError(f"{quoted(value)} is no part of a formula")
