"""The law of a first-passage time: uniformization until the chain has settled, then an exponential tail.

The cost follows the time the chain takes to forget its start, not the mean passage time. Fast states that
are hardly ever visited are cut off, and the probability that reaches them is counted in the error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy import uint64
from scipy import sparse

from .._compiled import Array, kernel
from .._errors import AccuracyError, LimitError
from .._numbers import MAX_DECADES, UNIT_ROUNDOFF
from .._progress import Progress, status
from . import quasi_stationary, renewal
from .balls import unpack
from .choice import StoredSolver
from .quasi_stationary import QuasiStationary

TOLERANCE = 1e-8
_SETTLED = 2e-12
_MOST_LOST = 1e-10
_MOST_STEPS, _MOST_WORK = 5_000_000, 3e11
_MASS, _FLUX, _LOST, _ROUNDING, _DISTANCE = range(5)


@kernel
def _advance(indptr: Array, indices: Array, chances: Array, rows: Array, p: Array, record: Array) -> None:
    """Record p and take one step, for each row of ``record``. ``rows`` holds exit, loss and the settled law."""
    new = np.empty(p.size)
    for step in range(len(record)):
        mass = flux = lost = rounding = distance = 0.0
        for start in range(0, p.size, 128):  # summed in blocks, which round less
            block = 0.0
            for i in range(start, min(start + 128, p.size)):
                block += p[i]
            mass += block
        for i in range(p.size):
            total = 0.0
            for edge in range(indptr[i], indptr[i + 1]):
                total += chances[uint64(edge)] * p[uint64(indices[uint64(edge)])]
            new[i] = total if total > 1e-100 else 0.0  # subnormal numbers are slow
            flux, lost = flux + p[i] * rows[0, i], lost + p[i] * rows[1, i]
            rounding += total * (indptr[i + 1] - indptr[i])
            distance += abs(p[i] - mass * rows[2, i])
        for i in range(p.size):
            p[i] = new[i]
        row = record[step]
        row[_MASS], row[_FLUX], row[_LOST], row[_ROUNDING], row[_DISTANCE] = (mass, flux, lost, rounding, distance)


@kernel
def _poisson_mix(mass: Array, flux: Array, means: Array) -> Array:
    """The means of both sequences, zero past their end, under Poisson laws cut at nine deviations."""
    out = np.zeros((2, means.size))
    for i in range(means.size):
        mean = means[i]
        reach = 9 * math.sqrt(mean) + 30
        if mean - reach >= mass.size:
            continue
        total = first = second = 0.0
        for direction in (1, -1):
            n, weight = int(mean), 1.0
            if direction < 0:
                n, weight = n - 1, n / max(mean, 1.0)
            while n >= 0 and abs(n - mean) <= reach:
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
            survival[late] *= np.exp(-(10 ** np.minimum(np.log10(times[late] - settled) + log10_decay, 3)))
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


def _worth_keeping(solver: StoredSolver, time: renewal.Occupancy, mean: float) -> Array:
    """Drop the states, and above all the fast ones, that the run is not expected to reach."""
    out = solver.cycle.out
    visits = solver.cycle.shares(time.x) * out
    fastest = np.argsort(-out)
    needed = np.cumsum(visits[fastest]) * np.minimum(mean, 1e6 / out[fastest]) > 1e-13
    clock = max(out[fastest[np.argmax(needed)]], out[0])
    keep = (out <= clock) & (visits * min(mean, 1e6 / clock) > 1e-13 / out.size)
    keep[0] = True
    return np.asarray(keep)


def _run(solver: StoredSolver, keep: Array, settled: QuasiStationary | None, progress: Progress) -> PassageLaw | None:
    """None if too much probability reached the dropped states."""
    chain, out = solver.cycle.chain, solver.cycle.out[keep]
    clock, rates = 1.02 * out.max(), chain.rates[keep]
    step = sparse.csr_array(rates[:, keep].T / clock + sparse.diags_array(1 - out / clock))
    law = settled.law if settled else np.zeros(chain.size)
    rows = np.array([chain.exits[keep].sum(axis=1), rates[:, ~keep].sum(axis=1) / clock, law[keep]])
    p = np.zeros(out.size)
    p[0] = 1.0
    near = _SETTLED + (4 * settled.defect + law[~keep].sum() if settled else 0.0)
    blocks: list[Array] = []
    steps, close_from, lost = 0, None, 0.0
    while close_from is None or steps < close_from + 18 * math.sqrt(steps) + 64:
        if steps > _MOST_STEPS or steps * step.nnz > _MOST_WORK:
            raise LimitError(
                f"the chain is too stiff: it has not settled after {steps:,} steps; use `sorting_time|mfpt` or simulate"
            )
        block = np.empty((max(16, min(steps // 8, int(1e8 / step.nnz))), 5))
        _advance(step.indptr, step.indices, step.data, rows, p, block)
        blocks.append(block)
        steps, lost = steps + len(block), lost + block[:, _LOST].sum()
        distance = max(block[-1, _DISTANCE], near)
        progress(status(f"step {steps:,}, {distance:.1e} from settled", math.log(distance), math.log(near)))
        if lost > _MOST_LOST:
            return None
        if close_from is None and block[-1, _DISTANCE] <= near + 2 * lost:
            close_from = steps

    # At this time the Poisson weights lie on steps that are all close to the settled law.
    record = np.concatenate(blocks)
    moment = (close_from + steps) / 2 / clock
    rounding = UNIT_ROUNDOFF * (record[:, _ROUNDING].sum() + 8 * record[:, _MASS].sum() + out.size / 64 + 200)
    rounding += 2 * chain.rate_error * record[:, _MASS].sum() + 80 * math.sqrt(steps) * UNIT_ROUNDOFF
    error = 3 * (rounding + lost) + record[close_from:, _DISTANCE].max()
    log10_decay = math.inf
    if settled:
        _, log10_decay, decay_error = unpack(settled.decay)
        error += (
            4 * settled.defect + decay_error + 8 * (abs(log10_decay) + MAX_DECADES) * UNIT_ROUNDOFF + law[~keep].sum()
        )
    density_error = (error + out.size * UNIT_ROUNDOFF) * chain.exits.sum(axis=1).max()
    return PassageLaw(
        clock, record[:, _MASS].copy(), record[:, _FLUX].copy(), moment, log10_decay, error, density_error
    )


def passage_law(solver: StoredSolver, progress: Progress) -> PassageLaw:
    """The law of the time to exit from state 0, to ``TOLERANCE`` in the survival."""
    time = renewal.Occupancy(*solver.solve(solver.cycle.source(), 1e-11))
    if not time.error < TOLERANCE:
        raise AccuracyError("the mean occupancy did not converge, so the law of the time cannot be proved")
    mean = unpack(renewal.moments(solver, time, 1e-6, std=False).mean)[0]
    settled = quasi_stationary.find(solver, time)
    everything = np.ones(solver.cycle.size, bool)
    law = _run(solver, _worth_keeping(solver, time, mean), settled, progress)
    law = law or _run(solver, everything, settled, progress)
    assert law is not None
    if not law.error <= TOLERANCE:
        raise AccuracyError(
            f"could prove the survival to {law.error:.1e} only, not {TOLERANCE:.0e}; the chain is stiff"
        )
    return law
