"""The mean sorting time: checks the request and hands it to the planned route."""

from __future__ import annotations

import math
from contextlib import suppress

from .._support.balls import ball
from .._support.errors import AccuracyError, InputError, LimitError, not_reached
from .._support.numbers import proportion, rational
from .._support.progress import Progress, ProgressOption, reporting, silent
from ..model.patches import PatchModel
from ..model.scheme import B, is_restated, scheme_of
from ..model.sorting import LIMITS, SortingModel, require_model, starts_sorted
from ..solvers.result import time_fields
from .plan import MAX_LINE, plan
from .result import SortingTime

PROVED_RTOL = 1e-8
_WORTH_PROVING = 60  # seconds, for a chain whose estimate falls short
_MOST_DAUGHTER_SIZES = 10**6


def _sorted_at_once(model: SortingModel, exact: bool) -> SortingTime:
    fields = time_fields(ball(0), ball(0))
    fields.update(chance_a_left=float(model.n_a > 0), chance_b_left=float(model.n_b > 0))
    return SortingTime(**fields, method="sorted from the start", states=0, exact=model.ratio * 0 if exact else None)


def _continuum(model: SortingModel) -> SortingTime:
    from ..theory.continuum import continuum_ball, require_sharp_coat

    require_sharp_coat(model.phi_star)
    fields = time_fields(continuum_ball(model.phi0, model.ratio), None, model.budding_rate)
    return SortingTime(**fields, method="continuum (N -> infinity limit)", states=None)


def solve(
    model: SortingModel,
    *,
    rtol: float,
    std: bool,
    daughters: bool = False,
    method: str = "auto",
    progress: Progress = silent,
) -> SortingTime:
    """The floating-point routes, for an rtol that has been checked."""
    chosen = plan(model, method, std=std)
    if chosen.route == "none":
        return _sorted_at_once(model, False)
    if chosen.route == "continuum":
        result = _continuum(model)
    else:
        from . import certified

        request = certified.Request(rtol / 1.1, std, daughters, method, progress)  # bounds are rounded up
        if chosen.route == "recurrence":
            result = certified.by_recurrence(model, request)
        elif chosen.route == "stored":
            result = certified.by_stored_chain(model, request)
        elif chosen.route == "product":
            result = certified.by_product(model, request)
        else:
            result = certified.by_matrix_free(model, request, chosen)
    if not result.rel_error <= rtol:
        raise not_reached(result.rel_error)
    return result


def checked_rtol(rtol: float | None, estimate: bool, exact: bool = False) -> float:
    if estimate and exact:
        raise InputError("give either `estimate=True` or `exact=True`")
    if estimate and rtol is not None and rational(rtol, "rtol") == 1:
        return 1.0
    return proportion(rtol, "rtol") if rtol is not None else 1e-2 if estimate else PROVED_RTOL


def needs_estimate(model: SortingModel) -> bool:
    """Whether this is a full chain past those that an estimate would solve on its way."""
    from ..estimates.extrapolation import TOPS

    if starts_sorted(model) or model.budding == "both" or not is_restated(model):
        return False
    return model.chain == "full-limit" or (
        model.chain == "full" and model.n_b > (TOPS[-1] if model.ratio else MAX_LINE)
    )


def solve_or_estimate(model: SortingModel, rtol: float, std: bool, progress: Progress) -> SortingTime:
    if needs_estimate(model):
        from ..estimates.routes import estimate

        try:
            return SortingTime(**vars(estimate(model, rtol, std, progress)))
        except AccuracyError as refusal:
            with suppress(InputError, AccuracyError):
                if plan(model, std=std).seconds < _WORTH_PROVING:
                    return solve(model, rtol=rtol, std=std, progress=progress)
            raise refusal
    if not starts_sorted(model) and model.events and scheme_of(model).source:
        from . import certified

        return certified.by_projection(
            model, certified.Request(min(rtol / 10, PROVED_RTOL), std, False, "auto", progress), rtol
        )
    if rtol > PROVED_RTOL:  # more digits cost little
        with suppress(AccuracyError):
            return solve(model, rtol=PROVED_RTOL, std=std, progress=progress)
    return solve(model, rtol=rtol, std=std, progress=progress)


def sorting_time(
    model: SortingModel | PatchModel,
    *,
    rtol: float | None = None,
    exact: bool = False,
    estimate: bool = False,
    std: bool = True,
    daughters: bool = False,
    method: str = "auto",
    progress: ProgressOption = None,
) -> SortingTime:
    """The mean time until the mother is pure, the paper's τ, with a proved bound on its error; or an estimate.

    Parameters
    ----------
    model : SortingModel or PatchModel
        The system.
    rtol : float, optional
        The relative error to reach for the mean: by default 1e-8, and 1e-2, or up to 1, for an estimate.
    exact : bool
        Solve in rationals, for up to 1,600 states (1,000 for the reduced chain with budding b).
    estimate : bool
        Past N_B0 = 52, estimate the full chain (budding b) from smaller ones. The result then has a
        ``rel_error_estimate`` in place of a bound, and perhaps no standard deviation.
        If your events add mass without bound, the mean is an estimate too.
    std : bool
        Also find the standard deviation, which takes a second solve. The continuum limit has none.
    daughters : bool
        Also find the daughters at the moment of sorting (full chain, budding b).
    method : str
        ``"auto"``, or force ``"elimination"``, ``"multilevel"`` or ``"matrix-free"``.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    SortingTime
        The mean and the standard deviation in 1/K, or in the unit of the model's ``budding_rate``, their bounds,
        and the method.

    Raises
    ------
    LimitError
        At once, if the chain does not fit.
    AccuracyError
        If ``rtol`` cannot be reached.

    Examples
    --------
    >>> ve.sorting_time(ve.SortingModel(n_a=1, n_b=2, ratio=1), exact=True).exact
    Fraction(11, 12)
    """
    rtol = checked_rtol(rtol, estimate, exact)
    if isinstance(model, PatchModel):
        from .any_chain import passage_time

        if daughters or method != "auto" or estimate:
            raise InputError("`daughters`, `method` and `estimate` do not apply to the patch model")
        found = passage_time(model.chain(), model.is_sorted, rtol=rtol, exact=exact, std=std, progress=progress)
        return SortingTime(**vars(found), chance_a_left=math.nan, chance_b_left=math.nan)
    require_model(model)
    if estimate and (daughters or method != "auto"):
        raise InputError("`daughters` and `method` do not apply to an estimate")
    if daughters and (model.chain, model.budding) != ("full", "b"):
        raise InputError("daughter sizes at sorting need the full chain with budding b")
    if daughters and not is_restated(model) and not (scheme_of(model).moving == (B,) and scheme_of(model).conserves(B)):
        raise InputError("daughter sizes at sorting need events that keep the units of A and of B; see the time course")
    if daughters and model.n_b > _MOST_DAUGHTER_SIZES and model.ratio == 0:
        raise LimitError(
            f"daughter sizes are listed for `n_b` up to {_MOST_DAUGHTER_SIZES:,}; without fusion all are 1"
        )
    if not exact:
        with reporting(progress) as report:
            if estimate:
                return solve_or_estimate(model, rtol, std, report)
            return solve(model, rtol=rtol, std=std, daughters=daughters, method=method, progress=report)
    if model.chain in LIMITS:
        raise InputError("the continuum limit, like the full chain's, is not rational; leave out `exact=True`")
    if method != "auto":
        raise InputError("exact rationals are a method of their own; leave out `method`")
    if starts_sorted(model):
        return _sorted_at_once(model, True)
    from . import exact as rationals

    return rationals.solve(model, std=std, daughters=daughters)
