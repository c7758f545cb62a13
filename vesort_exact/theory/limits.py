"""The sorting time of a finite system without fusion, and as k → ∞ (Eq. 7)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flint import arb
from numpy.typing import ArrayLike

from .._support.balls import to_fmpq
from .._support.numbers import one_of, rational, whole
from ..model.laws import mother_rates
from ._arguments import elementwise, takes_model

MAX_UNITS = {"reduced": 10**6, "full": 1_000}


def _rates(n_a: int, n_b: int, phi_star: Any, number: Callable[[int], Any]) -> list[tuple[Any, Any]]:
    """(N f, φ) from the start down to N_B = 1."""
    return [mother_rates(number(own), n_a, 1, phi_star, reduced=False) for own in range(n_b, 0, -1)]


def no_fusion_value(n_a: int, n_b: int, phi_star: Any, number: Callable[[int], Any]) -> Any:
    """Σ 1/(N f), in the arithmetic of ``number``."""
    return sum(1 / bud for bud, _ in _rates(n_a, n_b, phi_star, number))


def high_fusion_value(n_a: int, n_b: int, phi_star: Any, number: Callable[[int], Any], chain: str) -> Any:
    """C in τ ~ C k^(N_B0 − 1), in the arithmetic of ``number``."""
    rates = _rates(n_a, n_b, phi_star, number)
    if chain == "reduced":
        constant = 1 / rates[0][1]
        for bud, phi in rates:
            constant = constant * phi * (1 + phi) / bud
        return constant
    # Every bud after the first must outrun a fusion, at a cost of 1/k, and only paths with no back fusion
    # pay no more. flow[n] is the leading coefficient of the flow into n daughters for each unit of time.
    flow = [0, rates[0][0]]
    for bud, phi in rates[1:]:
        budded, fused = [0] * (len(flow) + 1), 0
        for count in range(len(flow) - 1, 0, -1):
            pairs = count * (count - 1) // 2
            stay = (flow[count] + fused) / (phi * count + pairs)
            budded[count + 1], fused = stay * bud, stay * pairs
        flow = budded
    return 1 / sum(flow)


def _checked(chain: str, n_a: Any, n_b: Any, phi_star: Any) -> tuple[int, int, Any]:
    sizes = whole(n_a, "n_a", least=1), whole(n_b, "n_b", least=1, most=MAX_UNITS[chain])
    return *sizes, arb(to_fmpq(rational(phi_star, "phi_star")))


@takes_model(time=True)
def no_fusion_time(n_a: ArrayLike, n_b: ArrayLike, *, phi_star: ArrayLike = 0) -> Any:
    """The mean sorting time at k = 0, the same on both chains (Eq. 7, first line).

    Parameters
    ----------
    n_a, n_b : array_like or SortingModel
        N_A and N_B0. A model may stand for these and the other parameters.
    phi_star : array_like
        The selectivity of the coat, φ*.

    Returns
    -------
    float or ndarray
        The time in 1/K, or in the unit of the model's ``budding_rate``.

    Examples
    --------
    >>> print(f"{ve.theory.no_fusion_time(1, 2):.5f}")
    0.83333
    """
    return elementwise(lambda *p: no_fusion_value(*_checked("reduced", *p), arb), n_a, n_b, phi_star, log10=False)


@takes_model(time=True)
def high_fusion_constant(
    n_a: ArrayLike, n_b: ArrayLike, *, phi_star: ArrayLike = 0, chain: str = "full", log10: bool = False
) -> Any:
    """C in τ ~ C k^(N_B0 − 1) as k → ∞. For the reduced chain it is Eq. 7's second line, with 1/φ0 taken once.

    Parameters
    ----------
    n_a, n_b : array_like or SortingModel
        N_A and N_B0. A model may stand for these and the other parameters.
    phi_star : array_like
        The selectivity of the coat, φ*.
    chain : str
        ``"full"`` or ``"reduced"``.
    log10 : bool
        Return the logarithm, which cannot overflow.

    Returns
    -------
    float or ndarray
        C, in 1/K, or in the unit of the model's ``budding_rate``.

    Examples
    --------
    >>> print(f"{ve.theory.high_fusion_constant(1, 2):.5f}")
    0.08333
    """
    one_of(chain, "chain", MAX_UNITS)
    return elementwise(lambda *p: high_fusion_value(*_checked(chain, *p), arb, chain), n_a, n_b, phi_star, log10=log10)
