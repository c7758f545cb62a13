"""Each kind of event in a log, with the rate that the model gives it at every step and its usual misreadings."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._compiled import Array
from ..formats.logs import row_sums
from ..model.events import BACK, BUDDING, FIRST_BUD, FUSION, SHEDDING, Event, Mother, events_of
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from ._steps import Species, Steps


@dataclass(frozen=True)
class Choice:
    """The summed log size of those that took part, less its mean under the model, and its variance."""

    excess: float
    variance: float
    reach: float


@dataclass(frozen=True)
class Channel:
    """``rivals`` are other rate laws that a simulator might have used."""

    name: str
    event: Event
    happened: Array
    rate: Array
    rivals: dict[str, Array] = field(default_factory=dict)
    choice: Choice | None = None


def _choice(species: Species, event: Event, at: Array) -> Choice | None:
    """An event picks one daughter by its weight, or two uniformly."""
    counts = species.counts[at]

    def moment(power: int) -> Array:
        return row_sums(counts, lambda size: np.log(size) ** power * (event.weight(size) if event.takes == 1 else 1))

    total = moment(0)
    mean = moment(1) / total
    variance = np.maximum(moment(2) / total - mean**2, 0)
    if event.takes == 2:  # without replacement
        variance = 2 * variance * (total - 2) / (total - 1)
    reach = event.takes * float(np.log(counts.indices.max(initial=1)))
    excess = float((species.partners[at] - event.takes * mean).sum())
    return Choice(excess, float(variance.sum()), reach) if variance.sum() > 1e-9 else None


def _rate(event: Event, counts: Any, mother: Mother) -> Array:
    """The rate at each step, summed over all choices of daughters. The weight of a pair must not depend on size."""
    number = counts.sum(axis=1).astype(float)
    if event.takes == 1:
        return np.asarray(event.law(mother) * row_sums(counts, event.weight))
    ways = number * (number - 1) / 2 if event.takes else (number == 0) | (not event.alone)
    return np.asarray(event.law(mother) * event.weight(*[None] * event.takes) * ways)


def _rivals(event: Event, species: Species, at: Mother, rate: Array) -> dict[str, Array]:
    counts, k = species.counts, at.ratio
    number, law = counts.sum(axis=1).astype(float), event.law(at)
    if event.name == BUDDING.name:
        other, swapped = (
            (FIRST_BUD, "the reduced chain's f' in place of f") if event is BUDDING else (BUDDING, "f in place of f'")
        )
        return {
            f"budding at N_{species.name} instead of N": rate * at.phi,
            f"budding with {swapped}": other.law(at),
            "budding without phi*": event.law(at._replace(phi_star=0.0)),
        }
    if event is BACK:
        return {
            "back fusion without phi": k * number,
            "back fusion with 1 - phi in place of phi": (k - law) * number,
            "one back-fusion rate for all daughters together": law * (number > 0),
            "back fusion in proportion to size": law * row_sums(counts, lambda size: size),
        }
    if event is SHEDDING:
        large = row_sums(counts, lambda size: size > 1)
        return {
            "shedding at s - 1 instead of s": rate - law * large,
            "one shedding rate for every size": law * large,
            "shedding without f(1)": rate / law,
        }
    equal = k * (counts.multiply(counts).sum(axis=1) - number) / 2
    return (
        {
            "pairs counted twice": 2 * rate,
            "pairs of equal size counted twice": rate + equal,
            "pairs of unequal size counted twice": 2 * rate - equal,
            "n^2/2 pairs instead of n(n - 1)/2": k * number**2 / 2 * (number > 1),
        }
        if event is FUSION
        else {}
    )


def channels_of(steps: Steps, model: SortingModel | PoolModel) -> list[Channel]:
    """The channels that were ever open, with rates in the log's unit of time. Events of one name share one."""
    found, events, clock = [], events_of(model), float(model.budding_rate)
    for species in steps.species:
        at = Mother.of(species.own, species.other, float(model.ratio), float(model.phi_star))
        for name in dict.fromkeys(event.name for event in events):
            kinds = [kind for kind, event in enumerate(events) if event.name == name]
            event, happened = events[kinds[0]], np.isin(species.kind, kinds)
            if (rate := np.sum([_rate(events[kind], species.counts, at) for kind in kinds], axis=0)).any():
                rivals = {words: clock * rival for words, rival in _rivals(event, species, at, rate).items()}
                choice = _choice(species, event, happened) if event.takes else None
                label = name + f" of {species.name}" * (len(steps.species) > 1)
                found.append(Channel(label, event, happened, clock * rate, rivals, choice))
    return found
