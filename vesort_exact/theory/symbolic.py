"""Exact results as sympy expressions in the plain symbols ``k`` and ``phi_star``, and a check of one's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .._support.errors import AccuracyError, InputError, LimitError
from .._support.numbers import Number, quoted, rational, whole
from ..chains import census
from ..chains.rules import Rules
from ..chains.user_chains import explore
from ..model.laws import shedding_rate
from ..model.scheme import State, is_sorted
from ..model.sorting import SortingModel, require_chain, starts_sorted
from ..sizes.arrival import arrival_law
from ..solvers.direct.rational import RationalFunction, mean_by_elimination
from ._arguments import takes_model

# With φ* a number, and a symbol. Each takes a few seconds at its limit; the cost then rises tenfold a step.
MAX_STATES = {"reduced": (60, 20), "full": (67, 19), "both": (30, 9)}
MAX_POOL = {False: 16, True: 10}
_MAX_PHI_STAR_DIGITS = 6


def phi_star_of(phi_star: Number | None) -> RationalFunction:
    """The variable for None, or else the constant."""
    if phi_star is None:
        return RationalFunction.variable(1)
    value = rational(phi_star, "phi_star")
    if max(value.numerator, value.denominator) > 10**_MAX_PHI_STAR_DIGITS:
        raise LimitError(
            f"in a formula `phi_star` has at most {_MAX_PHI_STAR_DIGITS} digits; leave it a symbol instead"
        )
    return RationalFunction.of(value)


def to_sympy(function: RationalFunction) -> Any:
    """An expanded numerator over a factored denominator."""
    import sympy

    k, phi_star = sympy.symbols("k phi_star")

    def expanded(polynomial: Any) -> Any:
        return sympy.Add(*(int(c) * k ** int(i) * phi_star ** int(j) for (i, j), c in polynomial.terms()))

    content, factors = function.bottom.factor()
    bottom = [sympy.Pow(expanded(factor), -int(power)) for factor, power in factors]
    return sympy.Mul(sympy.Rational(1, int(content)), expanded(function.top), *bottom)


@takes_model(time=True)
def symbolic_time(
    *, n_a: Number, n_b: Number, phi_star: Number | None = 0, chain: str = "full", budding: str = "b"
) -> Any:
    """The mean sorting time as a rational function of ``k``.

    The limits are N_B0 = 9 for the full chain and 60 for the reduced one; 6 and 20 with ``phi_star`` a symbol. If
    both species bud, they are 30 states, or 9.

    Parameters
    ----------
    n_a, n_b : int
        N_A and N_B0. A SortingModel may stand for all the parameters; its ``ratio`` is ignored.
    phi_star : number or None
        φ*, or None to keep it a symbol.
    chain, budding : str
        As in :class:`SortingModel`.

    Returns
    -------
    sympy.Expr
        The time in 1/K, or in the unit of the model's ``budding_rate``, in the plain symbols ``k`` and
        ``phi_star``.

    Examples
    --------
    >>> ve.theory.symbolic_time(n_a=1, n_b=2)
    k/12 + 5/6
    """
    model, star = SortingModel(n_a=n_a, n_b=n_b, ratio=0, chain=chain, budding=budding), phi_star_of(phi_star)
    if starts_sorted(model):
        return to_sympy(RationalFunction.of(0))
    require_chain(model, "a rational function")
    if census.transient_states(model) > (limit := MAX_STATES["both" if budding == "both" else chain][phi_star is None]):
        raise LimitError(
            f"{census.in_words(model)} is past the limit of {limit} for this formula; "
            "use `sorting_time with exact=True|mfpt --exact`"
        )
    rules = Rules(model, {"ratio": RationalFunction.variable(0), "phi_star": star}, RationalFunction.of)
    return to_sympy(mean_by_elimination(explore(State(model.n_a, model.n_b), rules, is_sorted, 10**4, "").rows))


@takes_model()
def symbolic_sizes(*, n: Number, phi_star: Number | None = 0) -> dict[tuple[int, ...], Any]:
    """The stationary distribution of a pure pool as rational functions of ``k``.

    Parameters
    ----------
    n : int
        Units in the pool: up to 16, or 10 with ``phi_star=None``. A PoolModel may stand for both parameters.
    phi_star : number or None
        φ*, or None to keep it a symbol.

    Returns
    -------
    dict
        From each tuple of sizes to its probability, a sympy expression.

    Examples
    --------
    >>> ve.theory.symbolic_sizes(n=2)
    {(1, 1): 2/(k + 2), (2,): k/(k + 2)}
    """
    units = whole(n, "n", least=1, most=MAX_POOL[phi_star is None])
    ratio = RationalFunction.variable(0) / shedding_rate(phi_star_of(phi_star))
    return {sizes: to_sympy(chance) for sizes, chance in arrival_law(units, ratio, RationalFunction.of(1)).items()}


@dataclass(frozen=True)
class FormulaCheck:
    """True if the formula holds. If not, ``discrepancy`` is yours minus the exact one for an identity, and
    the limit of yours over the exact one for a limit.

    Examples
    --------
    >>> import sympy
    >>> ve.theory.check_formula(sympy.S(1), ve.theory.symbolic_time(n_a=1, n_b=2), limit=0)
    FormulaCheck(holds=False, discrepancy=6/5)
    """

    holds: bool
    discrepancy: Any

    def __bool__(self) -> bool:
        return self.holds


def _expression(value: Any, name: str) -> Any:
    """The expression with decimals read exactly, and symbols matched by name as positive ones."""
    import sympy

    if type(value) in (int, Fraction) or (isinstance(value, float) and math.isfinite(value)):
        return sympy.Rational(*Fraction(str(value)).as_integer_ratio())
    if not isinstance(value, sympy.Expr):
        raise InputError(f"{name} must be a sympy expression, not {type(value).__name__}; text is never evaluated")
    value = value.doit()
    if unknown := sorted({str(symbol) for symbol in value.free_symbols} - {"k", "phi_star"}):
        raise InputError(f"{name} may hold the symbols k and phi_star only; substitute {quoted(unknown[0])} first")
    exact = {x: sympy.Rational(*Fraction(str(x)).as_integer_ratio()) for x in value.atoms(sympy.Float)}
    return value.xreplace(exact | {symbol: sympy.Symbol(str(symbol), positive=True) for symbol in value.free_symbols})


def _vanishes(difference: Any) -> tuple[bool, Any]:
    """Whether this is zero for every value of its symbols, and its tidied form."""
    import sympy

    if difference.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.AccumBounds):
        return False, difference
    if difference.free_symbols and difference.is_rational_function():
        difference = sympy.factor(sympy.cancel(sympy.together(difference)))
    for point in (3, 7), (13, 2), (101, 3):
        at = {symbol: sympy.Rational(*point) + int(str(symbol) == "k") for symbol in difference.free_symbols}
        if difference.subs(at).is_zero is False:
            return False, difference
    if sympy.simplify(difference) != 0:
        raise AccuracyError("sympy can neither prove nor refute this formula; simplify it first")
    return True, difference


def check_formula(formula: Any, exact: Any, *, limit: Any = None) -> FormulaCheck:
    """Check a formula of your own against an exact result, as an identity or as the leading term in a limit of k.

    Parameters
    ----------
    formula, exact : sympy.Expr
        Expressions in the symbols ``k`` and ``phi_star``. Text is never evaluated.
    limit : number or None
        The value that k tends to from above, such as 0 or ``sympy.oo``; None for an identity.

    Returns
    -------
    FormulaCheck
        True if the formula holds; otherwise it carries the discrepancy.

    Examples
    --------
    >>> import sympy
    >>> k, exact = sympy.Symbol("k"), ve.theory.symbolic_time(n_a=1, n_b=2)
    >>> ve.theory.check_formula((k + 10) / 12, exact)
    FormulaCheck(holds=True, discrepancy=None)
    >>> ve.theory.check_formula(k / 6, exact, limit=sympy.oo)
    FormulaCheck(holds=False, discrepancy=2)
    """
    import sympy

    mine, truth = _expression(formula, "the formula"), _expression(exact, "the exact result")
    if limit is None:
        holds, discrepancy = _vanishes(mine - truth)
    else:
        point = sympy.oo if limit == math.inf or limit is sympy.oo else sympy.Rational(rational(limit, "limit"))
        if truth == 0:
            raise InputError("the exact result is zero, so it has no leading term; check it as an identity")
        try:
            discrepancy = sympy.limit(sympy.together(mine / truth), sympy.Symbol("k", positive=True), point)
        except (NotImplementedError, sympy.PoleError):
            discrepancy = None
        if discrepancy is None or discrepancy.has(sympy.Limit):
            raise AccuracyError("sympy cannot find this limit; simplify the formula first")
        holds = _vanishes(discrepancy - 1)[0]
    plain = {symbol: sympy.Symbol(str(symbol)) for symbol in discrepancy.free_symbols}
    return FormulaCheck(holds, None if holds else discrepancy.xreplace(plain))
