"""What a time course should look like: the exact one, or runs of our simulator where that is out of reach."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ..._support.errors import AccuracyError, LimitError
from ..._support.progress import reporting, silent, status
from ...model.pool import PoolModel
from ...model.scheme import scheme_of
from ...model.sorting import SortingModel
from ...passage.evolution import Quantities, quantities
from ...simulate import on_grid
from .. import reference
from ..event_logs.steps import columns_of
from .frames import COMPARTMENTS, SORTED, measured

NUDGE = 1.1  # the factor in time or in k at which the response of the course is measured
_MOST_ROWS_AT_ONCE = 200_000
_OURS_FOR_ONE, _FEWEST_OURS, _MOST_OURS = 4, 1_000, 200_000  # runs of our simulator, for each of the data and in all


@dataclass(frozen=True)
class Design:
    """The times, and what is measured at them. ``whole`` is how a pool starts."""

    model: SortingModel | PoolModel
    times: Array
    names: tuple[str, ...]
    groups: dict[str, tuple[str, int, int]]
    whole: bool = False


@dataclass(frozen=True)
class Yardstick:
    """By name, with a row for each time: the ``means``; exact ``laws`` from 0, where they are known, good to ``error``;
    or else ``runs`` of our simulator, with a column for each time."""

    means: dict[str, Array]
    laws: dict[str, Array]
    runs: dict[str, Array]
    error: float = 0.0

    @property
    def size(self) -> int:
        """The number of runs, and 0 if it is exact."""
        return len(next(iter(self.runs.values()), ()))

    def at(self, times: Array) -> Yardstick:
        means, laws = ({name: rows[times] for name, rows in part.items()} for part in (self.means, self.laws))
        return Yardstick(means, laws, {name: runs[:, times] for name, runs in self.runs.items()}, self.error)

    def deviation(self, name: str) -> Array:
        if name in self.runs:
            return np.asarray(self.runs[name].std(axis=0))
        away = np.arange(self.laws[name].shape[1]) - self.means[name][:, None]
        return np.asarray(np.sqrt(np.sum(self.laws[name] * away**2, axis=1)))


@lru_cache(maxsize=16)
def _solved(model: SortingModel | PoolModel, times: tuple[float, ...], whole: bool) -> Quantities:
    with reporting() as report:
        return quantities(model, np.array(times), whole, report)


def exact(design: Design) -> Yardstick:
    if (scheme := scheme_of(design.model)).source:
        raise LimitError("the means have no bound if events add mass")
    found, laws = _solved(design.model, tuple(design.times.tolist()), design.whole), {}
    for name in design.names:
        if name == COMPARTMENTS:
            laws[name] = np.pad(found.live["compartments"], ((0, 0), (1, 0)))
        elif name == SORTED:
            laws[name] = np.column_stack([found.live["n_b"].sum(axis=1), found.ended["n_b"].sum(axis=1)])
        elif name.startswith("N_") and SORTED in design.names:
            laws[name] = found.live[name.lower()].copy()
            laws[name][:, 0] = found.ended["n_b"].sum(axis=1)
        elif name.startswith("N_"):
            laws[name] = found.live["n_b"] + found.ended["n_b"]
    for name in laws.keys() & {"N_A", "N_B"}:  # data may hold what the mass allows, even if no events lead there
        laws[name] = np.pad(laws[name], ((0, 0), (0, scheme.most("AB".index(name[-1])) + 1 - laws[name].shape[1])))
    means = {name: law @ np.arange(law.shape[1]) for name, law in laws.items()}
    for name, (species, low, top) in design.groups.items():
        means[name] = found.live[f"counts_{species.lower()}"][:, low - 1 : top].sum(axis=1)
    return Yardstick(means, laws, {}, found.error)


def simulated(design: Design, wanted: int) -> Yardstick:
    def made(runs: int, limit: int, seed: int = reference.SEED) -> tuple[Any, int]:
        try:
            return on_grid.sample(design.model, design.times, runs, seed, design.whole, limit, silent)
        except LimitError as error:
            raise reference.too_long() if "max_events" in error.marked else error from None

    runs, parts = reference.affordable_runs(wanted, lambda runs, limit: made(runs, limit)[1]), []
    batch = max(1, min(_MOST_ROWS_AT_ONCE // design.times.size, max(32, runs // 16)))
    with reporting() as report:
        for first in range(0, runs, batch):
            report(status(f"run {first:,} of {runs:,} of our simulator", first, runs))
            log, _ = made(min(batch, runs - first), 10**15, reference.SEED + 1 + first)
            columns, rows = columns_of(log, design.model), np.arange(log.time.size).reshape(-1, design.times.size)
            seen = {name: column for name, column in columns.items() if name == "B" or f"N_{name}" in design.names}
            parts.append(measured(seen, rows, design.model, design.groups, COMPARTMENTS in design.names))
    found = {name: np.concatenate([part[name] for part in parts]) for name in design.names}
    return Yardstick({name: values.mean(axis=0) for name, values in found.items()}, {}, found)


def yardsticks(design: Design, runs: int) -> tuple[Yardstick, Yardstick]:
    """At the times of the design, and a little earlier, which shows how a bias in the time scale would tell."""
    times, back = np.unique(np.append(design.times, design.times / NUDGE), return_inverse=True)
    try:
        reference.require_quick(design.model)
        found = exact(replace(design, times=times))
    except (LimitError, AccuracyError):
        found = simulated(replace(design, times=times), min(max(_OURS_FOR_ONE * runs, _FEWEST_OURS), _MOST_OURS))
    return found.at(back[: design.times.size]), found.at(back[design.times.size :])
