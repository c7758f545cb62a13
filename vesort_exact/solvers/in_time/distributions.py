"""A chain at given times, by uniformization and then from its settled distribution: the passage time's distribution,
and mean values.

With η the defect of the settled distribution q (see ``uniformization``), the chain that starts from q stays within 3η
of e^{−λt} q in total variation. What has left is then within 3η of (1 − e^{−λt}) times q's distribution of exits.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._support.compiled import Array, kernel
from ..._support.numbers import UNIT_ROUNDOFF
from ..._support.progress import Progress
from .steppers import FLUX, MASS
from .uniformization import TOLERANCE, Walk, decayed, reach, require_proved


@kernel
def _poisson_weights(means: Array, current: Array, first: int, weights: Array) -> None:
    """Unnormalised weights of the steps from ``first`` on. ``current`` carries each mean's next weight."""
    for row in range(means.size):
        mean = means[row]
        for step in range(
            max(first, math.ceil(mean - reach(mean))), min(first + weights.shape[1], int(mean + reach(mean)) + 1)
        ):
            weights[row, step - first] = current[row]
            current[row] = current[row] * (mean / (step + 1)) if current[row] > 1e-100 else 0.0


class _Mixture:
    """Poisson averages, for rising means, of rows that arrive block by block."""

    _AT_ONCE = 256  # means

    def __init__(self, means: Array, width: int) -> None:
        self._means, self._current = means, np.ones(means.size)
        spans = reach(means)
        self._from, self._to = np.maximum(means - spans, 0).astype(int), (means + spans).astype(int) + 1
        self._sums, self._totals = np.zeros((means.size, width)), np.zeros(means.size)

    def add(self, first: int, rows: Array) -> _Mixture:
        start, end = int(np.searchsorted(self._to, first, "right")), int(np.searchsorted(self._from, first + len(rows)))
        while start < end:  # those means together whose steps overlap
            at = slice(start, min(start + self._AT_ONCE, end, int(np.searchsorted(self._from, self._to[start]))))
            lo = max(int(self._from[start]), first)
            steps = rows[lo - first : self._to[at.stop - 1] - first]
            weights = np.zeros((at.stop - start, len(steps)))
            _poisson_weights(self._means[at], self._current[at], lo, weights)
            self._sums[at] += weights @ steps
            self._totals[at] += weights.sum(axis=1)
            start = at.stop
        return self

    def averages(self) -> Array:
        self._sums /= np.maximum(self._totals, 1e-300)[:, None]
        return self._sums


class TimeLaw(ABC):
    """The distribution of a passage time. ``error`` holds for the survival, and ``density_error`` for the density."""

    error: float
    density_error: float
    clock: float  # no state that matters is left at a higher rate

    @property
    @abstractmethod
    def method(self) -> str: ...

    @abstractmethod
    def __call__(self, times: Array, rate: float = 1.0) -> tuple[Array, Array]:
        """Survival and density on a clock that runs at this rate. ``rate * times`` may be past 1e308."""

    @abstractmethod
    def log10_quantiles(self, probabilities: Array) -> Array:
        """log10 of the times by which the passage has happened with these probabilities."""

    def quantile_errors(self, probabilities: Array) -> Array:
        """The relative errors of those times: the true ones lie between those at the probabilities ± ``error``."""
        shifted = probabilities + self.error * np.array([[-1], [0], [1]])
        early, middle, late = self.log10_quantiles(shifted.ravel()).reshape(shifted.shape)
        slack = 1e-13 + 8 * UNIT_ROUNDOFF * np.abs(middle)  # of the bisection, and of the logarithms
        return np.asarray(np.expm1(math.log(10) * (np.maximum(middle - early, late - middle) + slack)))


@dataclass
class PassageLaw(TimeLaw):
    """Survival and density at any time. Past ``settled`` the survival falls as e^{−λt}."""

    clock: float
    mass_and_flux: Array
    settled: float
    log10_decay: float
    error: float
    density_error: float

    @property
    def has_tail(self) -> bool:
        return self.log10_decay < math.inf

    @property
    def method(self) -> str:
        return "uniformization" + " with an exponential tail" * self.has_tail

    def __call__(self, times: Array, rate: float = 1.0) -> tuple[Array, Array]:
        settled = self.settled / rate
        means, back = np.unique(self.clock * (rate * np.minimum(times, settled)), return_inverse=True)
        survival, density = _Mixture(means, 2).add(0, self.mass_and_flux).averages()[back].T.copy()
        late = times > settled
        density *= rate
        if self.has_tail:
            log10_decay = self.log10_decay + math.log10(rate)
            survival[late] *= decayed(times[late] - settled, log10_decay)
            density[late] = survival[late] * 10**log10_decay
        else:
            survival[late] = density[late] = 0.0
        return np.minimum(survival, 1.0), density

    def log10_quantiles(self, probabilities: Array) -> Array:
        wanted = 1 - probabilities
        low, high = (
            np.full(wanted.size, math.log10(1e-17 / self.clock)),
            np.full(wanted.size, math.log10(self.settled)),
        )
        for _ in range(52):
            middle = (low + high) / 2
            early = self(10**middle)[0] > wanted
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        left = self(np.array([self.settled]))[0][0]
        if self.has_tail:
            late = wanted < left
            log_wait = np.log10(np.log(left / wanted[late])) - self.log10_decay
            high[late] = np.logaddexp(math.log(self.settled), log_wait * math.log(10)) / math.log(10)
        return high


def of_walk(walk: Walk, progress: Progress) -> PassageLaw:
    """The distribution of the time to exit from state 0, to 1e-8 in the survival."""
    for _ in walk.steps(progress):
        pass
    record, error = walk.record, sum(walk.errors())
    require_proved(error, "the survival")
    density_error = (error + walk.spread * walk.keep.sum() * UNIT_ROUNDOFF) * walk.chain.exits.sum(axis=1).max()
    return PassageLaw(
        walk.clock, record[:, [MASS, FLUX]], walk.moment / walk.clock, walk.log10_decay, error, density_error
    )


@dataclass(frozen=True)
class Means:
    """For each time and quantity, its mean over the runs that go on (``live``) and over those that have ended.

    The error of either, and of their sum, is at most ``error`` times the largest value of the quantity.
    """

    live: Array
    ended: Array
    error: float
    method: str


def means_at(walk: Walk, times: Array, rate: float, values: Any, at_exit: Any, progress: Progress) -> Means:
    """``values[j, i]`` is quantity j in state i, and ``at_exit[j, i]`` its value just after an exit from i times the
    rate of that exit. None is negative. ``times`` rise, on a clock that runs at this rate."""
    width, ending = values.shape[0], np.flatnonzero(np.diff(at_exit.indptr))
    watched = sparse.vstack([values, at_exit[ending] / walk.clock], format="csr")[:, walk.kept]
    means = walk.clock * (rate * np.minimum(times, 1e9 / walk.clock / rate))  # no walk is that long
    mixture, at_moment, gone = _Mixture(means, watched.shape[0]), None, np.zeros(ending.size)
    for first, seen in walk.steps(progress, watched, means[-1]):
        leaving = gone + np.cumsum(seen[:, width:], axis=0)
        seen[0, width:], seen[1:, width:], gone = gone, leaving[:-1], leaving[-1]
        mixture.add(first, seen)
        if walk.moment < math.inf:
            at_moment = at_moment or _Mixture(np.array([walk.moment]), seen.shape[1] + 1)
            at_moment.add(first, np.column_stack([seen, walk.masses(len(seen))]))

    found, late = mixture.averages(), means > walk.moment
    early_error, late_error = walk.errors()
    if late.any():
        assert at_moment is not None
        (*last, left), kept, exits = at_moment.averages()[0], np.ones(late.sum()), np.zeros(ending.size)
        if walk.settled and walk.log10_decay > -math.inf:
            kept, exits = walk.tail(times[late], rate), at_exit[ending] @ walk.settled.stays
        found[late, :width] = np.outer(kept, last[:width])
        found[late, width:] = last[width:] + np.outer(left * (1 - kept), exits)
    np.maximum(found, 0, out=found)  # sums in a small basis can fall just below
    ended = np.zeros((times.size, width))
    ended[:, ending] = found[:, width:]
    sums = 2 * walk.spread * (walk.keep.sum() + len(walk.record)) * UNIT_ROUNDOFF
    error = early_error + sums + 2 * late_error * late.any()
    require_proved(error, "the time course", 3 * TOLERANCE)
    return Means(found[:, :width], ended, float(error), "uniformization" + " until it settles" * bool(late.any()))
