"""How a derivation is laid out: assumptions, steps, results, and then its checks.

It prints for a terminal; with the argument --markdown, as a page with LaTeX; and with --json, as data.
"""

import io
import json
import sys
import textwrap
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

# What a result may be called.
DERIVED = "derived: it follows from the assumptions, for all values of the parameters"
ARGUED = "argued: a step is plausible but not shown in full, and the outcome is checked at the values below"
HEURISTIC = "heuristic: a step is a physical guess, and the outcome is checked at the values below"

_MARKDOWN, _JSON = "--markdown" in sys.argv, "--json" in sys.argv
_PHI_STAR, _SHARES = "phi_star", sp.symbols("phi phi0 epsilon", positive=True)
_record: dict[str, Any] = {"assumptions": [], "steps": [], "results": [], "checks": []}

if isinstance(sys.stdout, io.TextIOWrapper):
    sys.stdout.reconfigure(errors="backslashreplace")


def equals(name: Any, value: Any) -> Any:
    """An equation to show, which sympy leaves as it is."""
    return sp.Eq(sp.Symbol(name) if isinstance(name, str) else name, value, evaluate=False)


def _upright(expression: Any) -> Any:
    """With 1 − φ for −(φ − 1), as one would write it."""

    def turned(product: Any) -> Any:
        factors = []
        for base, power in (factor.as_base_exp() for factor in product.args):
            turn = base.is_Add and power.is_Integer and base.as_coeff_Add()[0] < 0 and base.has(*_SHARES)
            factors += [(-base) ** power, (-1) ** power] if turn else [base**power]
        return sp.Mul(*factors)

    if expression.is_Relational:
        return type(expression)(*map(_upright, expression.args), evaluate=False)
    return expression.replace(lambda part: part.is_Mul, turned)


class _Latex(LatexPrinter):
    def _print_ExpBase(self, power: Any, exp: Any = None) -> str:
        if exp is None and sp.count_ops(power.exp) > 3:  # too long for a superscript
            return rf"\exp\left({self._print(power.exp)}\right)"
        return str(super()._print_ExpBase(power, exp))


def _display(expression: Any) -> str:
    expression = _upright(expression)
    star = {symbol for symbol in expression.free_symbols if symbol.name == _PHI_STAR}
    if _MARKDOWN:
        latex = _Latex({"ln_notation": True, "symbol_names": dict.fromkeys(star, r"\phi^{*}")}).doprint(expression)
        return f"$$\n{latex}\n$$"
    with sp.evaluate(False):
        named = expression.xreplace(dict.fromkeys(star, sp.Symbol("φ*")))
    return textwrap.indent(
        sp.pretty(named, num_columns=110, use_unicode="utf" in str(sys.stdout.encoding).lower()), "    "
    )


def _paragraph(text: str, first: str = "") -> str:
    text = " ".join(text.split())
    return (
        first + text
        if _MARKDOWN
        else textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * len(first))
    )


def _heading(text: str, level: int = 2) -> None:
    if not _JSON:
        print(f"{'#' * level} {text}\n" if _MARKDOWN else f"{text}\n{'=-'[level - 1] * len(text)}\n")


def begin(docstring: Any, *assumptions: str) -> None:
    """The title and the summary, which are the script's docstring, and what is taken for granted."""
    title, _, summary = docstring.partition("\n\n")
    _record.update(title=title, assumptions=[" ".join(text.split()) for text in assumptions])
    if not _JSON:
        _heading(title, 1)
        print(_paragraph(summary), end="\n\n")
        _heading("Assumptions")
        print(*(_paragraph(text, "- ") for text in assumptions), sep="\n", end="\n\n")
        _heading("Steps")


def say(text: str, *expressions: Any) -> None:
    _record["steps"].append({"text": " ".join(text.split()), "expressions": list(map(str, expressions))})
    if not _JSON:
        print(_paragraph(text), *map(_display, expressions), sep="\n\n", end="\n\n", flush=True)


def result(text: str, *expressions: Any, status: str) -> None:
    _record["results"].append(
        {"text": " ".join(text.split()), "expressions": list(map(str, expressions)), "status": status}
    )
    word, _, meaning = status.partition(": ")
    body = "\n\n".join([_paragraph(text), *map(_display, expressions)])
    if _MARKDOWN:
        print(
            f'!!! result "Result, {word}"\n',
            textwrap.indent(f"{body}\n\n*{meaning[0].upper() + meaning[1:]}.*", "    "),
            "",
            sep="\n",
        )
    elif not _JSON:
        print(textwrap.indent(f"RESULT ({status})\n\n{body}", "| ", lambda _: True), end="\n\n")


def _is_rational(part: Any) -> bool:
    """Whether it is a quotient of polynomials, which arithmetic alone can compare with zero."""
    plain = part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer)
    return bool(part.is_Rational or type(part) is sp.Symbol or (plain and all(map(_is_rational, part.args))))


def _agree(derived: Any, claimed: Any, tolerance: float) -> bool:
    if isinstance(derived, list | tuple):
        return all(_agree(one, other, tolerance) for one, other in zip(derived, claimed, strict=True))
    if tolerance:
        return bool(abs(sp.N(claimed, 30) / sp.N(derived, 30) - 1) <= tolerance)
    if derived == claimed:
        return True
    difference = derived - claimed + sp.S.Zero
    if isinstance(difference, sp.Expr) and _is_rational(difference):
        return bool(sp.QQ.frac_field(sp.Dummy(), *difference.free_symbols).from_sympy(difference) == 0)
    return bool(sp.cancel(sp.expand(difference)) == 0 or sp.simplify(difference) == 0)


def check(claim: str, derived: Any, claimed: Any, *, wrong: Any, tolerance: float = 0) -> None:
    """Exit with status 1 unless the derived result is the claimed one and the same test rejects ``wrong``.

    Without a relative ``tolerance`` the two must be identical.
    """
    if not _agree(derived, claimed, tolerance):
        sys.exit(f"FAILED: {claim}\n    derived {derived}\n    claimed {claimed}")
    if _agree(derived, wrong, tolerance):
        sys.exit(f"FAILED: the check that {claim} also accepts the wrong form {wrong}")
    _record["checks"].append(f"{claim} ({f'to {tolerance:g}' if tolerance else 'exactly'})")


def end() -> None:
    if _JSON:
        print(json.dumps(_record))
        return
    _heading("Checks")
    print("Each check was also run on a wrong formula, and rejected it.\n")
    print(*(_paragraph(claim, "- " if _MARKDOWN else "  ok: ") for claim in _record["checks"]), sep="\n")


def sign(expression: Any, *shares: Any) -> int:
    """1 or −1 if a rational function plainly has that sign, and otherwise 0.

    Its symbols are positive, and the ``shares`` also below 1. With u/(1 + u) for each of those, the coefficients of
    the numerator must all have one sign, and so must those of the denominator.
    """
    fraction = sp.cancel(sp.together(expression.subs({share: share / (1 + share) for share in shares})))
    symbols = [*expression.free_symbols, sp.Dummy()]
    signs = [{sp.sign(value) for value in sp.Poly(part, *symbols).coeffs()} for part in sp.fraction(fraction)]
    return int(signs[0].pop() * signs[1].pop()) if len(signs[0]) == len(signs[1]) == 1 else 0


def shipped(expression: Any, *symbols: Any) -> Any:
    """One of the package's formulas, in this script's symbols of the same names."""
    return expression.xreplace({sp.Symbol(symbol.name): symbol for symbol in symbols})
