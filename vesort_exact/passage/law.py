"""The law of the sorting time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._support.compiled import Array
from .._support.digits import round_up
from .._support.errors import InputError, LimitError
from .._support.numbers import flat_numbers
from .._support.progress import ProgressOption, reporting
from .._support.runtime import require_memory
from ..chains import census, stored
from ..model.sorting import SortingModel, require_chain
from ..solvers import choice
from ..solvers.in_time import steppers
from ..solvers.in_time.distributions import PassageLaw, of_walk
from ..solvers.in_time.uniformization import tail_bound, with_walk

MAX_STATES = {"full": 1_100_000, "reduced": 40_000}
QUANTILES = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


@dataclass(frozen=True, kw_only=True)
class Survival:
    """P(not yet sorted) and its density at ``times``, and the ``quantiles`` at ``probabilities``.

    ``abs_error_bound`` holds for the survival, and for the probability of being sorted by each quantile.
    ``density_error_bound`` holds for the density, and ``quantile_rel_error_bounds`` for the quantiles as times.
    A quantile past 1.8e308 is ``inf``; see its logarithm.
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
def _solved(model: SortingModel) -> list[PassageLaw]:
    """A place for the law of each recent model; validation asks for it again and again."""
    return []


def require_reach(model: SortingModel, what: str, instead: str) -> None:
    require_chain(model, what)
    if census.transient_states(model) > (limit := MAX_STATES[model.chain]):
        raise LimitError(f"{census.in_words(model)} is past the limit of {limit:,} for {what}; {instead}")
    basis = 24 * steppers.MOST_VECTORS * census.transient_states(model)
    require_memory(census.stored_bytes(model) + basis, f"{what} of {census.in_words(model)}", instead)


def law_of(model: SortingModel, progress: ProgressOption = None) -> PassageLaw:
    """The law in units of 1/K."""
    require_reach(model, "the law of the sorting time", "`sorting_time|mfpt` gives its mean, and simulate samples it")
    if not (place := _solved(model)):
        with reporting(progress) as report:
            solver, _ = choice.solver_for(stored.build(model).chain, progress=report)
            place.append(with_walk(solver, lambda walk: of_walk(walk, report)))
    return place[0]


def far_survival(model: SortingModel, time: float) -> float:
    """A bound on the survival at a time in 1/K, where the law's absolute error is larger than that."""
    return tail_bound(choice.solver_for(stored.build(model).chain)[0], time)


def survival(
    model: SortingModel, times: ArrayLike = (), *, probabilities: ArrayLike = QUANTILES, progress: ProgressOption = None
) -> Survival:
    """The law of the sorting time, proved to 1e-8 in probability however long its mean.

    Parameters
    ----------
    model : SortingModel
        The system, as the full or the reduced chain.
    times : array_like
        Where to give the survival and the density, in 1/K, or in the unit of the model's ``budding_rate``.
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
    law = law_of(model, progress)
    rate = float(model.budding_rate)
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
        method="uniformization" + " with an exponential tail" * law.has_tail,
        states=int(census.transient_states(model)),
    )
