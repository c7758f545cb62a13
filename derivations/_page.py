"""How a derivation prints its steps and checks its results."""

import sys
from typing import Any

import sympy as sp


def say(text: str, expression: Any = None) -> None:
    print(text if expression is None else f"{text}\n    {expression}")


def _agree(derived: Any, claimed: Any, tolerance: float) -> bool:
    if isinstance(derived, list | tuple):
        return all(_agree(one, other, tolerance) for one, other in zip(derived, claimed, strict=True))
    if tolerance:
        return bool(abs(sp.N(claimed, 30) / sp.N(derived, 30) - 1) <= tolerance)
    return bool(
        derived == claimed or sp.cancel(sp.expand(derived - claimed)) == 0 or sp.simplify(derived - claimed) == 0
    )


def check(claim: str, derived: Any, claimed: Any, *, wrong: Any, tolerance: float = 0) -> None:
    """Exit with status 1 unless the derived result is the claimed one and the same test rejects ``wrong``.

    Without a relative ``tolerance`` the two must be identical.
    """
    if not _agree(derived, claimed, tolerance):
        sys.exit(f"FAILED: {claim}\n    derived {derived}\n    claimed {claimed}")
    if _agree(derived, wrong, tolerance):
        sys.exit(f"FAILED: the check that {claim} also accepts the wrong form {wrong}")
    rejected = str(wrong)
    print(f"  ok: {claim}\n      (rejects {rejected if len(rejected) < 90 else rejected[:87] + '...'})")


def shipped(expression: Any, *symbols: Any) -> Any:
    """One of the package's formulas, in this script's symbols of the same names."""
    return expression.xreplace({sp.Symbol(symbol.name): symbol for symbol in symbols})
