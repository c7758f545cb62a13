"""How fast the full model's sorting time grows with k, as N → ∞ at φ* = 0: ln τ ~ g k.

The argument is heuristic; derivations/growth_rate.py gives it. With a = 1 − φ0,

    g = ∫₀^φ0 s(φ) a/(1 − φ)² dφ,    where    s a/(1 − φ) + Λ(φ, s) = φ,

and Λ is the top eigenvalue of ½ w(1 − w) ∂² + (φ − (1 + φ) w) ∂ − s w on [0, 1]. The corrected reduced chain carries
the same balance to any N.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.balls import Ball
from .._support.errors import InputError, LimitError
from .._support.numbers import whole
from .._support.progress import silent
from ..chains.reduced import line_moments
from ..estimates import corrected
from ..model.sorting import SortingModel, starts_sorted
from ._arguments import elementwise, share, takes_model

MIN_SHARE, MAX_SHARE = 1e-100, 0.9999


def _rate(phi0: float) -> float:
    from scipy.integrate import quad

    def integrand(log_mother: float) -> float:
        """In the logarithm of the mother's mass over that of her A, which spreads out the peak at φ0."""
        phi, mother = -math.expm1(-log_mother), (1 - phi0) * math.exp(log_mother)
        return float(phi * corrected.slowdowns(np.array([phi]), np.array([max(1 / mother - 1, 0)]), np.zeros(1))[0])

    return float(quad(integrand, 0, -math.log1p(-phi0), epsabs=0, epsrel=1e-10)[0])


@takes_model()
def growth_rate(phi0: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """The rate g at which ln τ of the full model grows with k, for N → ∞. It stands in for the exponent of Eq. 5.

    It rests on a heuristic step, and is checked against extrapolated times. The quadrature is good to about 1e-9.

    Parameters
    ----------
    phi0 : array_like or SortingModel
        The mother's share of B at the start, φ0, up to 0.9999.
    phi_star : array_like
        Must be 0; otherwise the time is infinite.

    Returns
    -------
    float or ndarray
        g, a pure number: τ grows like exp(g k)/k.

    Examples
    --------
    >>> print(f"{ve.theory.growth_rate(0.8):.7f}")
    1.7757593
    """
    if np.any(phi_star):
        raise InputError("the growth rate is for `phi_star` 0; otherwise the time has no limit")
    if np.any((shares := share(phi0, "phi0", mixed=True)) > MAX_SHARE) or np.any(shares < MIN_SHARE):
        raise LimitError(f"the growth rate is given for `phi0` from {MIN_SHARE} to {MAX_SHARE}")
    return np.vectorize(_rate, otypes=[float])(shares)[()]


@takes_model(time=True)
def corrected_time(
    n_a: ArrayLike, n_b: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0, log10: bool = False
) -> Any:
    """The mean time of the corrected reduced chain: Eq. 6, with a budding rate that grows as the full model does.

    It rests on a heuristic step. For k ≥ 3 and φ0 ≤ 0.9 it has been above the full model's time, by a factor of at most
    12 at φ* = 0 and 30 at φ* = 1.

    Parameters
    ----------
    n_a, n_b : array_like of int
        N_A and N_B0, the latter up to 1e8. A SortingModel may stand for all the parameters.
    ratio : array_like
        k = k_f/K, above 0.
    phi_star : array_like
        The selectivity of the coat, φ*.
    log10 : bool
        Give the logarithm, for a time past the range of doubles.

    Returns
    -------
    float or ndarray
        The time in 1/K, or in the unit of the model's ``budding_rate``.

    Examples
    --------
    >>> print(f"{ve.theory.corrected_time(250, 1000, 1000, log10=True):.2f}")
    376.10
    """

    def one(*numbers: Any) -> Ball:
        model = SortingModel(**dict(zip(("n_a", "n_b", "ratio", "phi_star"), numbers, strict=True)))
        if starts_sorted(model) or not model.ratio:
            raise InputError("the corrected chain needs a mixed mother, and a `ratio` above 0")
        whole(model.n_b, "n_b", most=10**8)
        return line_moments(model, silent, corrected.rates_of(model)).mean

    return elementwise(one, n_a, n_b, ratio, phi_star, log10=log10)
