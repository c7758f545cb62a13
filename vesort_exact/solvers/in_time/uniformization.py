"""Uniformization: a chain as steps on a Poisson clock, followed only until it has settled.

The cost follows the time the chain takes to forget its start, not the mean passage time. Fast states that
are hardly ever visited are cut off, and the probability that reaches them is counted in the error.

The settled distribution q, that of the runs which have not yet exited, is found by inverse iteration on cycles.

Let q' be the mean time spent in each state before exit, starting from the distribution q, and λ = 1/Σq'. If
‖λq' − q‖₁ ≤ η, the survival from q stays within 3η of e^{−λt}: its integral I obeys I' = −λI ± η.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable
from scipy import sparse

from ..._support.balls import Ball, ball, precision, unpack, wide_sum
from ..._support.compiled import Array
from ..._support.errors import AccuracyError, LimitError
from ..._support.numbers import MAX_DECADES, UNIT_ROUNDOFF
from ..._support.progress import Progress, status
from .. import renewal
from ..choice import StoredSolver
from ..graph import SparseChain
from . import steppers
from .steppers import DISTANCE, LOST, MASS, ROUNDING, Direct, Projected

_SOLVE_TOLERANCE = 1e-11
_GOOD_ENOUGH, _NEARLY_SETTLED = 1e-9, 1e-8
_MOST_ROUNDS, _TAIL_ROUNDS = 60, 8


@dataclass(frozen=True)
class QuasiStationary:
    """q, λ and η; and q', the mean time in each state from q, for the states that can exit."""

    law: Array
    decay: Ball
    defect: float
    stays: Array


class _Step(NamedTuple):
    """λq' and λ for a distribution q, the relative error of each, and the time from q until the first return or
    exit."""

    after: Array
    decay: Ball
    noise: float
    first: Array


def _inverse_step(
    solver: StoredSolver, time: renewal.Occupancy, current: Array, last: _Step | None, loose: float = 0.0
) -> _Step | None:
    """None if the solve falls short. One that is ``loose`` serves only as the start of the next."""
    cycle, (length, flows) = solver.cycle, solver.cycle.totals(time.x)
    rhs, power = cycle.holding(current)
    first, error = solver.solve(rhs, max(_SOLVE_TOLERANCE, loose), last.first if last else None)
    if not error < max(_GOOD_ENOUGH, 2 * loose):
        return None
    with precision(96):
        cycles = wide_sum(first * cycle.chain.rates[:, [0]].toarray().ravel(), cycle.exponents, 0.0) / sum(flows)
        total = cycles * length + cycle.totals(first)[0]
        decay = cycle.totals(current)[0] / (total * ball(1, power))
        after = float((cycles * length / total).mid()) * time.x + float((length / total).mid()) * first
    return _Step(after, decay, 3 * (error + 2 * time.error + cycle.rounding) + 400 * UNIT_ROUNDOFF, first)


def tail_bound(solver: StoredSolver, wait: float) -> float:
    """A bound on the survival that keeps falling however far out.

    If q' Q = −q ≤ −μ q' in every entry, the distribution from state 0 stays below e^{−μt} q'/q'[0].
    """
    time = _occupancy(solver, _SOLVE_TOLERANCE)
    current, least, step = time.x, 1.0, None
    for _ in range(_TAIL_ROUNDS):
        if (step := _inverse_step(solver, time, current, step)) is None:
            break
        after, decay, noise, _ = step
        slowest = unpack(decay)[1] + math.log10(float((current / after).min()) * (1 - 2 * noise))
        start = solver.cycle.shares(after)[0] * (1 - 2 * noise)
        least = min(least, (float(decayed(np.array(wait), slowest)) + 1e-300) / max(start, 1e-300))
        current = np.maximum(after, 1e-100 * time.x)
    return least


def find(solver: StoredSolver, time: renewal.Occupancy) -> QuasiStationary | None:
    """None if the iteration is slow. No eigenvalue then stands apart, and survival dies out soon anyway."""
    cycle, current, step = solver.cycle, time.x, None
    with precision(96):
        before = float(sum(cycle.totals(time.x)[1]))  # a cycle's law differs from q by about its chance to exit
    for done in range(_MOST_ROUNDS):
        loose = before / 100 if before > _NEARLY_SETTLED else 0.0
        if (step := _inverse_step(solver, time, current, step, loose)) is None:
            return None
        after, decay, noise, _ = step
        law = cycle.shares(current)
        gap = float(np.abs(cycle.shares(after) - law).sum())
        if gap <= noise and not loose:
            exits = cycle.chain.exits.sum(axis=1)
            stays = cycle.shares(after, exits) / np.where(exits > 0, exits, 1.0)
            return QuasiStationary(law, decay, gap + noise, stays) if gap + noise < _GOOD_ENOUGH else None
        if done > 8 and gap * (gap / before) ** (_MOST_ROUNDS - done) > _GOOD_ENOUGH:
            return None
        current, before = np.maximum(after, 1e-100 * time.x), gap
    return None


Result = TypeVar("Result")
TOLERANCE = 1e-8
_SETTLED = 2e-12
_MOST_LOST = 1e-10
_MOST_STEPS, _MOST_WORK = 5_000_000, 3e11
_WORTH_PROJECTING = 100_000  # transitions
_MOST_STRAYED = 1e-9
_SHORT_LIFE = 4e4  # steps; with a mean below this, following the law to its end is cheaper than finding a tail


@register_jitable
def reach(mean: Any) -> Any:
    """Poisson distributions are cut this far from their mean, which leaves out less than 1e-18."""
    return 9 * np.sqrt(mean) + 30


def mean_past(step: int) -> float:
    """A mean whose Poisson distribution is cut off just past this step on its lower side: the inverse of mean −
    reach(mean)."""
    return (4.5 + math.sqrt(step + 52)) ** 2


class _TooMuchLost(Exception):
    """Too much probability reached the states that were cut off."""


class _NoProjection(Exception):
    """The small basis failed, and the walk cannot go on without it."""


class Walk:
    """The distribution of a chain from state 0, step by step, on the states in ``keep``.

    ``moment`` becomes finite once the distribution is close to ``settled``, or to zero if that is None. It is a mean
    number of steps whose Poisson weights all lie on such steps. Given the ``typical`` distribution, a long walk on a
    large chain goes over to a small basis; and if it is ``hurried``, it gives up when it cannot.
    """

    def __init__(
        self,
        chain: SparseChain,
        out: Array,
        keep: Array,
        settled: QuasiStationary | None,
        typical: Array | None = None,
        hurried: bool = False,
    ) -> None:
        self._typical, self._hurried, self.spread = typical, hurried, 1.0
        kept = np.flatnonzero(keep)
        if chain.groups is not None:  # the solves for a small basis are fastest in this order
            kept[1:] = kept[1:][np.argsort(chain.groups[kept[1:]], kind="stable")]
        self.chain, self.keep, self.kept, self.settled, self._out = chain, keep, kept, settled, out[kept]
        self.clock, self.moment = 1.02 * float(self._out.max()) or 1.0, math.inf
        self._law = settled.law if settled else np.zeros(chain.size)
        self._blocks: list[Array] = []
        self._close_from: int | None = None
        self.log10_decay, self._decay_error = math.inf, 0.0
        if settled:
            _, self.log10_decay, self._decay_error = unpack(settled.decay)

    def steps(self, progress: Progress, watched: Any = None, until: float = math.inf) -> Iterator[tuple[int, Array]]:
        """Go on to the moment, or to a mean of ``until`` steps. Yields blocks of steps: the number of the first,
        and the product of ``watched``, a sparse matrix on the states ``kept``, with the distribution at each."""
        keep, clock, rates = self.kept, self.clock, self.chain.rates[self.kept]
        moves, leaving = rates[:, keep].T.tocsr(), self._out / clock
        moves.data /= clock
        rows = np.array([self.chain.exits[keep].sum(axis=1), rates @ (~self.keep / clock), self._law[keep]])
        watched = sparse.csr_array((0, leaving.size)) if watched is None else watched
        del rates
        near = _SETTLED + (4 * self.settled.defect + self._law[~self.keep].sum() if self.settled else 0.0)
        stepper: Direct | Projected = Direct(moves, leaving, rows, watched)
        done, work, lost, width = 0, 0.0, 0.0, watched.shape[0]
        typical = None if self._typical is None or moves.nnz < _WORTH_PROJECTING else self._typical[keep]
        stay = math.inf if typical is None else float(typical.sum() / (typical @ leaving))  # steps between two events
        while done <= (last := min(until, self.moment)) + reach(last):
            if done > _MOST_STEPS or work > _MOST_WORK:
                advice = "ask for earlier `times`" if width else "use `sorting_time|mfpt` or simulate"
                raise LimitError(f"the chain is too stiff: it has not settled after {done:,} steps; {advice}")
            # The first few events are too sharp for a small basis, which costs as much as several hundred steps.
            if typical is not None and isinstance(stepper, Direct) and 8 * stay < done < last - 800:
                steps = min(last + reach(last), 3000 * stay if self.settled else _MOST_STEPS)
                found, typical = (
                    steppers.project(moves, leaving, stepper.p, typical + stepper.p, steps, progress),
                    None,
                )
                if found is None and self._hurried:
                    raise _NoProjection
                stepper = Projected(found, rows, watched, clock) if found else stepper
            count = max(16, min(done // 8, int(1e8 / stepper.work), int(2e6 / max(width, 64))))
            block, seen = stepper.advance(count)
            self._blocks.append(block)
            self.spread, work = stepper.spread, work + count * stepper.work
            if not stepper.strayed < _MOST_STRAYED:
                raise _NoProjection
            yield done, seen
            done, lost, distance = done + count, lost + block[:, LOST].sum(), max(block[-1, DISTANCE], near)
            share = max(math.log(distance) / math.log(near), done / (until + 1))
            progress(status(f"step {done:,}, {distance:.1e} from settled", share))
            if lost > _MOST_LOST:
                raise _TooMuchLost
            if self._close_from is None and distance <= near + 2 * lost + stepper.strayed / 2:
                self._close_from, self.moment = done, mean_past(done)

    @property
    def record(self) -> Array:
        return np.concatenate(self._blocks)

    def masses(self, count: int) -> Array:
        """The probability that is left at each of the latest steps."""
        return self._blocks[-1][-count:, MASS]

    def errors(self) -> tuple[float, float]:
        """The error of the distribution in total variation (the sum of absolute values) up to the moment; and what
        taking it for the settled distribution from there on adds to that of the survival."""
        record = self.record
        exposure = record[:, MASS].sum()
        rounding = (
            record[:, ROUNDING].sum()
            + 8 * exposure
            + self.spread * (self._out.size / 64 + 200)
            + 80 * math.sqrt(len(record))
        )
        early = 3 * (UNIT_ROUNDOFF * rounding + 2 * self.chain.rate_error * exposure + record[:, LOST].sum())
        late = 0.0 if self._close_from is None else record[self._close_from :, DISTANCE].max(initial=0.0)
        if self.settled and self._close_from is not None:
            late += 4 * self.settled.defect + self._decay_error + self._law[~self.keep].sum()
            late += 8 * (np.nan_to_num(abs(self.log10_decay), posinf=0) + MAX_DECADES) * UNIT_ROUNDOFF
        if self.spread > 1 and not early + late <= TOLERANCE:
            raise _NoProjection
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


def _occupancy(solver: StoredSolver, tolerance: float) -> renewal.Occupancy:
    time = renewal.Occupancy(*solver.solve(solver.cycle.source(), tolerance))
    if not time.error < max(TOLERANCE, 2 * tolerance):
        raise AccuracyError("the mean occupancy did not converge, so the distribution in time cannot be proved")
    return time


def followed(follow: Callable[[Walk], Result], walk: Callable[[Array | None], Walk], typical: Array | None) -> Result:
    """Follow a walk that may take a small basis; and again without, if that goes astray."""
    try:
        return follow(walk(typical))
    except _NoProjection:
        return follow(walk(None))


def with_walk(solver: StoredSolver, follow: Callable[[Walk], Result]) -> Result:
    """Follow a chain with exits on its likely states; and again on all, if they prove too few."""
    cycle, large = solver.cycle, solver.cycle.chain.rates.nnz > 2 * _WORTH_PROJECTING
    time = _occupancy(solver, 1e-2 if large else 1e-11)
    mean = unpack(renewal.moments(solver, time, 0.1, std=False).mean)[0]
    keep, typical = _worth_keeping(solver, time, mean), cycle.shares(time.x)
    if large and keep.mean() > 0.2 and mean * cycle.out[keep].max() < _SHORT_LIFE:
        with suppress(_NoProjection, _TooMuchLost):
            return follow(Walk(cycle.chain, cycle.out, keep, None, typical, hurried=True))
    settled = find(solver, _occupancy(solver, 1e-11) if large else time)
    try:
        return followed(follow, partial(Walk, cycle.chain, cycle.out, keep, settled), typical)
    except _TooMuchLost:
        return followed(follow, partial(Walk, cycle.chain, cycle.out, np.ones(cycle.size, bool), settled), typical)
