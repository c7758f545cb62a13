"""The rate laws for arrays, φ = 0 included."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import model
from ._arguments import non_negative, share, takes_model


@takes_model()
def selectivity(phi: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """f(φ) = φ/(φ* + φ) (Eq. 1), and 0 at φ = 0.

    Parameters
    ----------
    phi : array_like
        The share of B, φ. A model may follow, in place of the other parameters.
    phi_star : array_like
        The selectivity of the coat, φ*.

    Returns
    -------
    float or ndarray
        The budding rate of one site, in units of K.

    Examples
    --------
    >>> print(f"{ve.theory.selectivity(0.3, phi_star=0.1):.5f}")
    0.75000
    """
    x = share(phi, "phi", mixed=False)
    return (model.selectivity(np.where(x > 0, x, 1), non_negative(phi_star, "phi_star")) * (x > 0))[()]


@takes_model()
def effective_selectivity(phi: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """f'(φ, k) = f (1 − φ/(1 + φ + f/k)), the budding rate of Eqs. 3 to 6, net of vesicles that fuse straight back.

    Parameters
    ----------
    phi : array_like
        The share of B, φ. A model may follow, in place of the other parameters.
    ratio : array_like
        k = k_f/K.
    phi_star : array_like
        The selectivity of the coat, φ*.

    Returns
    -------
    float or ndarray
        The rate for one site, in units of K.

    Examples
    --------
    >>> print(f"{ve.theory.effective_selectivity(0.5, 1):.5f}")
    0.80000
    """
    x, k, star = (share(phi, "phi", mixed=False), non_negative(ratio, "ratio"), non_negative(phi_star, "phi_star"))
    return (model.effective_selectivity(np.where(x > 0, x, 1), k, star) * (x > 0))[()]


@takes_model()
def fusion_rate(phi_1: ArrayLike, phi_2: ArrayLike, ratio: ArrayLike) -> Any:
    """k (φ₁φ₂ + (1 − φ₁)(1 − φ₂)), the rate at which two compartments fuse (Eq. 2).

    Parameters
    ----------
    phi_1, phi_2 : array_like
        Their shares of B.
    ratio : array_like or model
        k = k_f/K.

    Returns
    -------
    float or ndarray
        The rate, in units of K.

    Examples
    --------
    >>> print(f"{ve.theory.fusion_rate(1, 0.25, 10):.5f}")
    2.50000
    """
    first, second = share(phi_1, "phi_1", mixed=False), share(phi_2, "phi_2", mixed=False)
    return model.fusion_rate(first, second, non_negative(ratio, "ratio"))
