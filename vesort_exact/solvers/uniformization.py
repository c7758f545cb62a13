"""Uniformization: a chain as steps on a Poisson clock, followed only until it has settled.

The cost follows the time the chain takes to forget its start, not the mean passage time. Fast states that
are hardly ever visited are cut off, and the probability that reaches them is counted in the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numba.extending import register_jitable
from numpy import uint64
from scipy import sparse

from .._compiled import Array, kernel, leaf
from .._errors import AccuracyError, LimitError
from .._numbers import MAX_DECADES, UNIT_ROUNDOFF
from .._progress import Progress, status
from . import quasi_stationary, renewal
from .balls import unpack
from .choice import StoredSolver
from .graph import SparseChain
from .quasi_stationary import QuasiStationary

Result = TypeVar("Result")
TOLERANCE = 1e-8
_SETTLED = 2e-12
_MOST_LOST = 1e-10
_MOST_STEPS, _MOST_WORK = 5_000_000, 3e11
MASS, FLUX, _LOST, _ROUNDING, _DISTANCE = range(5)


@register_jitable
def reach(mean: Any) -> Any:
    """Poisson laws are cut this far from their mean, which leaves out less than 1e-18."""
    return 9 * np.sqrt(mean) + 30


@leaf
def _row_times(indptr: Array, indices: Array, values: Array, row: int, p: Array) -> float:
    """In two sums, so that no addition waits for the one before."""
    even = odd = 0.0
    edge, end = uint64(indptr[row]), uint64(indptr[row + 1])
    while edge + uint64(1) < end:
        even += values[edge] * p[uint64(indices[edge])]
        odd += values[edge + uint64(1)] * p[uint64(indices[edge + uint64(1)])]
        edge += uint64(2)
    return float(even + odd + (values[edge] * p[uint64(indices[edge])] if edge < end else 0.0))


@kernel
def _advance(indptr: Array, indices: Array, values: Array, rows: Array, p: Array, record: Array, seen: Array) -> None:
    """Record p and take one step, for each row of ``record``. ``rows`` holds exit, loss and the settled law.

    The matrix has a row for each state, and then one for each column of ``seen``.
    """
    new = np.empty(p.size)
    for step in range(len(record)):
        mass = flux = lost = rounding = distance = 0.0
        for start in range(0, p.size, 128):  # summed in blocks, which round less
            block = 0.0
            for i in range(start, min(start + 128, p.size)):
                block += p[uint64(i)]
            mass += block
        for i in range(p.size):
            total = _row_times(indptr, indices, values, i, p)
            new[i] = total if total > 1e-100 else 0.0  # subnormal numbers are slow
            flux, lost = flux + p[i] * rows[0, i], lost + p[i] * rows[1, i]
            rounding += total * (indptr[i + 1] - indptr[i])
            distance += abs(p[i] - mass * rows[2, i])
        for column in range(seen.shape[1]):
            seen[step, column] = _row_times(indptr, indices, values, p.size + column, p)
        for i in range(p.size):
            p[i] = new[i]
        row = record[step]
        row[MASS], row[FLUX], row[_LOST], row[_ROUNDING], row[_DISTANCE] = mass, flux, lost, rounding, distance


class _TooMuchLost(Exception):
    """Too much probability reached the states that were cut off."""


class Walk:
    """The law of a chain from state 0, step by step, on the states in ``keep``.

    ``moment`` becomes finite once the law is close to ``settled``, or to zero if that is None. It is a mean number of
    steps whose Poisson weights all lie on such steps.
    """

    def __init__(self, chain: SparseChain, out: Array, keep: Array, settled: QuasiStationary | None) -> None:
        self.chain, self.keep, self.settled, self._out = chain, keep, settled, out[keep]
        self.clock, self.moment = 1.02 * float(self._out.max()) or 1.0, math.inf
        self._law = settled.law if settled else np.zeros(chain.size)
        self._blocks: list[Array] = []
        self._close_from: int | None = None
        self.log10_decay, self._decay_error = math.inf, 0.0
        if settled:
            _, self.log10_decay, self._decay_error = unpack(settled.decay)

    def steps(self, progress: Progress, watched: Any = None, until: float = math.inf) -> Iterator[tuple[int, Array]]:
        """Go on to the moment, or to a mean of ``until`` steps. Yields blocks of steps: the number of the first,
        and the product of ``watched``, a sparse matrix on the kept states, with the law at each."""
        keep, clock, size = self.keep, self.clock, self._out.size
        rates = self.chain.rates[keep]
        step = sparse.csr_array(rates[:, keep].T / clock + sparse.diags_array(1 - self._out / clock))
        work, step = step.nnz, step if watched is None else sparse.vstack([step, watched], format="csr")
        matrix = step.indptr.astype(np.int64), step.indices.astype(np.int32), step.data
        rows = np.array([self.chain.exits[keep].sum(axis=1), rates[:, ~keep].sum(axis=1) / clock, self._law[keep]])
        near = _SETTLED + (4 * self.settled.defect + self._law[~keep].sum() if self.settled else 0.0)
        p, done, lost, width = np.eye(1, size)[0], 0, 0.0, step.shape[0] - size
        while done <= (last := min(until, self.moment)) + reach(last):
            if done > _MOST_STEPS or done * work > _MOST_WORK:
                advice = "use `sorting_time|mfpt` or simulate" if watched is None else "ask for earlier `times`"
                raise LimitError(f"the chain is too stiff: it has not settled after {done:,} steps; {advice}")
            count = max(16, min(done // 8, int(1e8 / work), int(2e6 / max(width, 1))))
            block, seen = np.empty((count, 5)), np.empty((count, width))
            _advance(*matrix, rows, p, block, seen)
            self._blocks.append(block)
            yield done, seen
            done, lost, distance = done + count, lost + block[:, _LOST].sum(), max(block[-1, _DISTANCE], near)
            share = max(math.log(distance) / math.log(near), done / (until + 1))
            progress(status(f"step {done:,}, {distance:.1e} from settled", share))
            if lost > _MOST_LOST:
                raise _TooMuchLost
            if self._close_from is None and distance <= near + 2 * lost:
                self._close_from, self.moment = done, (4.5 + math.sqrt(done + 52)) ** 2  # its reach ends just past done

    @property
    def record(self) -> Array:
        return np.concatenate(self._blocks)

    def masses(self, count: int) -> Array:
        """The probability that is left at each of the latest steps."""
        return self._blocks[-1][-count:, MASS]

    def errors(self) -> tuple[float, float]:
        """The error of the law in total variation (the sum of absolute values) up to the moment; and what taking it
        for the settled law from there on adds to that of the survival."""
        record = self.record
        exposure = record[:, MASS].sum()
        rounding = record[:, _ROUNDING].sum() + 8 * exposure + self._out.size / 64 + 200 + 80 * math.sqrt(len(record))
        early = 3 * (UNIT_ROUNDOFF * rounding + 2 * self.chain.rate_error * exposure + record[:, _LOST].sum())
        late = 0.0 if self._close_from is None else record[self._close_from :, _DISTANCE].max(initial=0.0)
        if self.settled and self._close_from is not None:
            late += 4 * self.settled.defect + self._decay_error + self._law[~self.keep].sum()
            late += 8 * (np.nan_to_num(abs(self.log10_decay), posinf=0) + MAX_DECADES) * UNIT_ROUNDOFF
        return float(early), float(late)

    def tail(self, times: Array, rate: float) -> Array:
        """The share of what is left at the moment that is left at these later times, on a clock at this rate."""
        return decayed(times - self.moment / self.clock / rate, self.log10_decay + math.log10(rate))


def decayed(waits: Array, log10_decay: float) -> Array:
    """exp(−λ t), whose λ may be past the range of a double."""
    return np.asarray(np.exp(-(10 ** np.clip(np.log10(waits) + log10_decay, -300, 3))))


def require_proved(error: float, what: str, tolerance: float = TOLERANCE) -> None:
    if not error <= tolerance:
        raise AccuracyError(f"could prove {what} to {error:.1e} only, not {tolerance:.0e}; the chain is stiff")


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


def with_walk(solver: StoredSolver, follow: Callable[[Walk], Result]) -> Result:
    """Follow a chain with exits on its likely states; and again on all, if they prove too few."""
    time = renewal.Occupancy(*solver.solve(solver.cycle.source(), 1e-11))
    if not time.error < TOLERANCE:
        raise AccuracyError("the mean occupancy did not converge, so the law in time cannot be proved")
    mean = unpack(renewal.moments(solver, time, 1e-6, std=False).mean)[0]
    settled, cycle = quasi_stationary.find(solver, time), solver.cycle
    try:
        return follow(Walk(cycle.chain, cycle.out, _worth_keeping(solver, time, mean), settled))
    except _TooMuchLost:
        return follow(Walk(cycle.chain, cycle.out, np.ones(cycle.size, bool), settled))
