"""The usual mistakes, and which of them a failed event log fits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..formats.logs import EventLog
from ..model.events import BACK, FUSION
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from . import _bounds as bounds
from ._channels import Channel
from ._report import FIT_ALPHA, unit_words
from ._steps import ImpossibleLog, Steps, steps_of
from ._timing import Timing


def common_causes(channels: list[Channel], steps: Steps, timing: Timing, ratio: float) -> Iterator[str]:
    """Causes that touch several rates at once."""
    tallies = [timing.tally(channel, channel.rate) for channel in channels]

    def fit(factors: list[float]) -> bool:
        found = [bounds.poisson(c, f * e, f * s) for (c, e, s), f in zip(tallies, factors, strict=True)]
        return min(found) * len(found) > FIT_ALPHA

    count, exposure = int(timing.timed.sum()), float(timing.total @ timing.wait)
    if not exposure:
        return
    scaled = (timing.total * timing.wait)[timing.timed]
    if count > 10 and scaled.std() < 0.5 * scaled.mean():
        yield "mean waits instead of exponential ones: the rescaled waits hardly vary"
    stale = np.where(steps.first_of_run, timing.total, np.roll(timing.total, 1))
    if (
        timing.log_likelihood(timing.timed, stale)
        > timing.log_likelihood(timing.timed, timing.total * count / exposure) + 5
    ):
        yield "stale propensities: the waits follow the rates of the state before"
    elif not fit([1.0] * len(channels)):
        fusing = [channel.event in (BACK, FUSION) for channel in channels]
        for words, factor in (("k doubled", 2.0), ("k halved", 0.5)):
            if fit([factor if fuses else 1.0 for fuses in fusing]):
                yield words
        if fit([count / exposure] * len(channels)) and timing.shape(timing.total * count / exposure)[0] > FIT_ALPHA:
            yield unit_words(count / exposure, math.sqrt(count) / exposure, ratio)


def own_causes(channel: Channel, timing: Timing, alpha: float) -> Iterator[str]:
    count, exposure, _ = timing.tally(channel, channel.rate)
    if exposure:
        as_is, scaled = (timing.log_likelihood(channel.happened, channel.rate * f) for f in (1.0, count / exposure))
        for words, rival in channel.rivals.items():
            score = timing.log_likelihood(channel.happened, rival)
            if score > max(as_is + 5, scaled - 5) and bounds.poisson(*timing.tally(channel, rival)) > FIT_ALPHA / 10:
                yield words
    if (choice := channel.choice) and bounds.bernstein(choice.excess, choice.variance, choice.reach) < alpha:
        favoured = "large" if choice.excess > 0 else "small"
        yield f"partners chosen by size in {channel.name}: {favoured} ones are favoured"


def why_impossible(log: EventLog, model: SortingModel | PoolModel) -> Iterator[str]:
    gaps = np.diff(log.time)[np.diff(log.run) == 0]
    if gaps.size > 3 and np.mean(np.isclose(gaps, np.median(gaps), rtol=1e-3, atol=0)) > 0.7:
        yield "The rows lie on a time grid. An event log needs one row for every event."
    if isinstance(model, SortingModel):
        other = "reduced" if model.chain == "full" else "full"
        for words, rival in (
            (f'the {other} chain (`chain="{other}"`)', replace(model, chain=other)),
            ('`budding="both"`', replace(model, budding="both")),
        ):
            try:
                steps_of(log, rival, str)
            except (ImpossibleLog, InputError):
                continue
            yield f"Every transition is possible with {words}."
