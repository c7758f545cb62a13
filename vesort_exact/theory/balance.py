"""Mean-field flux balances: the steady states of Eq. 8, the crossover (Eq. 9) and ρ (Eq. 11).

Away from φ = 0, Eq. 8 is steady where k (φ0 − φ)(φ* + φ) = 1 − φ0, a quadratic for every φ*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.numbers import one_of
from ..model.sorting import WHAT_BUDS
from ._arguments import non_negative, share, takes_model


@dataclass(frozen=True)
class SteadyStates:
    """The mother's composition φ in the stable and the unstable mixed state, NaN where there is none, and
    whether the sorted state φ = 0 attracts.

    Examples
    --------
    >>> print(ve.theory.steady_states(0.5, 10).sorted_is_stable)
    True
    """

    stable: Any
    unstable: Any
    sorted_is_stable: Any


@takes_model()
def steady_states(phi0: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0) -> SteadyStates:
    """The steady states of the mean-field mother (Eq. 8). At the crossover the two mixed ones coincide.

    Parameters
    ----------
    phi0 : array_like or SortingModel
        The mother's share of B at the start, φ0. A model may stand for this and the other parameters.
    ratio : array_like
        k = k_f/K.
    phi_star : array_like
        The selectivity of the coat, φ*.

    Returns
    -------
    SteadyStates
        The mother's share φ in the stable and the unstable mixed state, and whether the sorted state attracts.

    Examples
    --------
    >>> print(f"{ve.theory.steady_states(0.5, 9).stable:.5f}")
    0.33333
    """
    x, k, star = (share(phi0, "phi0", mixed=True), non_negative(ratio, "ratio"), non_negative(phi_star, "phi_star"))
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt((x + star) ** 2 - 4 * (1 - x) / k)
        gap = 2 * (1 - x) / (k * (x + star + root))  # φ0 − φ at one root, and φ* + φ at the other
    stable, unstable = (np.where(phi > 0, phi, np.nan)[()] for phi in (x - gap, gap - star))
    edge = k * x * star - (1 - x)
    return SteadyStates(stable, unstable, ((edge < 0) | ((edge == 0) & (star >= x)))[()])


def _crossover_of_both(phi0: float, phi_star: float) -> float:
    """The least k with a stable mixed state. log k is convex in φ, so its slope has at most one zero."""
    from scipy.optimize import brentq

    minor = min(phi0, 1 - phi0)
    excess = (1 - 2 * minor) * (1 + phi_star)
    if excess == 0:
        return 4 / (1 + 2 * phi_star) ** 2

    def slope(phi: float) -> float:
        gap, left, right = minor - phi, phi_star + phi, phi_star + 1 - phi
        return excess * left * right - (1 - 2 * phi) * gap * (gap + excess)

    phi = 0.0 if slope(0.0) >= 0 else brentq(slope, 0.0, math.nextafter(minor, 0), xtol=1e-300)
    return float((1 + excess / (minor - phi)) / ((phi_star + phi) * (phi_star + 1 - phi)))


@takes_model()
def crossover(phi0: ArrayLike, *, phi_star: ArrayLike = 0, budding: str = "b") -> Any:
    """The ratio k above which a stable mixed state makes sorting slow.

    For budding b it is 4(1 − φ0)/(φ0 + φ*)² (Eq. 9 at φ* = 0), or (1 − φ0)/(φ0 φ*) once φ* > φ0.

    Parameters
    ----------
    phi0 : array_like or SortingModel
        The mother's share of B at the start, φ0. A model may stand for this and the other parameters.
    phi_star : array_like
        The selectivity of the coat, φ*.
    budding : str
        ``"b"``, or ``"both"`` if A buds as well.

    Returns
    -------
    float or ndarray
        k = k_f/K, a pure number.

    Examples
    --------
    >>> float(ve.theory.crossover(0.5)), float(ve.theory.crossover(0.5, budding="both"))
    (8.0, 4.0)
    """
    x, star = share(phi0, "phi0", mixed=True), non_negative(phi_star, "phi_star")
    if one_of(budding, "budding", WHAT_BUDS) == "both":
        return np.vectorize(_crossover_of_both, otypes=[float])(x, star)[()]
    phi = np.maximum((x - star) / 2, 0)
    return (1 - x) / ((x - phi) * (star + phi))


@takes_model()
def macro_share(ratio: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """ρ = k/(k + f(1)) (Eq. 11): a flux balance, not the exact mean share of the largest compartment.

    Parameters
    ----------
    ratio : array_like or model
        k = k_f/K. A model may stand for this and the other parameters.
    phi_star : array_like
        The selectivity of the coat, φ*.

    Returns
    -------
    float or ndarray
        The share of the pool's membrane, from 0 to 1.

    Examples
    --------
    >>> print(f"{ve.theory.macro_share(4):.5f}")
    0.80000
    """
    k = non_negative(ratio, "ratio") * (1 + non_negative(phi_star, "phi_star"))
    return k / (k + 1)
