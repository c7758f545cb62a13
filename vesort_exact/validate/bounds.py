"""Two-sided tail bounds that hold at any sample size, so that no check leans on a normal approximation."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from .._support.compiled import Array


def _two_sided(exponent: float) -> float:
    return min(1.0, 2 * math.exp(-max(exponent, 0.0)))


def threshold(level: float) -> float:
    """How many standard errors these bounds need, in a large sample, to reject at this level."""
    return math.sqrt(2 * math.log(2 / level))


def chernoff(scores: Array, chances: Array, low: float, high: float, samples: float) -> float:
    """For a sample mean known to lie in [low, high], when each score has the given chance."""
    scores, chances = scores[chances > 0], chances[chances > 0] / chances.sum()
    centred = scores - scores @ chances
    gap = min(max(scores @ chances, low), high) - scores @ chances
    if abs(gap) <= 1e-12 * np.abs(scores).max():
        return 1.0
    centred, log_chances = centred / gap, np.log(chances)
    if centred.max() < 1 - 1e-9:
        return 0.0

    def negated(log_tilt: float) -> float:
        tilt = math.exp(log_tilt)
        exponents = tilt * centred + log_chances
        return float(exponents.max() + np.log(np.exp(exponents - exponents.max()).sum()) - tilt)

    best = optimize.minimize_scalar(negated, bounds=(-22, 10), method="bounded", options={"xatol": 0.01})
    return _two_sided(-samples * best.fun)


def dkw(distance: float, samples: float) -> float:
    """For the largest gap between an empirical and the true distribution function."""
    return _two_sided(2 * samples * max(distance, 0.0) ** 2)


def bernstein(excess: float, variance: float, reach: float) -> float:
    """For a sum of martingale steps, each within ``reach``, whose conditional variances add up to ``variance``."""
    if abs(excess) < 1e-7:
        return 1.0
    return _two_sided(excess**2 / (2 * (variance + reach * abs(excess) / 3)))


def binomial(fewest: float, most: float, samples: int, chance: float) -> float:
    """Exact, for a count known to lie in [fewest, most]."""
    above = special.bdtrc(fewest - 1, samples, chance) if fewest else 1.0
    return min(1.0, 2 * float(min(above, special.bdtr(most, samples, chance))))


def two_binomials(fewest: int, most: int, samples: int, other: int, other_samples: int) -> float:
    """Fisher's exact test, for a count known to lie in [fewest, most] against another."""
    from scipy.stats import hypergeom

    above = hypergeom.sf(fewest - 1, samples + other_samples, fewest + other, samples)
    return min(1.0, 2 * float(min(above, hypergeom.cdf(most, samples + other_samples, most + other, samples))))


def betting(values: Array, mean: float, doubt: float, low: float, high: float) -> float:
    """For values in [low, high] of which only the mean is known, to within ``doubt``.

    A fair bet on each keeps a fortune's expectation at 1, so by Markov's inequality it rarely grows large. The
    fortune is spread over many stakes, of which one suits the variance.
    """
    values, counts = np.unique(values, return_counts=True)
    stakes, fortunes = 0.9 * 0.6 ** np.arange(14), []
    for gains, most_lost in ((values - mean - doubt, mean + doubt - low), (mean - doubt - values, high - mean + doubt)):
        fortunes += [counts @ np.log1p(stake * gains / most_lost) for stake in stakes]
    return math.exp(-max(0.0, special.logsumexp(fortunes) - math.log(len(fortunes))))


def poisson(count: float, exposure: float, slack: float = 0.0) -> float:
    """For a count of events whose compensator lies in [exposure, exposure + slack]."""
    return _two_sided(float(special.kl_div(count, min(max(count, exposure), exposure + slack))))


def poisson_interval(count: float, exposure: float, slack: float, level: float) -> tuple[float, float]:
    """The ratios of true to modelled rate that :func:`poisson` does not reject."""
    bar = math.log(2 / level)
    if not count:
        return 0.0, bar / exposure
    low, high = (-count * special.lambertw(-math.exp(-1 - bar / count), branch).real for branch in (0, -1))
    return float(low / (exposure + slack)), float(high / exposure)
