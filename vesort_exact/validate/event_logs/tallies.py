"""Sums over the steps of an event log, gathered part by part so that a long log takes little memory.

Given the state, the wait times the total rate is exponential; the kind of event is chosen by its share of that rate,
whatever the wait; and the partners are chosen by their weights. Each sum tests one of these, as a martingale.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._support.compiled import Array
from ...formats.logs import row_sums
from ...model.events import Event
from ...model.scheme import Process, Scheme
from .steps import Before, StepLog, Steps, is_plain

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
_LONG_WAIT = 5  # means; a step's end is rounded no more coarsely than the time so far ahead
_MOST_BLUR = 0.2  # a wait is timed only if the rounding step is below this share of its mean


@dataclass
class Channel:
    """One kind of event.

    ``counts`` and ``exposures`` are its events and their expected number: in all timed steps, then in
    each of ``STATES``. A run that a time limit cut off may lack its last wait, worth about one event, which ``slack``
    allows for. The other pairs are a sum that should be zero, and its variance.
    """

    event: Event
    counts: Array = field(default_factory=lambda: np.zeros(1 + len(STATES)))
    exposures: Array = field(default_factory=lambda: np.zeros(1 + len(STATES)))
    slack: float = 0.0
    expected: float = 0.0
    mix: Array = field(default_factory=lambda: np.zeros(2))
    with_wait: Array = field(default_factory=lambda: np.zeros((2, 2)))
    partners: Array = field(default_factory=lambda: np.zeros(2))
    reach: float = 0.0
    log_rates: float = 0.0  # summed over its timed events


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
    blur = total * steps.resolution.step(steps.start + _LONG_WAIT / np.maximum(total, 1e-300))
    return blur <= _MOST_BLUR, blur


def _rate_and_partners(process: Process, before: Before, at: Array) -> tuple[Array, Array, Array]:
    """The rate at each step, over all choices of daughters; and where it happened, the mean and the variance of the
    sum of the log sizes that it takes."""
    steps = at.size
    if process.event.takes == 2 and is_plain(process):  # two of all the daughters, without replacement
        counts, every = before.counts[process.species], np.arange(steps)
        number = counts.sum(axis=1)
        rate, number, counts = (
            before.rate(process, every, every * 0, every * 0, number * (number - 1) / 2),
            number[at],
            counts[at],
        )
        mean, square = (row_sums(counts, lambda size: np.log(size) ** power) / number for power in (1, 2))  # noqa: B023
        return rate, 2 * mean, 2 * np.maximum(square - mean**2, 0) * (number - 2) / (number - 1)
    step, s, u, _, ways = before.choices(process)
    rates = before.rate(process, step, s, u, ways)
    rate, own = np.bincount(step, rates, steps), np.flatnonzero(at[step])
    logs = np.log(np.maximum(s[own], 1.0) * np.maximum(u[own], 1.0))
    mean, square = (np.bincount(step[own], rates[own] * logs**power, steps)[at] / rate[at] for power in (1, 2))
    return rate, mean, np.maximum(square - mean**2, 0)


def _rates(tallies: Tallies, steps: Steps, scheme: Scheme) -> dict[str, tuple[Array, Array]]:
    """For each channel: where it happened, and its rate in the log's unit. The partners are tallied on the way."""
    found: dict[str, tuple[Array, Array]] = {}
    for kind, process in enumerate(scheme.processes):
        name, at = process.event.name + f" of {'AB'[process.species]}" * (len(scheme.pools) > 1), steps.kind == kind
        rate, mean, variance = _rate_and_partners(process, steps.before, at)
        if rate.any():
            channel, (happened, others) = (
                tallies.channels.setdefault(name, Channel(process.event)),
                found.get(name, (False, 0.0)),
            )
            found[name] = at | happened, float(scheme.values["K"]) * rate + others
            if process.event.takes:
                channel.partners += np.log(np.maximum(steps.taken[:, at], 1.0)).sum() - mean.sum(), variance.sum()
                largest = steps.before.counts[process.species][at].indices.max(initial=1)
                channel.reach = max(channel.reach, process.event.takes * float(np.log(largest)))
    return found


def _add(tallies: Tallies, steps: Steps, scheme: Scheme) -> None:
    rates = _rates(tallies, steps, scheme)
    total = sum((rate for _, rate in rates.values()), np.zeros(steps.wait.size))
    timed, blur = is_timed(steps, total)
    wait, events, rescaled = np.where(timed, steps.wait, 0.0), ~steps.closes, total * steps.wait
    centred = np.where(timed & events, 0.5 - np.exp(-rescaled), np.nan)
    scores = np.nan_to_num([centred, np.abs(centred) - 0.25])
    grown = np.where(steps.first_of_run, 0.0, np.diff(sum(steps.before.mother), prepend=0))
    for name, (happened, rate) in rates.items():
        channel, share = tallies.channels[name], rate / np.maximum(total, 1e-300)
        change, high = np.where(steps.first_of_run, 0.0, np.diff(rate, prepend=rate[0])), rate > rate[rate > 0].mean()
        among = np.array([timed, high, ~high, change > 0, change < 0, grown < 0, grown > 0]) & timed
        channel.counts += (among & happened).sum(axis=1)
        channel.exposures += (among * (rate * wait)).sum(axis=1)
        channel.log_rates += np.log(rate[happened & timed]).sum()
        channel.slack += 2 * share[steps.open_ends & timed].sum()
        excess, variance = (happened - share) * events, share * (1 - share) * events
        channel.expected += share[events].sum()
        channel.mix += excess.sum(), variance.sum()
        channel.with_wait += np.column_stack([(scores * excess).sum(axis=1), (scores**2 * variance).sum(axis=1)])
    surely = rescaled - total * steps.resolution.step(steps.start + steps.wait)
    tallies.longest = max(tallies.longest, (float(surely.max()), tallies.steps + int(surely.argmax())))
    tallies.waits += np.bincount(
        np.searchsorted(WAIT_EDGES, rescaled[timed & events], "right") - 1, None, WAIT_EDGES.size
    )
    tallies.steps, tallies.events = tallies.steps + total.size, tallies.events + int(events.sum())
    tallies.blur += blur[timed & events].sum()
    tallies.unfinished += int((steps.closes & timed).sum())


def tallies_of(log: StepLog) -> Tallies:
    tallies = Tallies()
    for steps in log.parts():
        _add(tallies, steps, log.scheme)
    return tallies
