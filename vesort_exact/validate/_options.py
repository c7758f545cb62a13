"""Every transition that was open at each step of a log, so that other rate laws can be scored on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compiled import Array
from ..formats.logs import row_sums
from ..model.events import Event, Mother, events_of
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from ._steps import Species, Steps
from ._tallies import mother_of


@dataclass(frozen=True)
class Options:
    """One event of one species, with an entry for each step and each choice of sizes s ≥ u.

    ``count`` is the number of daughters of size s, and ``rate`` the model's, in the log's unit of time.
    """

    event: Event
    species: Species
    step: Array
    s: Array
    u: Array
    count: Array
    mother: Mother
    rate: Array
    happened: Array

    def daughters(self, weight: Any = np.ones_like) -> Array:
        """A sum over all the daughters that there are at each entry's step."""
        return np.asarray(row_sums(self.species.counts, weight)[self.step])


def _choices(event: Event, counts: Any) -> tuple[Array, Array, Array, Array, Array]:
    """The step, both sizes, the count of the first, and the number of ways."""
    held = np.diff(counts.indptr)
    step = np.repeat(np.arange(held.size), held)
    if event.takes == 0:
        step = np.flatnonzero((held == 0) | (not event.alone))
        return step, 0 * step, 0 * step, np.ones(step.size), np.ones(step.size)
    if event.takes == 1:
        return step, counts.indices, 0 * step, counts.data, counts.data
    partners = np.arange(step.size) - counts.indptr[step] + 1  # itself, and the smaller sizes
    first = np.repeat(np.arange(step.size), partners)
    second = first - (np.arange(first.size) - np.repeat(np.cumsum(partners) - partners, partners))
    count, other = counts.data[first], counts.data[second]
    ways = np.where(first == second, count * (count - 1) / 2, count * other)
    return step[first], counts.indices[first], counts.indices[second], count, ways


def options_of(steps: Steps, model: SortingModel | PoolModel) -> list[Options]:
    found = []
    for species in steps.species:
        at, counts = mother_of(species, model), species.counts.sorted_indices()
        for kind, event in enumerate(events_of(model)):
            step, s, u, count, ways = _choices(event, counts)
            mother = at._replace(n=at.n[step], phi=at.phi[step])
            rate = float(model.budding_rate) * event.law(mother) * event.weight(*(s, u)[: event.takes]) * ways
            happened = (species.kind[step] == kind) & (species.taken[0, step] == s) & (species.taken[1, step] == u)
            if (live := rate > 0).any():
                mother = mother._replace(n=mother.n[live], phi=mother.phi[live])
                s, u = s[live].astype(float), u[live].astype(float)
                found.append(Options(event, species, step[live], s, u, count[live], mother, rate[live], happened[live]))
    return found
