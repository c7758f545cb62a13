"""The named closed forms as sympy expressions, for the ``formula`` command. derivations/ checks each."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Rational, exp, log

from .. import model
from .._support.numbers import Number, whole
from ..solvers.direct.rational import RationalFunction
from . import limits
from .symbolic import phi_star_of, to_sympy

k, phi, phi0, phi_star = sympy.symbols("k phi phi0 phi_star")
MAX_UNITS = {False: 100, True: 20}
_RHO = k / (k + 1)


def _exponent(x: Any) -> Any:
    return k * ((1 + _RHO) * (-log(1 - x) - x) - _RHO * x**2 / 2)


GENERAL = {
    "f-prime": model.effective_selectivity(phi, k, phi_star),
    "drain-time": -(1 + _RHO) * log(1 - phi0) - _RHO * phi0,
    "continuum": sympy.Integral((1 + _RHO * phi) / (1 - phi) * exp(_exponent(phi)), (phi, 0, phi0)),
    "asymptote": exp((2 * k - 1) * (-log(1 - phi0) - phi0) - (k - 1) * phi0**2 * Rational(1, 2)) / (k * phi0),
    "crossover": sympy.Piecewise(
        (4 * (1 - phi0) / (phi0 + phi_star) ** 2, phi_star <= phi0), ((1 - phi0) / (phi0 * phi_star), True)
    ),
    "growth-rate": sympy.Integral(sympy.Function("s")(phi) * (1 - phi0) / (1 - phi) ** 2, (phi, 0, phi0)),
    "rho": k / (k + model.shedding_rate(phi_star)),
}


def discrete_limit(name: str, n_a: Number, n_b: Number, star: Number | None, chain: str) -> Any:
    """``no-fusion`` or ``high-fusion`` for one system; a φ* of None stays a symbol."""
    sizes = whole(n_a, "n_a", least=1, most=10**6), whole(n_b, "n_b", least=1, most=MAX_UNITS[star is None])
    if name == "no-fusion":
        return to_sympy(limits.no_fusion_value(*sizes, phi_star_of(star), RationalFunction.of))
    constant = limits.high_fusion_value(*sizes, phi_star_of(star), RationalFunction.of, chain)
    return to_sympy(constant) * k ** (sizes[1] - 1)
