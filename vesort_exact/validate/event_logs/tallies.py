"""Sums over the steps of an event log, gathered part by part so that a long log takes little memory.

Given the state, the wait times the total rate is exponential; the kind of event is chosen by its share of that rate,
whatever the wait; and the partners are chosen by their weights. Each sum tests one of these, as a martingale.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._support.compiled import Array
from ...formats.logs import row_sums
from ...model.events import Event, Mother, events_of
from ...model.pool import PoolModel
from ...model.sorting import SortingModel
from .steps import Species, StepLog, Steps

STATES = (
    "its rate high",
    "its rate low",
    "its rate just risen",
    "its rate just fallen",
    "N just fallen",
    "N just risen",
)
# Of rescaled waits: even in probability, and then through the tail.
WAIT_EDGES = np.append(-np.log1p(-np.arange(2000) / 2000), np.arange(7.7, 20, 0.1))
_MOST_BLUR = 0.2  # a wait is timed only if the rounding step is below this share of its mean


@dataclass
class Channel:
    """One kind of event.

    ``counts`` and ``exposures`` are its events and their expected number: in all timed steps, then in
    each of ``STATES``. A run that a time limit cut off may lack its last wait, worth about one event, which ``slack``
    allows for. The other pairs are a sum that should be zero, and its variance.
    """

    counts: Array = field(default_factory=lambda: np.zeros(1 + len(STATES)))
    exposures: Array = field(default_factory=lambda: np.zeros(1 + len(STATES)))
    slack: float = 0.0
    expected: float = 0.0
    mix: Array = field(default_factory=lambda: np.zeros(2))
    with_wait: Array = field(default_factory=lambda: np.zeros((2, 2)))
    partners: Array = field(default_factory=lambda: np.zeros(2))
    reach: float = 0.0


@dataclass
class Tallies:
    """``waits`` counts the rescaled waits between ``WAIT_EDGES``. ``longest`` is the largest, with its step."""

    channels: dict[str, Channel] = field(default_factory=dict)
    waits: Array = field(default_factory=lambda: np.zeros(WAIT_EDGES.size))
    steps: int = 0
    events: int = 0
    blur: float = 0.0
    unfinished: int = 0
    longest: tuple[float, int] = (0.0, 0)


def is_timed(steps: Steps, total: Array) -> tuple[Array, Array]:
    """Which waits the rounding leaves usable, and by how much it blurs each.

    That depends on a step's past alone, so leaving the others out causes no bias.
    """
    blur = total * steps.resolution.step(steps.start + 5 / np.maximum(total, 1e-300))
    return blur <= _MOST_BLUR, blur


def mother_of(species: Species, model: SortingModel | PoolModel) -> Mother:
    return Mother.of(species.own, species.other, float(model.ratio), float(model.phi_star))


def _rate(event: Event, counts: Any, mother: Mother) -> Array:
    """The rate at each step, summed over all choices of daughters. The weight of a pair must not depend on size."""
    if event.takes == 1:
        return np.asarray(event.law(mother) * row_sums(counts, event.weight))
    number = counts.sum(axis=1)
    ways = number * (number - 1) / 2 if event.takes else (number == 0) | (not event.alone)
    return np.asarray(event.law(mother) * event.weight(*[None] * event.takes) * ways)


def _rates(steps: Steps, model: SortingModel | PoolModel) -> Iterator[tuple[str, Species, Event, Array, Array]]:
    """For each name in the table: its species, its first event, where it happened, and its rate in the log's unit."""
    events = events_of(model)
    for species in steps.species:
        mother = mother_of(species, model)
        for name in dict.fromkeys(event.name for event in events):
            kinds = [kind for kind, event in enumerate(events) if event.name == name]
            rate = float(model.budding_rate) * np.sum([_rate(events[k], species.counts, mother) for k in kinds], axis=0)
            label = name + f" of {species.name}" * (len(steps.species) > 1)
            yield label, species, events[kinds[0]], np.isin(species.kind, kinds), rate


def _add_partners(channel: Channel, species: Species, event: Event, at: Array) -> None:
    """The log sizes of those that took part. An event picks one daughter by its weight, or two uniformly."""
    counts = species.counts[at]

    def moment(power: int) -> Array:
        return row_sums(counts, lambda size: np.log(size) ** power * (event.weight(size) if event.takes == 1 else 1))

    total = moment(0)
    mean = moment(1) / total
    variance = np.maximum(moment(2) / total - mean**2, 0)
    if event.takes == 2:  # without replacement
        variance = 2 * variance * (total - 2) / (total - 1)
    channel.partners += np.log(np.maximum(species.taken[:, at], 1.0)).sum() - event.takes * mean.sum(), variance.sum()
    channel.reach = max(channel.reach, event.takes * float(np.log(counts.indices.max(initial=1))))


def _add(tallies: Tallies, steps: Steps, model: SortingModel | PoolModel) -> None:
    rates = list(_rates(steps, model))
    total = np.sum([rate for *_, rate in rates], axis=0)
    timed, blur = is_timed(steps, total)
    wait, events, rescaled = np.where(timed, steps.wait, 0.0), ~steps.closes, total * steps.wait
    centred = np.where(timed & events, 0.5 - np.exp(-rescaled), np.nan)
    scores = np.nan_to_num([centred, np.abs(centred) - 0.25])
    for name, species, event, happened, rate in rates:
        if rate.any():
            channel, share = tallies.channels.setdefault(name, Channel()), rate / np.maximum(total, 1e-300)
            change, high = (
                np.where(steps.first_of_run, 0.0, np.diff(rate, prepend=rate[0])),
                rate > rate[rate > 0].mean(),
            )
            grown = np.where(steps.first_of_run, 0.0, np.diff(species.own + species.other, prepend=0))
            among = np.array([timed, high, ~high, change > 0, change < 0, grown < 0, grown > 0]) & timed
            channel.counts += (among & happened).sum(axis=1)
            channel.exposures += (among * (rate * wait)).sum(axis=1)
            channel.slack += 2 * share[steps.open_ends & timed].sum()
            excess, variance = (happened - share) * events, share * (1 - share) * events
            channel.expected += share[events].sum()
            channel.mix += excess.sum(), variance.sum()
            channel.with_wait += np.column_stack([(scores * excess).sum(axis=1), (scores**2 * variance).sum(axis=1)])
            if event.takes:
                _add_partners(channel, species, event, happened)
    surely = rescaled - total * steps.resolution.step(steps.start + steps.wait)
    tallies.longest = max(tallies.longest, (float(surely.max()), tallies.steps + int(surely.argmax())))
    tallies.waits += np.bincount(
        np.searchsorted(WAIT_EDGES, rescaled[timed & events], "right") - 1, None, WAIT_EDGES.size
    )
    tallies.steps, tallies.events = tallies.steps + total.size, tallies.events + int(events.sum())
    tallies.blur += blur[timed & events].sum()
    tallies.unfinished += int((steps.closes & timed).sum())


def tallies_of(log: StepLog, model: SortingModel | PoolModel) -> Tallies:
    tallies = Tallies()
    for steps in log.parts():
        _add(tallies, steps, model)
    return tallies
