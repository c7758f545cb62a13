"""The paper's trade-off: the most fusion, and so the largest daughter, that still sorts in time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from .._errors import AccuracyError, InputError
from .._numbers import MAX_DECADES, Number, rational
from .._runtime import Progress, silent
from ..model import SortingModel, starts_sorted
from ..theory.balance import macro_share
from .result import SortingTime
from .sorting import solve

_RTOL = 1e-8


@dataclass(frozen=True, kw_only=True)
class TradeOff:
    """The mean time is proved to be within the budget at ``ratio`` and past it at ``ratio_above``.

    ``rho`` is Eq. 11's estimate of the steady share of the largest compartment. ``time`` is the solution at
    ``ratio``; for the full chain with budding b its ``daughters`` give the exact share at sorting.
    """

    ratio: float
    ratio_above: float
    rho: float
    time: SortingTime


def trade_off(
    *,
    n_a: Number,
    n_b: Number,
    budget: Number,
    phi_star: Number = 0,
    chain: str = "full",
    budding: str = "b",
    budding_rate: Number = 1,
    progress: Progress | None = None,
) -> TradeOff:
    """The largest k whose mean sorting time is at most ``budget``, taking the time to rise with k.

    The other parameters are those of :class:`SortingModel`.

    Examples
    --------
    >>> print(f"{trade_off(n_a=1, n_b=2, budget='5/3').ratio:.4f}")
    10.0000
    """
    from scipy.optimize import brentq

    base = SortingModel(
        n_a=n_a, n_b=n_b, ratio=0, phi_star=phi_star, chain=chain, budding=budding, budding_rate=budding_rate
    )
    limit = math.log10(rational(budget, "budget", positive=True))
    if starts_sorted(base):
        raise InputError("the mother is pure, so it is sorted at time 0 for every ratio")

    def at(ratio: float, daughters: bool = False) -> SortingTime:
        (progress or silent)(f"trying k = {ratio:.8g}")
        model = replace(base, ratio=Fraction(repr(ratio)))
        return solve(model, rtol=_RTOL, std=False, daughters=daughters)

    def excess(log10_ratio: float) -> float:
        return at(10**log10_ratio).log10_mean - limit

    if (fastest := at(0.0)).log10_mean + fastest.rel_error_bound >= limit:
        raise InputError(f"no ratio above 0 meets the budget: sorting takes {fastest.mean:.6g} even without fusion")
    rising = excess(0.0) < 0
    near, far = 0.0, 1.0 if rising else -1.0
    while (excess(far) < 0) == rising:
        if abs(far) >= MAX_DECADES - 1:
            raise InputError(f"every ratio up to 1e{MAX_DECADES - 1} meets the budget, so there is no largest one")
        near, far = far, max(1 - MAX_DECADES, min(2 * far, MAX_DECADES - 1))
    root = 10 ** brentq(excess, near, far, xtol=1e-9)
    for width in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2):
        low, high = (float(f"{root * (1 + sign * width):.9g}") for sign in (-1, 1))
        within, past = at(low, (chain, budding) == ("full", "b")), at(high)
        if within.log10_mean + within.rel_error_bound < limit < past.log10_mean - past.rel_error_bound:
            return TradeOff(
                ratio=low,
                ratio_above=high,
                rho=float(macro_share(low, phi_star=float(base.phi_star))),
                time=within,
            )
    raise AccuracyError("the time changes too little with k near this budget to locate the largest k; raise the budget")
