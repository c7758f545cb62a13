"""The rate laws, written once for floats, arrays, fractions and symbols.

Times are in units of 1/K and ``ratio`` is k = k_f/K. No law subtracts, so each is accurate to a few
units of roundoff in floating point. The laws take φ > 0: a pure mother is sorted.
"""

from typing import Any


def selectivity(phi: Any, phi_star: Any) -> Any:
    """f(φ) = φ/(φ* + φ), the budding rate of one site (Eq. 1)."""
    return phi / (phi_star + phi)


def effective_selectivity(phi: Any, ratio: Any, phi_star: Any) -> Any:
    """f' = f (1 − φ/(1 + φ + f/k)), arranged to hold at k = 0 too."""
    f = selectivity(phi, phi_star)
    return f * ((ratio + f) / (ratio * (1 + phi) + f))


def fusion_rate(phi_1: Any, phi_2: Any, ratio: Any) -> Any:
    """The rate at which two compartments of these compositions fuse (Eq. 2)."""
    return ratio * (phi_1 * phi_2 + (1 - phi_1) * (1 - phi_2))


def shedding_rate(phi_star: Any) -> Any:
    """f(1), the rate at which each unit of a pure daughter of two or more units leaves it."""
    return selectivity(1, phi_star)


def mother_rates(own: Any, other: Any, ratio: Any, phi_star: Any, *, reduced: bool) -> tuple[Any, Any]:
    """The mother's budding rate for one species, and the rate at which one such daughter fuses back."""
    total = own + other
    phi = own / total
    return total * (effective_selectivity(phi, ratio, phi_star) if reduced else selectivity(phi, phi_star)), ratio * phi
