"""Eq. 6 with a budding rate that gives the full model's rate of growth. derivations/corrected_chain.py has the
argument.

With bud = N f(φ) and shed = (N_B0 − N_B) f(1), the rate is bud φ/u, where

    u + Λ(φ, s) = φ,    s = u + shed u/(bud + k u),

and Λ is the top eigenvalue of ½ w(1 − w) ∂² + (φ − (1 + φ) w) ∂ − s w on [0, 1].
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._support.compiled import Array, kernel, leaf
from ..model.laws import mother_rates, shedding_rate
from ..model.sorting import SortingModel

_KNOTS = 4_000  # a longer chain has u/φ from a spline, to about 1e-12


@leaf
def _pivot(phi: float, s: float, shift: float) -> float:
    """Positive if and only if Λ(φ, s) < shift, and continuous near there.

    In Jacobi's polynomials for the weight w^(2φ − 1) (1 − w) the operator is symmetric and tridiagonal. This is the
    last pivot of shift less that, from the far end. At a small φ all its terms are small, so it keeps its digits.
    """
    pivot = math.inf
    for n in range(int(25 + 8 * s**0.25), -1, -1):
        total = 2 * n + 2 * phi
        mean = 0.5 + 2 * phi * (phi - 1) / (total * (total + 2)) if n else phi / (1 + phi)
        coupling = (n + 1) * (n + 2) * (n + 2 * phi) * (n + 1 + 2 * phi) / ((total + 2) ** 2 * ((total + 2) ** 2 - 1))
        if pivot <= 0:
            return -math.inf
        pivot = shift + n * (n - 1) / 2 + n * (1 + phi) + s * mean - s * s * coupling / pivot
    return pivot


@kernel
def slowdowns(phi: Array, shed: Array, ratio: Array) -> Array:
    """u/φ, where ``shed`` and ``ratio`` are over bud. Λ is convex, so there is one root, and it is above 1."""
    found = np.empty(phi.size)
    for at in range(phi.size):
        low, high, above, below, guess, side = 1.0, math.inf, math.inf, -math.inf, 1.0, 0
        while high - low > 4e-16 * low:
            u = guess * phi[at]
            pivot = _pivot(phi[at], u + shed[at] * u / (1 + ratio[at] * u), phi[at] - u)
            if pivot >= 0:
                low, above, below, side = guess, pivot, below / 2 if side > 0 else below, 1
            if pivot <= 0:
                high, below, above, side = guess, pivot, above / 2 if side < 0 else above, -1
            guess = low + (high - low) * above / (above - below)  # the Illinois form of the secant
            if not low < guess < high:
                guess = min(2 * low, (low + high) / 2)
        found[at] = low
    return found


def rates_of(model: SortingModel) -> Callable[[Array], tuple[Array, Array]]:
    """From N_B to the rates of budding and of the reset."""
    n_a, ratio, star = float(model.n_a), float(model.ratio), float(model.phi_star)

    def slowdown(n_b: Array) -> Array:
        bud = mother_rates(n_b, n_a, ratio, star, reduced=False)[0]
        return slowdowns(n_b / (n_a + n_b), np.maximum(model.n_b - n_b, 0) * shedding_rate(star) / bud, ratio / bud)

    if model.n_b > _KNOTS:
        from scipy.interpolate import CubicSpline

        knots = np.linspace(0, math.log(model.n_b), _KNOTS)
        spline = CubicSpline(knots, slowdown(np.exp(knots)))

    def rates(n_b: Array) -> tuple[Array, Array]:
        bud, back = mother_rates(n_b, n_a, ratio, star, reduced=False)
        return bud / (spline(np.log(n_b)) if model.n_b > _KNOTS else slowdown(n_b)), back

    return rates
