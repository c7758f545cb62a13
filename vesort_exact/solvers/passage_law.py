"""The law of a first-passage time: uniformization until the chain has settled, then an exponential tail."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._compiled import Array, kernel
from .._numbers import UNIT_ROUNDOFF
from .._progress import Progress
from .steppers import FLUX, MASS
from .uniformization import Walk, decayed, reach, require_proved


@kernel
def _poisson_mix(mass: Array, flux: Array, means: Array) -> Array:
    """The means of both sequences, zero past their end, under Poisson laws cut at nine deviations."""
    out = np.zeros((2, means.size))
    for i in range(means.size):
        mean = means[i]
        if mean - reach(mean) >= mass.size:
            continue
        total = first = second = 0.0
        span = reach(mean)
        for direction in (1, -1):
            n, weight = int(mean), 1.0
            if direction < 0:
                n, weight = n - 1, n / max(mean, 1.0)
            while n >= 0 and abs(n - mean) <= span:
                total += weight
                if n < mass.size:
                    first, second = first + weight * mass[n], second + weight * flux[n]
                weight *= mean / (n + 1) if direction > 0 else n / mean
                n += direction
        out[0, i], out[1, i] = first / total, second / total
    return out


@dataclass(frozen=True)
class PassageLaw:
    """Survival and density at any time. Past ``settled`` the survival falls as e^{−λt}."""

    clock: float
    mass: Array
    flux: Array
    settled: float
    log10_decay: float
    error: float
    density_error: float

    @property
    def has_tail(self) -> bool:
        return self.log10_decay < math.inf

    def __call__(self, times: Array, rate: float = 1.0) -> tuple[Array, Array]:
        """Survival and density on a clock that runs at this rate. ``rate * times`` may be past 1e308."""
        settled = self.settled / rate
        survival, density = _poisson_mix(self.mass, self.flux, self.clock * (rate * np.minimum(times, settled)))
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
        """log10 of the times by which the passage has happened with these probabilities."""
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

    def quantile_errors(self, probabilities: Array) -> Array:
        """The relative errors of those times: the true ones lie between those at the probabilities ± ``error``."""
        early, middle, late = (self.log10_quantiles(probabilities + step * self.error) for step in (-1, 0, 1))
        slack = 1e-13 + 8 * UNIT_ROUNDOFF * np.abs(middle)  # of the bisection, and of the logarithms
        return np.asarray(np.expm1(math.log(10) * (np.maximum(middle - early, late - middle) + slack)))


def of_walk(walk: Walk, progress: Progress) -> PassageLaw:
    """The law of the time to exit from state 0, to 1e-8 in the survival."""
    for _ in walk.steps(progress):
        pass
    record, error = walk.record, sum(walk.errors())
    require_proved(error, "the survival")
    density_error = (error + walk.spread * walk.keep.sum() * UNIT_ROUNDOFF) * walk.chain.exits.sum(axis=1).max()
    mass, flux = record[:, MASS].copy(), record[:, FLUX].copy()
    return PassageLaw(walk.clock, mass, flux, walk.moment / walk.clock, walk.log10_decay, error, density_error)
