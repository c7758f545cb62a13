"""The law of the sorting time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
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
from ..model.scheme import scheme_of
from ..model.sorting import SortingModel, require_chain
from ..solvers import choice
from ..solvers.in_time import steppers
from ..solvers.in_time.distributions import TimeLaw
from ..solvers.in_time.problem import MOST_LEFT, Problem, certain_passage
from ..solvers.in_time.uniformization import tail_bound

MAX_STATES = {"full": 1_100_000, "reduced": 40_000}
QUANTILES = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


@dataclass(frozen=True, kw_only=True)
class Survival:
    """P(not yet sorted) and its density at ``times``, and the ``quantiles`` at ``probabilities``.

    ``abs_error_bound`` holds for the survival, and for the probability of being sorted by each quantile.
    ``density_error_bound`` holds for the density, and ``quantile_rel_error_bounds`` for the quantiles as times.
    A quantile past 1.8e308 is ``inf``; see its logarithm. If runs may miss the target, or outgrow the limit of states,
    the quantiles are NaN. On a chain with no bound, the density has no proved bound, and that is ``inf``.
    """

    times: Array
    survival: Array
    density: Array
    probabilities: Array
    quantiles: Array
    log10_quantiles: Array
    quantile_rel_error_bounds: Array = field(default_factory=lambda: np.empty(0))
    abs_error_bound: float
    density_error_bound: float
    method: str
    states: int


@lru_cache(maxsize=16)
def _solved(model: SortingModel) -> list[tuple[TimeLaw, int] | None]:
    """A place for the law of each recent model; validation asks for it again and again."""
    return []


def require_reach(model: SortingModel, what: str, instead: str) -> None:
    require_chain(model, what)
    if census.transient_states(model) > (limit := MAX_STATES[model.chain]):
        raise LimitError(f"{census.in_words(model)} is past the limit of {limit:,} for {what}; {instead}")
    basis = 24 * steppers.MOST_VECTORS * census.transient_states(model)
    require_memory(census.stored_bytes(model) + basis, f"{what} of {census.in_words(model)}", instead)


def _whole_law(problems: Iterable[Problem], progress: Progress) -> tuple[TimeLaw, int] | None:
    """The law and its number of states, unless runs may go on for ever."""
    if (found := certain_passage(problems, progress)) is None:
        return None
    law = found[0].passage_law(progress)
    if found[0].cut:
        law.error, law.density_error = law.error + found[1], math.inf
    return law, found[0].chain.size


def _problems(model: SortingModel, progress: Progress) -> Iterator[Problem]:
    return (stored.require_ending(built).problem() for built in stored.ever_larger(model, progress=progress))


def _remembered(model: SortingModel, progress: Progress) -> tuple[TimeLaw, int] | None:
    require_reach(model, "the law of the sorting time", "`sorting_time|mfpt` gives its mean, and simulate samples it")
    if not (place := _solved(model)):
        place.append(_whole_law(_problems(model, progress), progress))
    return place[0]


def law_of(model: SortingModel, progress: ProgressOption = None) -> TimeLaw:
    """The law in units of 1/K."""
    with reporting(progress) as report:
        if found := _remembered(model, report):
            return found[0]
    raise LimitError(
        "runs may grow for ever, so the sorting time has no whole distribution; use the time course or an event log"
    )


def far_survival(model: SortingModel, time: float) -> float:
    """A bound on the survival at a time in 1/K, where the law's absolute error is larger than that."""
    if scheme_of(model).source:
        return 1.0
    with suppress(AccuracyError):
        return tail_bound(choice.solver_for(stored.build(model).chain)[0], time)
    return 1.0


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


def survival(
    model: SortingModel | PatchModel | Chain,
    times: ArrayLike = (),
    *,
    target: Any = None,
    probabilities: ArrayLike = QUANTILES,
    progress: ProgressOption = None,
) -> Survival:
    """The law of the sorting time, proved to 1e-8 in probability however long its mean.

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
        raise InputError("give a `target` with a Chain, and none with a model")
    if isinstance(model, PatchModel):
        target, model = model.is_sorted, model.chain()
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
