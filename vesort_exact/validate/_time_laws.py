"""The law of the sorting time, exact or sampled, cut into bins."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import simulate
from .._compiled import Array
from .._errors import AccuracyError, LimitError
from ..model.sorting import SortingModel, require_chain
from ..passage.law import law_of
from . import _reference as reference

_FEWEST_IN_A_BIN = 10


@dataclass(frozen=True)
class Bins:
    """Bin i runs from ``edges[i]`` to the next edge, or to infinity; ``alive`` is the survival at its start.

    ``runs`` is the number of runs that it was sampled from, and infinite for the exact law.
    """

    edges: Array
    alive: Array
    runs: float = math.inf

    @property
    def chances(self) -> Array:
        return -np.diff(self.alive, append=0.0)

    @property
    def middles(self) -> Array:
        return np.append((self.edges[:-1] + self.edges[1:]) / 2, self.edges[-1])

    def index(self, times: Array) -> Array:
        return np.maximum(np.searchsorted(self.edges, times, "right") - 1, 0)

    def up_to(self, last: int) -> Bins:
        return Bins(self.edges[: last + 1], self.alive[: last + 1], self.runs)


@dataclass(frozen=True)
class Law:
    """``fine`` has up to some 2,000 bins, and ``survival`` works at any time up to their last edge."""

    fine: Bins
    survival: Callable[[Array], Array]

    def cut_at(self, edges: Array) -> Bins:
        edges = edges[(edges > 0) & (edges <= self.fine.edges[-1])]
        alive = np.minimum.accumulate(np.append(1.0, self.survival(edges)))
        return Bins(np.append(0.0, edges), alive, self.fine.runs)


@lru_cache(maxsize=32)
def exact_law(model: SortingModel) -> Law:
    law, tail, rate = law_of(model), np.geomspace(1e-7, 1e-2, 25), float(model.budding_rate)
    logit = np.concatenate([tail, np.linspace(0.02, 0.98, 25), 1 - tail[::-1]])
    log10_edges = np.minimum(law.log10_quantiles(logit) - math.log10(rate), 250)
    edges = np.unique(np.interp(np.arange(0, logit.size - 1, 1 / 28), np.arange(logit.size), 10**log10_edges))
    rough = Law(Bins(edges, edges), lambda times: law(times, rate)[0])
    return Law(rough.cut_at(edges), rough.survival)


def sampled_law(model: SortingModel, wanted: int, horizon: float) -> Law:
    """From runs that stop at the horizon. Its first and last bins hold several runs, so that no time is impossible."""

    def made(runs: int, limit: int, seed: int = reference.SEED + 1) -> simulate.SimulatedTimes:
        return simulate.times(model, runs=runs, seed=seed, max_events=limit, max_time=horizon)

    runs = reference.affordable_runs(wanted, lambda runs, limit: int(made(runs, limit).events.sum()))
    found = made(runs, 10**15, reference.SEED)
    times = np.sort(found.times[~found.censored])
    inner = times[_FEWEST_IN_A_BIN : runs - _FEWEST_IN_A_BIN : max(_FEWEST_IN_A_BIN, runs // 2000)]
    edges = np.append(inner, [horizon] * (runs - times.size > _FEWEST_IN_A_BIN))

    def survival(at: Array) -> Array:
        return np.asarray(1 - np.searchsorted(times, at) / runs)

    return Law(Bins(np.append(0.0, edges), np.append(1.0, survival(edges)), runs), survival)


def law_for(model: SortingModel, runs: int, horizon: float) -> Law:
    require_chain(model, "the law of the sorting time")
    try:
        reference.require_quick(model)
        return exact_law(model)
    except (LimitError, AccuracyError):
        return sampled_law(model, min(max(10 * runs, 2_000), 10**7), min(max(horizon, 1e-100), 1e100))
