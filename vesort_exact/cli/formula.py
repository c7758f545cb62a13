"""the mean time as a function of k, or a named closed form; --phi-star symbol keeps phi* a symbol"""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from .._support.digits import exact_text
from .._support.errors import AccuracyError, InputError
from .._support.numbers import rational, whole
from ..model.arguments import rates_from
from ..model.sorting import parameters, require_chain
from . import flags
from .output import show, unit_note, unit_of

_TITLES = {
    "time": "Mean sorting time",
    "sizes": "Stationary probability of each partition of a pure pool",
    "no-fusion": "Mean sorting time as k -> 0 (Eq. 7)",
    "high-fusion": "Leading term of the mean sorting time as k -> infinity",
    "drain-time": "t0, the time to sort without back fusion, as N -> infinity (Eq. 3)",
    "continuum": "Mean sorting time as N -> infinity (Eq. 4)",
    "asymptote": "The continuum time as k -> infinity (Eq. 5, with its constant factor)",
    "growth-rate": "g, where the full model's ln(tau) grows as g k, for N -> infinity (heuristic)",
    "crossover": "The k at which sorting turns slow (Eq. 9)",
    "rho": "Share of the macro-compartment by flux balance (Eq. 11)",
    "f-prime": "Effective budding rate of a site, f'",
}
_GROWTH = (
    "s(phi) solves s (1 - phi0)/(1 - phi) + L = phi, where L is the top eigenvalue, for w in [0, 1], of\n"
    "w (1 - w)/2 d^2/dw^2 + (phi - (1 + phi) w) d/dw - s w."
)
_DIGITS = 12
_TIMES = ("time", "no-fusion", "high-fusion", "drain-time", "continuum", "asymptote")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", choices=_TITLES, metavar="NAME", help=f"{', '.join(_TITLES)} (default: time)"
    )
    flags.add_model_flags(parser, timed=False)
    parser.add_argument("--n", help="sizes: units in the pure pool")
    parser.add_argument("--latex", action="store_true", help="print LaTeX")


def _of_a_system(name: str, args: argparse.Namespace, star: Any) -> tuple[Any, dict[str, Any]]:
    from ..theory import named, symbolic

    model = flags.system_of(args)
    given = {key: value for key, value in parameters(model).items() if key in flags.MOTHER_FLAGS}
    if name == "time":
        system: dict[str, Any] = {"n_a": model.n_a, "n_b": model.n_b, "chain": model.chain, "budding": model.budding}
        return symbolic.symbolic_time(**system, phi_star=star), given
    require_chain(model, "this limit")
    if model.budding == "both":
        raise InputError("this limit is derived for budding b; formula time gives the whole function for both")
    return named.discrete_limit(name, model.n_a, model.n_b, star, model.chain), given


def _general(name: str, args: argparse.Namespace, star: Any) -> tuple[Any, dict[str, Any]]:
    import sympy

    from ..theory import continuum, named

    if args.budding not in (None, "b"):
        raise InputError("this form is for budding b; theory.crossover gives the crossover of both, 4 at phi0 = 1/2")
    if name == "growth-rate" and (star != 0 or args.model not in (None, "full", "full-limit")):
        raise InputError("the growth rate is the full model's, at phi* = 0; for the continuum see formula asymptote")
    if name in _TIMES:
        continuum.require_sharp_coat(1 if star is None else float(star))
    values = {} if star is None else {named.phi_star: sympy.Rational(star)}
    given = {}
    if any(getattr(args, flag) is not None for flag in ("n_a", "n_b", "n0", "phi0")):
        args.model = "continuum"
        given["phi0"] = flags.system_of(args).phi0
        if not 0 < given["phi0"] < 1:
            raise InputError("this form needs a mixed mother, with phi0 strictly between 0 and 1")
        values[named.phi0] = sympy.Rational(given["phi0"])
    expression = named.GENERAL[name]
    if name == "crossover" and star == 0:
        expression = expression.args[0].expr
    return expression.subs(values), given


def _value(name: str, expression: Any, given: dict[str, Any]) -> str:
    """The expression at this k, to twelve digits that are all right."""
    import sympy

    from ..theory.continuum import as_text

    ratio = given["ratio"]
    if name == "asymptote" and not ratio:
        raise InputError("the asymptote is for large k, and has no value at k = 0")
    if name in ("continuum", "asymptote") and "phi0" in given:  # sympy's quadrature misses the integrand's narrow peak
        return as_text(name, given["phi0"], ratio, given["budding_rate"], _DIGITS)
    k = sympy.Symbol("k")
    # Where other symbols remain, an exact k would have sympy expand powers such as (1 - phi0)**1e100.
    value = expression.subs(k, sympy.Rational(ratio) if expression.free_symbols <= {k} else sympy.Rational(ratio).n(30))
    try:
        return str(value.evalf(_DIGITS, maxn=2_000, strict=not value.free_symbols))
    except sympy.PrecisionExhausted:
        raise AccuracyError(f"could not evaluate {name} at this k; the formula itself needs no --ratio") from None


def run(args: argparse.Namespace) -> None:
    import sympy

    from ..theory import growth_rate, symbolic

    flags.refuse(args, flags.VARIANT_FLAGS, "to a formula, which is derived for the paper's events; use mfpt --exact")
    name = args.name or ("sizes" if args.n is not None else "continuum" if args.model == "continuum" else "time")
    star = None if args.phi_star == "symbol" else rational(args.phi_star or 0, "--phi-star")
    latex = partial(sympy.latex, symbol_names={sympy.Symbol("phi_star"): r"{\phi^*}"})
    args.phi_star, spell = None, latex if args.latex else str
    if name == "sizes":
        flags.refuse(args, (*flags.MOTHER_FLAGS, *flags.RATE_FLAGS), "to sizes, which takes --n and --phi-star")
        if args.n is None:
            raise InputError("give --n, the number of units in the pool")
        law = {
            " ".join(map(str, sizes)): spell(p) for sizes, p in symbolic.symbolic_sizes(n=args.n, phi_star=star).items()
        }
        lines = [f"{_TITLES[name]}:", *(f"P({sizes}) = {chance}" for sizes, chance in law.items())]
        show(args, {"n": whole(args.n, "--n"), "phi_star": star}, {"name": name, "law": law}, lines)
        return

    flags.refuse(args, ("n",), f"to {name}")
    expression, given = (_of_a_system if name in _TIMES[:3] else _general)(name, args, star)
    given |= {"phi_star": star, "budding_rate": rational(args.budding_rate or 1, "--budding-rate", positive=True)}
    if name in _TIMES:
        expression = expression / sympy.Rational(given["budding_rate"])
    shown = [
        f"{key} = {value if isinstance(value, str | int) else exact_text(value)}"
        for key, value in given.items()
        if value is not None
    ]
    lines, result = (
        [f"{_TITLES[name]}; {', '.join(shown)}:"],
        {"name": name, "formula": str(expression), "latex": latex(expression)},
    )
    if name == "growth-rate":
        flags.refuse(args, ("ratio", "fusion_rate", "budding_rate"), "to growth-rate")
        lines.append(_GROWTH)
        if "phi0" in given:
            result["kind"] = "heuristic"
            result["value"] = f"{growth_rate(given['phi0']):.8g}"
            lines.append(f"By quadrature, g = {spell(expression)} is")
            expression = sympy.Float(result["value"], 8)
    elif args.ratio is not None or args.fusion_rate is not None:
        given["ratio"] = rational(rates_from(args.ratio, args.fusion_rate, args.budding_rate)[0], "ratio")
        result["value"] = _value(name, expression, given)
        unit = f" {unit_of(args)}" * (name in _TIMES)
        lines.append(f"At k = {exact_text(given['ratio'])} it is {result['value']}{unit}.")
        lines += unit_note(args) if unit else []
    show(args, given, result, [*lines, spell(expression)])
