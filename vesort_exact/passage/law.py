"""The distribution of the sorting time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._support.compiled import Array
from .._support.digits import round_up
from .._support.errors import AccuracyError, InputError, LimitError
from .._support.numbers import flat_numbers
from .._support.progress import Progress, ProgressOption, reporting
from .._support.runtime import require_memory
from ..chains import census, stored, user_chains
from ..model.chain import Chain, start_of
from ..model.patches import PatchModel
from ..model.scheme import is_restated, scheme_of
from ..model.sorting import SortingModel, require_chain, require_model, starts_sorted
from ..solvers import choice
from ..solvers.in_time import hazard, steppers
from ..solvers.in_time.distributions import TimeLaw
from ..solvers.in_time.hazard import Hazard
from ..solvers.in_time.problem import MOST_LEFT, Problem, certain_passage
from ..solvers.in_time.uniformization import tail_bound
from .mean_time import checked_rtol

MAX_STATES = {"full": 1_100_000, "reduced": 40_000}
_MOST_FOR_TAILS, _LIKELIHOOD_RTOL = 25_000, 0.1  # states; and the error of an estimate that a fit accepts
QUANTILES = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


@dataclass(frozen=True, kw_only=True)
class Survival:
    """P(not yet sorted) and its density at ``times``, and the ``quantiles`` at ``probabilities``.

    ``abs_error_bound`` holds for the survival, and for the probability of being sorted by each quantile.
    ``density_error_bound`` holds for the density, and ``quantile_rel_error_bounds`` for the quantiles as times.
    A quantile past 1.8e308 is ``inf``; see its logarithm. If runs may miss the target, or outgrow the limit of states,
    the quantiles are NaN. On a chain with no bound, the density has no proved bound, and that is ``inf``.

    An estimate has None for the three bounds, and the three fields that end in ``estimate`` instead.

    Examples
    --------
    >>> found = ve.survival(ve.SortingModel(n_a=1, n_b=1, ratio=2), probabilities=[0.5])
    >>> print(f"{found.quantiles[0]:.6f}")  # ln 2 over the budding rate
    0.346574
    """

    times: Array
    survival: Array
    density: Array
    probabilities: Array
    quantiles: Array
    log10_quantiles: Array
    quantile_rel_error_bounds: Any = field(default_factory=lambda: np.empty(0))
    abs_error_bound: Any
    density_error_bound: Any
    method: str
    states: int | None
    quantile_rel_error_estimates: Array | None = None
    abs_error_estimate: float | None = None
    density_error_estimate: float | None = None


@lru_cache(maxsize=16)
def _solved(model: SortingModel) -> list[tuple[TimeLaw, int] | None]:
    """A place for the distribution of each recent model; validation asks for it again and again."""
    return []


def is_estimated(model: SortingModel) -> bool:
    """Whether its distribution is past a proof, and within reach of an estimate."""
    require_model(model)
    large = model.chain == "full-limit" or (
        model.chain == "full" and census.transient_states(model) > MAX_STATES["full"]
    )
    return large and model.budding == "b" and is_restated(model) and not starts_sorted(model)


def require_reach(model: SortingModel, what: str, instead: str) -> None:
    require_chain(model, what)
    if census.transient_states(model) > (limit := MAX_STATES[model.chain]):
        raise LimitError(f"{census.in_words(model)} is past the limit of {limit:,} for {what}; {instead}")
    basis = 24 * steppers.MOST_VECTORS * census.transient_states(model)
    require_memory(census.stored_bytes(model) + basis, f"{what} of {census.in_words(model)}", instead)


def _whole_law(problems: Iterable[Problem], progress: Progress) -> tuple[TimeLaw, int] | None:
    """The distribution and its number of states, unless runs may go on for ever."""
    if (found := certain_passage(problems, progress)) is None:
        return None
    law = found[0].passage_law(progress)
    if found[0].cut:
        law.error, law.density_error = law.error + found[1], math.inf
    return law, found[0].chain.size


def _problems(model: SortingModel, progress: Progress) -> Iterator[Problem]:
    return (stored.require_ending(built).problem() for built in stored.ever_larger(model, progress=progress))


def _remembered(model: SortingModel, progress: Progress) -> tuple[TimeLaw, int] | None:
    require_chain(model, "the distribution of the sorting time")
    way = "`estimate=True` estimates it" if is_estimated(model) else "`sorting_time|mfpt` gives its mean"
    require_reach(model, "the distribution of the sorting time", f"{way}, and simulate samples it")
    if not (place := _solved(model)):
        place.append(_whole_law(_problems(model, progress), progress))
    return place[0]


def law_of(model: SortingModel, progress: ProgressOption = None) -> TimeLaw:
    """The distribution in units of 1/K."""
    with reporting(progress) as report:
        if found := _remembered(model, report):
            return found[0]
    raise LimitError(
        "runs may grow for ever, so the sorting time has no whole distribution; use the time course or an event log"
    )


def far_survival(model: SortingModel, time: float) -> float:
    """A bound on the survival at a time in 1/K, where the distribution's absolute error is larger than that."""
    if scheme_of(model).source:
        return 1.0
    with suppress(AccuracyError):
        return tail_bound(choice.solver_for(stored.build(model).chain)[0], time)
    return 1.0


def hazard_of(model: SortingModel, progress: Progress, until: float = math.inf) -> tuple[Hazard, str]:
    """The distribution in 1/K for a likelihood, and what kind it is. Only a small chain's is followed far into its
    tails; the others' go on from a chance of 1e-6 as a power of the time, and as an exponential."""
    from ..estimates.quantiles import LOGS, curve_of, quantiles

    if is_estimated(model):
        middle = slice(int(np.searchsorted(LOGS, -2)), None)
        for found in islice(quantiles(model, _LIKELIHOOD_RTOL, progress), 2):
            if found.errors[middle].max() < _LIKELIHOOD_RTOL:
                break
        return curve_of(found.logs, found.errors), "the estimated distribution"
    require_reach(model, "a fit", "use a smaller system")
    if census.transient_states(model) <= _MOST_FOR_TAILS and not scheme_of(model).source:
        with suppress(LimitError):
            return hazard.of_chain(stored.build(model).chain, progress, until), "the exact distribution"
    logs = law_of(model, progress).log10_quantiles(-np.expm1(-np.exp(LOGS))) * math.log(10)
    return curve_of(logs, 0 * logs), "the exact distribution"


def _at_times(problems: Iterable[Problem], times: Array, progress: Progress) -> dict[str, Any]:
    """Survival and density alone, which need the chain only up to the last time."""
    at, back = np.unique(np.append(times, 0), return_inverse=True)
    for problem in problems:
        arriving = problem.chain.exits[:, : problem.chain.exits.shape[1] - problem.cut].sum(axis=1) * float(
            problem.rate
        )
        values = sparse.csr_array([np.ones(arriving.size), arriving])
        found, left = problem.means(at, values, sparse.csr_array((2, problem.to_ends.shape[1] - problem.cut)), progress)
        if left <= MOST_LEFT:
            break
    if not (problem.cut or arriving.any()):
        raise InputError(f"the target cannot be reached from the start (searched {arriving.size:,} states)")
    alive, density = found.live[back[:-1]].T
    return {
        "survival": np.minimum(alive, 1),
        "density": density,
        "abs_error_bound": round_up(found.error),
        "density_error_bound": math.inf if problem.cut else round_up(found.error * arriving.max()),
        "method": found.method,
        "states": problem.chain.size,
    }


def _estimated(model: SortingModel, times: Array, levels: Array, rtol: float, progress: Progress) -> Survival:
    from ..estimates.quantiles import LOGS, curve_of, quantiles

    wanted, rate = np.log(-np.log1p(-levels)), float(model.budding_rate)
    for found in quantiles(model, rtol, progress):
        errors = np.expm1(
            np.interp(np.append(wanted, [-2, 1][: 2 * bool(times.size)]), LOGS, np.minimum(found.errors, 700))
        )
        if errors.max(initial=0) <= rtol:
            break
    curve, errors = curve_of(found.logs, found.errors), errors[: levels.size]
    log10 = np.where(errors <= 1, curve.log_time(np.exp(wanted)) - math.log(rate), np.nan) / math.log(10)
    with np.errstate(divide="ignore", over="ignore"):
        at, quantile_times = np.log(times) + math.log(rate), 10**log10
    total, log_density = curve(at)
    off = np.interp(at, curve.log_times, np.interp(curve.logs, LOGS, np.minimum(found.errors, 700)))
    others = [curve(at + off), curve(at - off), curve_of(found.rougher, found.errors)(at)]
    unknown = -math.expm1(-math.exp(curve.logs[0])) * (at < curve.log_times[0]) + math.exp(
        -math.exp(curve.logs[-1])
    ) * (at > curve.log_times[-1])
    alive, density = np.exp(-total), np.exp(log_density) * rate
    of_alive = np.max([np.abs(np.exp(-other[0]) - alive) for other in others], axis=0) + unknown
    of_density = np.sum([np.abs(np.exp(other[1]) * rate - density) for other in others], axis=0) + density * (
        np.minimum(off, 1) + (unknown > 0) + 1e-4
    )
    return Survival(
        times=times,
        survival=alive,
        density=density,
        probabilities=levels,
        quantiles=quantile_times,
        log10_quantiles=log10,
        **dict.fromkeys(("quantile_rel_error_bounds", "abs_error_bound", "density_error_bound", "states")),
        quantile_rel_error_estimates=np.array([round_up(error) if error <= 1 else math.inf for error in errors]),
        abs_error_estimate=round_up(float(of_alive.max(initial=0))),
        density_error_estimate=round_up(float(of_density.max(initial=0))),
        method=f"estimate by {found.method}",
    )


def survival(
    model: SortingModel | PatchModel | Chain,
    times: ArrayLike = (),
    *,
    target: Any = None,
    probabilities: ArrayLike = QUANTILES,
    estimate: bool = False,
    rtol: float | None = None,
    progress: ProgressOption = None,
) -> Survival:
    """The distribution of the sorting time, proved to 1e-8 in probability however long its mean.

    Parameters
    ----------
    model : SortingModel, PatchModel or Chain
        The system, as the full or the reduced chain; or a chain of your own, which need have no bound.
    times : array_like
        Where to give the survival and the density, in 1/K, or in the unit of the model's ``budding_rate``.
    target : callable, collection or mask
        For a Chain, where the passage ends, as in :func:`passage_time`.
    probabilities : array_like
        The chances of being sorted whose times are wanted, from 1e-6 to 1 − 1e-6.
    estimate : bool
        Past N_B0 = 50, estimate the distribution of the full chain (budding b) from smaller ones.
    rtol : float, optional
        For an estimate, the relative error that the mean must reach (1e-2) and that the quantiles aim at. Each has an
        error of its own, and is NaN if that would be over 100%.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    Survival
        P(not yet sorted), its density in the inverse unit of ``times``, and the quantiles in that unit.

    Examples
    --------
    >>> law = ve.survival(ve.SortingModel(n_a=10, n_b=10, ratio=1e4), [1e20])
    >>> print(f"{law.survival[0]:.7f}")
    0.3888853
    """
    at, levels = flat_numbers(times, "times"), flat_numbers(probabilities, "probabilities")
    if np.any((levels < 1e-6) | (levels > 1 - 1e-6)):
        raise InputError("the probability of a quantile must lie between 1e-6 and 1 - 1e-6")
    if isinstance(model, Chain) == (target is None):
        raise InputError("give a target with a Chain, and none with a model")
    if isinstance(model, PatchModel):
        target, model = model.is_sorted, model.chain()
    if rtol is not None and not estimate:
        raise InputError("`rtol` applies with `estimate=True` only")
    if estimate and not isinstance(model, Chain) and is_estimated(model):
        with reporting(progress) as report:
            return _estimated(model, at, levels, checked_rtol(rtol, True), report)
    again: Iterator[Problem]
    with reporting(progress) as report:
        if isinstance(model, Chain):
            if (stop := user_chains.as_test(target, model))(start_of(model)):
                raise InputError("the start is in the target, so the passage takes no time")
            problems, again = ((part for part, _ in user_chains.ever_larger(model, stop)) for _ in range(2))
            found, rate = _whole_law(problems, report) if levels.size else None, 1.0
        else:
            found, rate, again = _remembered(model, report), float(model.budding_rate), _problems(model, report)
        if found is None:
            if not at.size:
                raise LimitError(
                    "runs may go on for ever, or past the limit of states, so there are no quantiles; give `times`"
                )
            unknown = dict.fromkeys(("quantiles", "log10_quantiles", "quantile_rel_error_bounds"), levels * np.nan)
            return Survival(times=at, probabilities=levels, **unknown, **_at_times(again, at, report))
    law, states = found
    with np.errstate(over="ignore"):
        alive, density = law(at, rate)
        log10_quantiles = law.log10_quantiles(levels) - math.log10(rate)
        quantiles = 10**log10_quantiles
    return Survival(
        times=at,
        survival=alive,
        density=density,
        probabilities=levels,
        quantiles=quantiles,
        log10_quantiles=log10_quantiles,
        quantile_rel_error_bounds=np.array([round_up(error) for error in law.quantile_errors(levels)]),
        abs_error_bound=round_up(law.error),
        density_error_bound=round_up(law.density_error * rate),
        method=law.method if law.density_error < math.inf else f"finite state projection, by {law.method}",
        states=states,
    )
