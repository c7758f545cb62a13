"""The N → ∞ limit of the reduced chain (Eqs. 3 to 5). It is finite only at φ* = 0.

With ρ = k/(k + 1) and v = −ln(1 − φ), the mother drains at dt = (1 + ρφ) dv, and

    τ = ∫₀^{v0} (1 + ρφ) e^{G} dv,    G = k ((1 + ρ)(v − φ) − ρφ²/2).
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, arb
from numpy.typing import ArrayLike

from .._support.balls import Ball, precision, to_fmpq
from .._support.errors import InputError
from .._support.numbers import rational
from ._arguments import elementwise, non_negative, share, takes_model


def require_sharp_coat(phi_star: Any) -> None:
    if np.any(non_negative(phi_star, "phi_star") > 0):
        raise InputError(
            "the continuum time is infinite for `phi_star` > 0: Eq. 3 diverges at phi = 0, and the time of a "
            "finite system grows like phi_star * ln N; use the reduced or the full model"
        )


@takes_model(time=True)
def drain_time(phi0: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """t₀ = −(1 + ρ) ln(1 − φ0) − ρφ0, the time to sort as N → ∞ if the daughter never fuses back (Eq. 3).

    Parameters
    ----------
    phi0 : array_like or SortingModel
        The mother's share of B at the start, φ0. A model may stand for this and the other parameters.
    ratio : array_like
        k = k_f/K.
    phi_star : array_like
        Must be 0; otherwise the time is infinite.

    Returns
    -------
    float or ndarray
        The time in 1/K, or in the unit of the model's ``budding_rate``.

    Examples
    --------
    >>> print(f"{ve.theory.drain_time(0.5, 0):.5f}")
    0.69315
    """
    require_sharp_coat(phi_star)
    x, k = share(phi0, "phi0", mixed=True), non_negative(ratio, "ratio")
    rho = k / (k + 1)
    return -(1 + rho) * np.log1p(-x) - rho * x


def _bits(phi0: Fraction, ratio: Fraction) -> int:
    return 96 + int(ratio).bit_length() + 2 * int(1 / (phi0 * (1 - phi0))).bit_length()


def continuum_ball(phi0: Fraction, ratio: Fraction) -> Ball:
    """τ by rigorous quadrature, in the distance w = v0 − v from the end at which the integrand peaks."""
    with precision(_bits(phi0, ratio)):
        x, k = arb(to_fmpq(phi0)), arb(to_fmpq(ratio))
        rho, end = k / (k + 1), -(-x).log1p()

        def relative(w: Any) -> Any:
            bend = (1 - x) * w * w / 2 * w.hypgeom_1f1(1, 3)  # (1 − φ0)(e^w − 1 − w), with no cancellation
            drop = (1 - x) * w + bend  # φ0 − φ
            return (1 + rho * (x - drop)) * (-k * ((1 + rho) * (w * x - bend) - rho * drop * (x - drop / 2))).exp()

        # The integrand falls with w, so what lies past the cut is at most its value there times v0.
        cut = 64 / (k * x) if ratio else end
        while cut < end and not relative(acb(cut)).real * end < cut * 2.0**-70:
            cut *= 2
        cut, tail = (cut.mid(), relative(acb(cut.mid())).real * end) if cut < end else (end, arb(0))
        body = acb.integral(lambda s, _: relative(s * cut), 0, 1, rel_tol=2.0**-64, abs_tol=2.0**-80).real
        return (body * cut + tail * arb(0.5, 0.5)) * (k * ((1 + rho) * (end - x) - rho * x * x / 2)).exp()


def _asymptote_ball(phi0: Fraction, ratio: Fraction) -> Ball:
    with precision(_bits(phi0, ratio)):
        x, k = arb(to_fmpq(phi0)), arb(to_fmpq(ratio))
        linear = -(-x).log1p() - x  # ∫ φ/(1 − φ)
        square = linear - x * x / 2  # ∫ φ²/(1 − φ)
        return (k * (linear + square) - square).exp() / (k * x)


def as_text(name: str, phi0: Fraction, ratio: Fraction, budding_rate: Fraction, digits: int) -> str:
    """The ``continuum`` time or its ``asymptote`` at any magnitude, cut to the digits that its ball proves."""
    with precision(_bits(phi0, ratio)):
        time = (continuum_ball if name == "continuum" else _asymptote_ball)(phi0, ratio)
        return str((time / to_fmpq(budding_rate)).str(digits, radius=False))


@takes_model(time=True)
def continuum_time(phi0: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0, log10: bool = False) -> Any:
    """The reduced chain's mean sorting time as N → ∞ (Eq. 4), to double precision.

    Parameters
    ----------
    phi0 : array_like or SortingModel
        The mother's share of B at the start, φ0. A model may stand for this and the other parameters.
    ratio : array_like
        k = k_f/K.
    phi_star : array_like
        Must be 0; otherwise the time is infinite.
    log10 : bool
        Return the logarithm, which cannot overflow.

    Returns
    -------
    float or ndarray
        The time in 1/K, or in the unit of the model's ``budding_rate``.

    Examples
    --------
    >>> print(f"{ve.theory.continuum_time(ve.SortingModel(n_a=50, n_b=50, ratio=10)):.5f}")
    3.00935
    """
    require_sharp_coat(phi_star)
    arguments = share(phi0, "phi0", mixed=True), non_negative(ratio, "ratio")
    return elementwise(lambda x, k: continuum_ball(rational(x, "phi0"), rational(k, "ratio")), *arguments, log10=log10)


@takes_model(time=True)
def continuum_asymptote(phi0: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0, log10: bool = False) -> Any:
    """The k → ∞ form of :func:`continuum_time`: Eq. 5 times the constant exp(−∫₀^{φ0} φ²/(1 − φ) dφ).

    Parameters
    ----------
    phi0 : array_like or SortingModel
        The mother's share of B at the start, φ0. A model may stand for this and the other parameters.
    ratio : array_like
        k = k_f/K.
    phi_star : array_like
        Must be 0; otherwise the time is infinite.
    log10 : bool
        Return the logarithm, which cannot overflow.

    Returns
    -------
    float or ndarray
        The time in 1/K, or in the unit of the model's ``budding_rate``.

    Examples
    --------
    >>> print(f"{ve.theory.continuum_asymptote(0.5, 1000, log10=True):.2f}")
    110.75
    """
    require_sharp_coat(phi_star)
    return elementwise(
        lambda x, k: _asymptote_ball(rational(x, "phi0"), rational(k, "ratio", positive=True)),
        share(phi0, "phi0", mixed=True),
        non_negative(ratio, "ratio"),
        log10=log10,
    )
