"""How fast the full model's sorting time grows with k, as N → ∞ at φ* = 0: ln τ ~ g k.

The argument is heuristic; derivations/growth_rate.py gives it. With a = 1 − φ0,

    g = ∫₀^φ0 s(φ) a/(1 − φ)² dφ,    where    s a/(1 − φ) + Λ(φ, s) = φ,

and Λ is the top eigenvalue of ½ w(1 − w) ∂² + (φ − (1 + φ) w) ∂ − s w on [0, 1].
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError, LimitError
from ._arguments import share, takes_model

MIN_SHARE, MAX_SHARE = 1e-100, 0.9999


def _eigenvalue(phi: float, s: float) -> float:
    """In Jacobi's polynomials for the weight w^(2φ − 1) (1 − w), the operator is symmetric and tridiagonal."""
    from scipy.linalg import eigh_tridiagonal

    n = np.arange(1.0, 25 + 8 * s**0.25)
    total = 2 * n + 2 * phi
    means = np.append(phi / (1 + phi), 0.5 + 2 * phi * (phi - 1) / (total * (total + 2)))
    couplings = np.sqrt(n * (n + 1) * (n - 1 + 2 * phi) * (n + 2 * phi) / (total**2 * (total**2 - 1)))
    decays = np.append(0, n * (n - 1) / 2 + n * (1 + phi))
    _, vector = eigh_tridiagonal(decays + s * means, s * couplings, select="i", select_range=(0, 0))
    # Integrating the eigenvalue equation gives Λ as −s times the tilted mean of w, which keeps its digits at small φ.
    return float(-s * (means[0] + couplings[0] * vector[1, 0] / vector[0, 0]))


def _rate(phi0: float) -> float:
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def integrand(log_mother: float) -> float:
        """In the logarithm of the mother's mass over that of her A, which spreads out the peak at φ0."""
        phi, mother = -math.expm1(-log_mother), (1 - phi0) * math.exp(log_mother)
        low, high = phi / mother, 4 * phi / mother**2
        return float(mother * brentq(lambda s: s * mother + _eigenvalue(phi, s) - phi, low, high, xtol=1e-14 * low))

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
