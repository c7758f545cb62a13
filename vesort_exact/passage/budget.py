"""The paper's trade-off: the most fusion, and so the largest daughter, that still sorts in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

from .._support.errors import AccuracyError, InputError
from .._support.numbers import MAX_DECADES, Number, rational
from .._support.progress import Progress, ProgressOption, reporting, status
from ..estimates.extrapolation import Ladder
from ..estimates.routes import estimate, estimates
from ..model.laws import shedding_rate
from ..model.scheme import require_restated
from ..model.sorting import SortingModel, require_model, starts_sorted
from ..theory.balance import macro_share
from .mean_time import checked_rtol, needs_estimate, solve
from .result import SortingTime

_RTOL = 1e-8
_TOP = MAX_DECADES - 1
_STEP = 0.125  # of the scan, in decades of k
_NO_LARGEST = f"every ratio that is large enough meets the budget, up to 1e{_TOP}, so there is no largest one"


@dataclass(frozen=True, kw_only=True)
class TradeOff:
    """The mean time is within the budget at ``ratio`` and past it at ``ratio_above``: proved, unless it is an estimate.

    ``rho`` is Eq. 11's estimate of the steady share of the largest compartment. ``time`` is the solution at
    ``ratio``; for the full chain with budding b its ``daughters`` give the proved share at sorting.

    Examples
    --------
    >>> best = ve.trade_off(n_a=1, n_b=2, budget=1)
    >>> best.ratio <= 2 <= best.ratio_above
    True
    """

    ratio: float
    ratio_above: float
    rho: float
    time: SortingTime


def _search_window(model: SortingModel) -> tuple[int, int]:
    """Powers of ten of k. Below the first every fusion is a thousand times slower than any budding, and above the
    second as much faster, so that outside them the time only rises or only falls."""
    site, units = math.log10(shedding_rate(model.phi_star)), math.log10(model.n_a + model.n_b)
    return max(-_TOP, math.floor(site - 2 * units - 3)), min(_TOP, max(1 - _TOP, math.ceil(site + 2 * units + 3)))


def _outward(excess: Callable[[float], float], start: float, stride: float = 1.0) -> tuple[float, float]:
    """Powers of ten on either side of the budget, where the time rises with k."""
    met = excess(start) < 0
    near, step = start, stride if met else -stride
    while (excess(far := max(-_TOP, min(start + step, _TOP))) < 0) == met:
        if abs(far) == _TOP:
            raise InputError(_NO_LARGEST if met else f"no ratio above 1e-{_TOP} meets the budget")
        near, step = far, 2 * step
    return near, far


def _last_crossing(excess: Callable[[float], float], model: SortingModel, budget: float) -> tuple[float, float]:
    """Powers of ten around the last crossing of the budget, by a scan down from large k.

    If both species bud, B that fuses back keeps the mother large, and so speeds up the budding of A. The time can
    then fall with k, more than once.
    """
    from scipy.optimize import minimize_scalar

    if min(model.n_a, model.n_b) == 1 and excess(_TOP) < 0:  # one bud sorts the mother, however fast the fusion
        raise InputError(_NO_LARGEST)
    bottom, top = _search_window(model)
    if excess(top) < 0:
        return _outward(excess, top)
    seen, least = [float(top)], (excess(top), float(top))
    while seen[-1] > bottom:
        # Far above the budget the time follows a power of k, and hides no dip.
        seen.append(seen[-1] - (1 if excess(seen[-1]) > min(model.n_a, model.n_b) else _STEP))
        least = min(least, (excess(seen[-1]), seen[-1]))
        if least[0] < 0:
            return seen[-1], seen[-2]
        if len(seen) > 2 and excess(seen[-2]) < min(excess(seen[-1]), excess(seen[-3])) - _RTOL:
            dip = minimize_scalar(excess, bounds=(seen[-1], seen[-3]), method="bounded", options={"xatol": 1e-4})
            least = min(least, (dip.fun, dip.x))
            if dip.fun < 0:
                return dip.x, seen[-3]
    if excess(-_TOP) < 0:
        return -_TOP, seen[-1]
    gap, power = min(least, (excess(-_TOP), -math.inf))
    raise InputError(
        f"no ratio meets the budget: the shortest time found is {budget * 10**gap:.6g}, near k = {10**power:.2g}"
    )


def trade_off(
    model: SortingModel | None = None,
    *,
    budget: Number,
    n_a: Number | None = None,
    n_b: Number | None = None,
    n0: Number | None = None,
    phi0: Number | None = None,
    phi_star: Number | None = None,
    chain: str | None = None,
    budding: str | None = None,
    budding_rate: Number | None = None,
    estimate: bool = False,
    rtol: float | None = None,
    progress: ProgressOption = None,
) -> TradeOff:
    """The largest k whose mean sorting time is within a budget.

    That no larger k meets it is proved for the reduced chain and the continuum with budding b, whose time rises
    with k. The full chain's is taken to rise too. If both species bud it need not, and k is scanned.

    Parameters
    ----------
    model : SortingModel
        The system. Its ``ratio`` is the unknown, and is ignored.
    budget : number
        The longest mean time allowed, in 1/K, or in the unit of the model's ``budding_rate``.
    n_a, n_b, n0, phi0, phi_star, chain, budding, budding_rate : optional
        The parameters of a :class:`SortingModel`, in place of ``model``.
    estimate, rtol : optional
        Estimate the times of a large full chain, to this relative error, as in :func:`sorting_time`.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    TradeOff
        A k on either side of the budget, the time at the lower one, and the share ρ of Eq. 11 there.

    Examples
    --------
    >>> print(f"{ve.trade_off(ve.SortingModel(n_a=1, n_b=2, ratio=0), budget='5/3').ratio:.4f}")
    10.0000
    """
    loose: dict[str, Any] = {"n_a": n_a, "n_b": n_b, "n0": n0, "phi0": phi0, "phi_star": phi_star}
    loose |= {"chain": chain, "budding": budding, "budding_rate": budding_rate}
    given: dict[str, Any] = {name: value for name, value in loose.items() if value is not None}
    if (model is None) != bool(given):
        raise InputError("give either a SortingModel, or `n_a` and `n_b`")
    base = SortingModel(ratio=0, **given) if model is None else model
    require_model(base)
    require_restated(base, "the trade-off", "make a table over `ratio`")
    if rtol is not None and not estimate:
        raise InputError("`rtol` applies with `estimate=True` only")
    limit, rtol = math.log10(rational(budget, "budget", positive=True)), checked_rtol(rtol, estimate)
    with reporting(progress) as report:
        if estimate and needs_estimate(replace(base, ratio=Fraction(1))):
            return _estimated_ratio(base, limit, rtol, report)
        return _largest_ratio(base, limit, report)


def _trying(ratio: float, progress: Progress) -> Progress:
    progress(trying := f"trying k = {ratio:.8g}")
    return lambda text: progress(status(f"{trying}; {text}", getattr(text, "share", 0)))


def _require_reachable(fastest: SortingTime, limit: float) -> None:
    if fastest.log10_mean + fastest.rel_error >= limit:
        raise InputError(
            f"no ratio above 0 meets the budget: even without fusion, the mean is {fastest.mean:.6g} in its unit"
        )


def _around(
    root: float,
    widths: Iterable[float],
    at: Callable[[float, bool], SortingTime],
    base: SortingModel,
    limit: float,
    proved: bool = True,
) -> TradeOff:
    """The narrowest pair of ratios whose times lie on either side of the budget by more than their errors."""
    for width in widths:
        digits = min(9, 2 + math.ceil(-math.log10(width)) + 9 * proved)
        low, high = (float(f"{root * (1 + sign * width):.{digits}g}") for sign in (-1, 1))
        within, past = at(low, True), at(high, False)
        if within.log10_mean + within.rel_error < limit < past.log10_mean - past.rel_error:
            rho = float(macro_share(low, phi_star=float(base.phi_star)))
            return TradeOff(ratio=low, ratio_above=high, rho=rho, time=within)
    raise AccuracyError("the time changes too little with k near this budget to locate the largest k; raise the budget")


def _estimated_ratio(base: SortingModel, limit: float, rtol: float, progress: Progress) -> TradeOff:
    """From the reduced chain's answer. On the way, a rough time will do if it is clearly on one side of the budget."""
    from scipy.optimize import brentq

    def at(ratio: float, _: bool = False) -> SortingTime:
        found = estimate(replace(base, ratio=Fraction(repr(ratio))), rtol, False, _trying(ratio, progress))
        return SortingTime(**vars(found))

    @cache
    def excess(log10_ratio: float) -> float:
        model = replace(base, ratio=Fraction(repr(ratio := float(10.0**log10_ratio))))
        for found in estimates(model, False, _trying(ratio, progress)):
            gap, doubt = found.log10_mean - limit, math.log10(1 + found.rel_error)
            if abs(gap) > doubt or found.rel_error <= rtol:
                break
        return gap * (abs(gap) > doubt or found.rel_error > 1)  # zero ends the search

    def reduced(log10_ratio: float) -> float:
        ladder = Ladder(base.phi0, Fraction(10.0**log10_ratio), Fraction(0))
        return (
            float(ladder.reduced(min(base.n_b, 10_000) if base.chain == "full" else 10_000)[0][0]) / math.log(10) - goal
        )

    _require_reachable(at(0.0), limit)
    goal = limit + math.log10(base.budding_rate)
    start = brentq(reduced, *_outward(reduced, 0.0), xtol=1e-2) if reduced(-1) < 0 else -1.0
    near, far = _outward(excess, start, 0.1)
    root = float(10 ** brentq(excess, near, far, xtol=1e-8))
    slope = abs((excess(far) - excess(near)) / (far - near))
    width = max(4 * at(root).rel_error / max(slope, 1e-9), 1e-7)
    return _around(root, (width * 3**step for step in range(5) if width * 3**step < 0.5), at, base, limit, proved=False)


def _largest_ratio(base: SortingModel, limit: float, progress: Progress) -> TradeOff:
    from scipy.optimize import brentq

    if starts_sorted(base):
        raise InputError("the mother is pure, so it is sorted at time 0 for every ratio")

    def at(ratio: float, final: bool = False) -> SortingTime:
        model, daughters = (
            replace(base, ratio=Fraction(repr(ratio))),
            final and (base.chain, base.budding) == ("full", "b"),
        )
        return solve(model, rtol=_RTOL, std=False, daughters=daughters, progress=_trying(ratio, progress))

    @cache
    def excess(log10_ratio: float) -> float:
        return at(float(10.0**log10_ratio)).log10_mean - limit

    if base.budding == "both":
        near, far = _last_crossing(excess, base, 10**limit)
    else:
        _require_reachable(at(0.0), limit)
        near, far = _outward(excess, 0.0)
    return _around(10 ** brentq(excess, near, far, xtol=1e-9), (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2), at, base, limit)
