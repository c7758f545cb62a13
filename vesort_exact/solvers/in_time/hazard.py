"""A passage time's distribution with relative accuracy in both tails, as a likelihood needs it. Nothing here is proved.

It is kept as ln H against ln t, where H = −ln(survival). That curve is straight at both ends.

Uniformization adds positive terms only, so it keeps small numbers' digits. States that are too fast for the clock are
slowed down, not cut off. That changes no path's chance, and adds a negligible time if they are seldom visited.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..._support.compiled import Array, kernel
from ..._support.errors import LimitError
from ..._support.progress import Progress
from .. import choice
from ..graph import SparseChain
from .steppers import FLUX, MASS, Direct
from .uniformization import mean_past

_ADDED_TIME = 1e-9  # as a share of all the time
_SETTLED, _FAR_OUT = 1e-9, 700.0  # the change of the hazard in a tenth of the time so far; and H, if it has not settled
_POINTS_A_DECADE, _MOST_STEPS = 60, 3_000_000
_FIRST_MEAN = 1e-4  # steps; before that the density is a power of the time


class Hazard:
    """Through points (ln t, ln H) with these slopes. Past the last the hazard is constant."""

    def __init__(self, log_times: Array, logs: Array, slopes: Array | None = None) -> None:
        from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

        self.log_times, self.logs = log_times, logs
        self._curve = (
            PchipInterpolator(log_times, logs) if slopes is None else CubicHermiteSpline(log_times, logs, slopes)
        )
        self._slope = self._curve.derivative()

    def __call__(self, log_times: Array) -> tuple[Array, Array]:
        """H, and the logarithm of the density."""
        inside = np.clip(log_times, self.log_times[0], self.log_times[-1])
        logs, slopes, past = self._curve(inside), np.maximum(self._slope(inside), 1e-300), log_times - inside
        logs += slopes * np.maximum(np.minimum(past, 0), -1e5)
        log_hazard = logs + np.log(slopes) - np.maximum(np.minimum(log_times, inside), -1e5)
        with np.errstate(over="ignore", divide="ignore"):
            later = np.maximum(past, 0)
            total = np.exp(logs) + np.exp(np.minimum(log_hazard + inside + later + np.log(-np.expm1(-later)), 600))
        return total, log_hazard - total

    def log_time(self, totals: Array) -> Array:
        """ln t where H has these values, which must not lie below the first point."""
        logs = np.log(totals)
        found = np.interp(logs, self.logs, self.log_times)
        for _ in range(3):  # Newton's steps
            found = np.clip(
                found - (self._curve(found) - logs) / self._slope(found), self.log_times[0], self.log_times[-1]
            )
        with np.errstate(divide="ignore"):
            beyond = np.log(np.maximum(totals - math.exp(self.logs[-1]), 0)) - self.logs[-1]
        return np.asarray(found + np.logaddexp(0, beyond - math.log(float(self._slope(self.log_times[-1])))))


@kernel
def _log_mixtures(logs: Array, means: Array, found: Array) -> None:
    """ln Σ_j Poisson(j; mean) exp(logs[j]), summed outwards from its largest term."""
    first = int(np.argmax(logs > -np.inf))
    for at in range(means.size):
        log_mean, peak = math.log(means[at]), min(max(int(means[at]), first), logs.size - 1)
        while peak + 1 < logs.size and logs[peak + 1] + log_mean - math.log(peak + 1) > logs[peak]:
            peak += 1
        while peak > first and logs[peak - 1] - log_mean + math.log(peak) > logs[peak]:
            peak -= 1
        total = 1.0
        for way in (1, -1):
            step, weight = peak + way, 0.0
            while first <= step < logs.size:
                weight += log_mean - math.log(step) if way > 0 else math.log(step + 1) - log_mean
                term = math.exp(weight + logs[step] - logs[peak])
                total += term
                step = step + way if term > 1e-14 or abs(step - peak) < 30 else -1
        found[at] = math.log(total) + logs[peak] + peak * log_mean - means[at] - math.lgamma(peak + 1)


def _clock(chain: SparseChain, progress: Progress) -> float:
    out = chain.out
    if chain.size <= 200 and out.max() < 1e3:
        return float(out.max())
    solver = choice.solver_for(chain, "auto" if chain.groups is None else "multilevel", progress)[0]
    shares, order = solver.cycle.shares(solver.solve(solver.cycle.source(), 0.1)[0]), np.argsort(-out)
    added = np.cumsum((shares * out)[order]) / out[order] - np.cumsum(shares[order])
    return float(max(out[order][max(int(np.searchsorted(added, _ADDED_TIME)) - 1, 0)], out[0]))


def of_chain(chain: SparseChain, progress: Progress, until: float = math.inf) -> Hazard:
    """Of the time from state 0 to any exit, to which every state must lead. It need not be right past ``until``."""
    pace = np.maximum(chain.out, (fastest := _clock(chain, progress))) * 1.05
    rows, clock = np.zeros((3, chain.size)), 1.05 * fastest
    rows[0] = chain.exits.sum(axis=1) / pace
    moves = sparse.csr_array((sparse.diags_array(1 / pace) @ chain.rates).T)
    stepper, blocks = Direct(moves, chain.out / pace, rows, sparse.csr_array((0, chain.size))), []
    done, log_mass, hazard, needed = 0, 0.0, math.inf, math.inf
    while done < needed + 10 * math.sqrt(needed) + 40:
        if done > _MOST_STEPS:
            raise LimitError("the chain is too stiff for its density")
        block = stepper.advance(min(max(16, done // 10), int(150 / max(min(hazard, 1), 1e-9))))[0]
        with np.errstate(divide="ignore"):
            blocks.append(np.log(block[:, [MASS, FLUX]]) + log_mass)
        before, hazard, mass = hazard, block[-1, FLUX] / block[-1, MASS], stepper.p.sum()
        stepper.p /= mass
        done, log_mass = done + len(block), log_mass + math.log(mass)
        settled = abs(hazard - before) < _SETTLED * hazard or (not hazard and done > 100 * clock)
        if needed == math.inf and (settled or -log_mass > _FAR_OUT or done > until * clock):
            needed = mean_past(done) if settled else done
    alive, flux = np.concatenate(blocks).T.copy()
    if not hazard:
        raise LimitError("the time is too long for its density")
    means = np.geomspace(_FIRST_MEAN, needed, int(_POINTS_A_DECADE * math.log10(needed / _FIRST_MEAN)))
    found = np.empty((3, means.size))
    for logs, row in zip((alive, flux, np.append(-np.inf, np.logaddexp.accumulate(flux)[:-1])), found, strict=True):
        _log_mixtures(logs, means, row)
    alive, flux, gone = found
    with np.errstate(all="ignore"):
        logs = np.where(gone < -30, gone, np.log(np.where(gone < -1, -np.log1p(-np.exp(gone)), -alive)))
    return Hazard(np.log(means / clock), logs, means * np.exp(flux - alive - logs))
