"""The rate laws for arrays, φ = 0 included."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import model
from ._arrays import non_negative, share


def selectivity(phi: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """f(φ) = φ/(φ* + φ) (Eq. 1), and 0 at φ = 0."""
    x = share(phi, "phi", mixed=False)
    return (model.selectivity(np.where(x > 0, x, 1), non_negative(phi_star, "phi_star")) * (x > 0))[()]


def effective_selectivity(phi: ArrayLike, ratio: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """f'(φ, k) = f (1 − φ/(1 + φ + f/k)), the budding rate net of vesicles that fuse straight back."""
    x, k, star = (
        share(phi, "phi", mixed=False),
        non_negative(ratio, "ratio"),
        non_negative(phi_star, "phi_star"),
    )
    return (model.effective_selectivity(np.where(x > 0, x, 1), k, star) * (x > 0))[()]


def fusion_rate(phi_1: ArrayLike, phi_2: ArrayLike, ratio: ArrayLike) -> Any:
    """k (φ₁φ₂ + (1 − φ₁)(1 − φ₂)) (Eq. 2)."""
    first, second = share(phi_1, "phi_1", mixed=False), share(phi_2, "phi_2", mixed=False)
    return model.fusion_rate(first, second, non_negative(ratio, "ratio"))
