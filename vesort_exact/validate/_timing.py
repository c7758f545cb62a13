"""The waits of an event log, allowing for rounded times and for runs that were cut off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from . import _bounds as bounds
from ._channels import Channel
from ._rounding import Rounding
from ._steps import Steps

_MOST_BLUR = 0.2  # a wait is timed only if the rounding step is below this share of its mean


@dataclass(frozen=True)
class Timing:
    """The steps that are ``timed``, with their waits; other waits are zero.

    A run that a time limit cut off lacks its last wait, worth about one event; ``open_ends`` allows for that.
    """

    timed: Array
    wait: Array
    total: Array
    blur: float
    open_ends: Array

    @classmethod
    def of(cls, steps: Steps, channels: list[Channel]) -> Timing:
        total = np.sum([channel.rate for channel in channels], axis=0)
        # Whether a step is timed depends on its past alone, so leaving the others out causes no bias.
        blur = total * Rounding.of(steps.end).step(steps.start + 5 / total)
        timed = blur <= _MOST_BLUR
        wait = np.where(timed, steps.end - steps.start, 0.0)
        return cls(timed, wait, total, float(blur[timed].sum() / max(timed.sum(), 1)), steps.last_of_unfinished & timed)

    def tally(self, channel: Channel, rate: Array, among: Array | bool = True) -> tuple[int, float, float]:
        """The events, their expected number at this rate, and the slack for open ends."""
        at = self.timed & among
        slack = 2 * float((rate / self.total)[self.open_ends].sum())
        return int(np.count_nonzero(channel.happened & at)), float(rate[at] @ self.wait[at]), slack

    def shape(self, rate: Array) -> tuple[float, float]:
        """The p-value and the largest gap of the rescaled waits from the exponential law."""
        uniform = np.sort(-np.expm1(-(rate * self.wait)[self.timed]))
        if not uniform.size:
            return 1.0, 0.0
        gaps = uniform - np.arange(uniform.size) / uniform.size
        distance = float(max(gaps.max(), 1 / uniform.size - gaps.min()))
        return bounds.dkw(distance - self.blur - self.open_ends.sum() / uniform.size, uniform.size), distance

    def log_likelihood(self, happened: Array, rate: Array) -> float:
        return float(np.log(np.maximum(rate[happened & self.timed], 1e-300)).sum() - rate @ self.wait)
