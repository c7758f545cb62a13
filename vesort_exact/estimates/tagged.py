"""The full chain with one tagged daughter of any size, and at most M units in all the others.

The first bud is tagged, and so is what fuses with it. When it fuses back, the largest other daughter takes the tag.
That changes no rate, so M ≥ N_B0 is the full chain. At the cut the tagged daughter does not shed, and a bud joins it at
once, at the rate N f/(1 + φ).

A state is a *level*, the units that have left the mother, and a partition of at most M and fewer than that. Partitions
go by mass, so a level holds the first so many of one list, and their links are stored once. The levels are the
aggregates.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._support.balls import Ball, wide_sum
from .._support.compiled import Array, kernel, leaf
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress
from .._support.runtime import require_memory
from ..chains import census
from ..chains.partitions import enumerate_counts, largest_sizes, rank_of, rank_table
from ..model.laws import mother_rates, shedding_rate
from ..model.sorting import SortingModel
from ..solvers import renewal
from ..solvers.cycle import row_times
from ..solvers.iterative.multilevel import Multilevel
from . import corrected


class _Partitions(NamedTuple):
    """``plus[p, s]`` is p with one more part s, and ``less`` p with one single vesicle fewer; −1 if there is none."""

    counts: Array
    mass: Array
    largest: Array
    plus: Array
    less: Array
    below: Array  # how many have a mass below each


@kernel
def _with_each_size(table: Array, counts: Array, place: Array, below: Array, plus: Array) -> None:
    for p in range(len(counts)):
        held = counts[p].astype(np.int64)
        for size in range(1, plus.shape[1]):
            held[size] += 1
            if (held * np.arange(held.size)).sum() < plus.shape[1]:
                mass, rank = rank_of(table, held, plus.shape[1] - 1)
                plus[p, size] = place[below[mass] + rank]
            held[size] -= 1


@lru_cache(maxsize=32)
def _partitions(most: int) -> tuple[_Partitions, Any, Any]:
    """Also the ways in which each arises by a fusion, and by shedding."""
    table = rank_table(most)
    counts = np.concatenate([enumerate_counts(table, mass) for mass in range(most + 1)])[:, : most + 1]
    mass, below = counts @ np.arange(most + 1), np.append(0, np.cumsum(table[: most + 1, most]))
    order = np.lexsort((-counts.sum(axis=1), mass))
    counts, plus, less = counts[order], np.full(counts.shape, -1, np.int32), np.full(mass.size, -1, np.int32)
    _with_each_size(table, counts, np.argsort(order), below, plus)
    less[plus[: below[-2], 1]] = np.arange(below[-2])
    rest, s = np.nonzero(plus >= 0)
    pair, u = np.nonzero((plus[plus[rest, s]] >= 0) & (np.arange(most + 1) <= s[:, None]))
    rest, s = rest[pair], s[pair]
    apart, together = plus[plus[rest, s], u], plus[rest, s + u]
    pairs = counts[apart, s] * (counts[apart, u] - (s == u) * 1.0) / (1 + (s == u))
    fusing = sparse.csr_array((pairs, (together, apart)), (mass.size,) * 2)
    units = (counts[together, s + u] * (s + u) * 1.0)[u == 1]
    shedding = sparse.csr_array((units, (apart[u == 1], together[u == 1])), fusing.shape)
    return _Partitions(counts.astype(float), mass, largest_sizes(counts), plus, less, below), fusing, shedding


_BUD, _AT_CUT, _BACK, _RESET = range(4)  # a level's rates; the last is in the scale of the start
_RISE, _FALL, _INFLOW, _OUT = range(4)


@leaf
def _rate_out(parts: Any, laws: Array, rates: Array, own: Array, level: int, p: int) -> float:
    tagged, room = level - parts.mass[p], parts.mass[p] < parts.plus.shape[1] - 1
    shed = rates[1] * tagged if room and tagged > 1 else 0.0
    return float(laws[level, _BUD if room else _AT_CUT] + laws[level, _BACK] * own[1, p] + own[0, p] + shed)


@kernel
def _visit(mode: int, parts: Any, tables: Any, x: Array, rhs: Array, out: Array) -> None:
    """Set each entry of ``out`` from its inflow in x. For a sweep the two are one array."""
    (indptr, indices, weights), laws, scales, rates, own, starts = tables
    levels, most = len(laws), parts.plus.shape[1] - 1
    returning = np.zeros(parts.mass.size)
    for level in range(1, levels):
        if laws[level, _RESET] > 1e-200:
            for p in range(starts[level + 1] - starts[level]):
                returning[p] += laws[level, _RESET] * x[starts[level] + p]
    out[0] = 1 / laws[0, _BUD] if mode == _OUT else rhs[0] if rhs.size else 0.0
    for step in range(1, levels):
        level = levels - step if mode == _FALL else step
        first, count = starts[level], starts[level + 1] - starts[level]
        here = x[first:]
        for turn in range(count):
            p = count - 1 - turn if mode == _FALL else turn
            if mode == _OUT:
                out[first + p] = 1 / _rate_out(parts, laws, rates, own, level, p)
                continue
            mass = parts.mass[p]
            tagged, flow = level - mass, row_times(indptr, indices, weights, p, here)
            for s in range(1, most - mass + 1):
                source, ways = parts.plus[p, s], parts.counts[p, s] + 1
                if s < tagged:
                    flow += ways * rates[0] * here[source]
                if level + s < levels:
                    flow += ways * scales[level, s] * x[starts[level + s] + source]
            if parts.less[p] >= 0:
                flow += rates[1] * (tagged + 1) * here[parts.less[p]]
                flow += scales[level, 0] * laws[level - 1, _BUD] * x[starts[level - 1] + parts.less[p]]
            if level == 1 or (mass == most and tagged > 1):
                flow += scales[level, 0] * laws[level - 1, _AT_CUT if level > 1 else _BUD] * x[starts[level - 1] + p]
            if level <= most and tagged >= parts.largest[p]:
                flow += returning[parts.plus[p, tagged]] * scales[level, -1]
            supply = rhs[first + p] if first + p < rhs.size else 0.0
            out[first + p] = flow / _rate_out(parts, laws, rates, own, level, p) + supply


@kernel
def _level_sums(parts: Any, starts: Array, x: Array, sums: Array) -> None:
    """For each level: the sum of x by mass, and that of x times the count of each size."""
    for level in range(len(starts) - 1):
        for p in range(starts[level + 1] - starts[level]):
            value = x[starts[level] + p]
            sums[0, level, parts.mass[p]] += value
            for s in range(1, parts.largest[p] + 1):
                sums[1, level, s] += value * parts.counts[p, s]


class TaggedCycle:
    """The ``Cycle`` of that chain. Each level is scaled as in the corrected reduced chain."""

    def __init__(self, model: SortingModel, most: int) -> None:
        (parts, fusing, shedding), levels = _partitions(most), model.n_b
        k, shed, n_b = float(model.ratio), float(shedding_rate(model.phi_star)), np.arange(levels, 0.0, -1)
        self._parts, self.most = parts, most
        self.starts = np.append(0, np.cumsum(np.maximum(parts.below[np.minimum(np.arange(levels), most + 1)], 1)))
        self.size, self.work = int(self.starts[-1]), np.empty(self.starts[-1])
        self.rounding = (levels + most**2 + 30) * UNIT_ROUNDOFF

        onward, reset = corrected.rates_of(model)(n_b)
        reset[0] = 0
        self._scale = np.rint(np.cumsum(np.log2(np.append(1, onward[:-1]) / (onward + reset)))).astype(np.int64)
        bud, back = mother_rates(n_b, float(model.n_a), k, float(model.phi_star), reduced=False)
        laws = np.column_stack([bud, bud / (1 + back / k), back, self._scaled(back, np.arange(levels), 0)])
        level, later = np.arange(levels), np.minimum(np.arange(levels)[:, None] + np.arange(1, most + 1), levels - 1)
        scales = np.column_stack(
            [
                self._scaled(1.0, level - (level > 0), level),
                self._scaled(back[later], later, level[:, None]),
                self._scaled(1.0, 0, level),
            ]
        )
        number = parts.counts.sum(axis=1)
        own = np.array([k * number * (number + 1) / 2 + shed * (parts.mass - parts.counts[:, 1]), number + 1])
        within = sparse.csr_array(k * fusing + shed * shedding)
        links = within.indptr.astype(np.int64), within.indices.astype(np.int32), within.data
        self._tables = links, laws, scales, np.array([k, shed]), own, self.starts
        _visit(_OUT, parts, self._tables, np.zeros(self.size), self.work[:0], self.work)
        self._stay = self.work.copy()

    def _scaled(self, rate: Any, source: Any, target: Any) -> Array:
        return np.asarray(np.ldexp(rate, (self._scale[source] - self._scale[target]).clip(-3000, 600).astype(np.int32)))

    def source(self) -> Array:
        return np.ldexp(self._stay[:1], -int(self._scale[0]))

    def inflow(self, x: Array) -> Array:
        _visit(_INFLOW, self._parts, self._tables, x, x[:0], self.work)
        return self.work

    def holding(self, x: Array) -> tuple[Array, int]:
        power = int(np.frexp(self._stay.max())[1])
        return np.ldexp(x * self._stay, -power), power

    def sweep(self, x: Array, rhs: Array) -> Array:
        self.work[:] = x
        for mode in (_RISE, _FALL):
            _visit(mode, self._parts, self._tables, self.work, rhs, self.work)
        return np.asarray(self.gather(rhs) - self.coarse(self.work).sum(axis=1))

    def gather(self, x: Array) -> Array:
        found, starts = np.zeros(self.starts.size - 1), self.starts[self.starts < x.size]
        found[: starts.size] = np.add.reduceat(x / self._stay[: x.size], starts)
        return found

    def _sums(self, x: Array) -> tuple[Array, Array, Array]:
        """For each level: x by mass, x times the count of each size, and the flow by budding."""
        _level_sums(self._parts, self.starts, x, sums := np.zeros((2, self.starts.size - 1, self.most + 1)))
        laws = self._tables[1]
        return sums[0], sums[1], sums[0, :, :-1].sum(axis=1) * laws[:, _BUD] + sums[0, :, -1] * laws[:, _AT_CUT]

    def coarse(self, x: Array) -> Any:
        (by_mass, by_size, budding), back = self._sums(x), self._tables[1][:, _BACK, None]
        level, sizes = np.arange(budding.size)[:, None], np.arange(self.most + 1)
        flows = np.hstack([budding[:, None], back * by_size, back * by_mass * (level > 0)])
        targets = np.hstack([level + 1, level - sizes, sizes + 0 * level])
        source, move = np.nonzero((flows > 0) & (targets > 0) & (targets < budding.size))
        target = targets[source, move]
        inflows = sparse.csr_array(
            (self._scaled(flows[source, move], source, target), (target, source)), (budding.size,) * 2
        )
        inflows.eliminate_zeros()
        return sparse.diags_array(flows.sum(axis=1)) - inflows

    def rescale(self, x: Array, factors: Array) -> None:
        x *= np.repeat(factors, np.diff(self.starts))

    def totals(self, x: Array) -> tuple[Ball, list[Ball]]:
        (by_mass, _, budding), error = self._sums(x), (self._parts.mass.size + 20) * UNIT_ROUNDOFF
        return wide_sum(by_mass.sum(axis=1), self._scale, error), [wide_sum(budding[-1:], self._scale[-1:], error)]


_COLD_STEPS = 60
MOST_CUT, MOST_STATES, _BYTES = 26, 3_000_000, 120


class Tagged(Multilevel[TaggedCycle]):
    """It starts from the solution for a smaller M, if there is one."""

    def __init__(
        self, model: SortingModel, most: int, progress: Progress, before: tuple[TaggedCycle, Array] | None
    ) -> None:
        super().__init__(TaggedCycle(model, most), progress)
        self._before = before

    def _first(self, rhs: Array) -> Array:
        """A sweep would multiply the error of one level into all the next, so the shapes are found side by side."""
        cycle, x = self.cycle, np.zeros(self.cycle.size)
        if warm := self._before and rhs.size == 1:
            smaller, known = self._before
            x[np.arange(known.size) + np.repeat((cycle.starts - smaller.starts)[:-1], np.diff(smaller.starts))] = known
        else:
            x[cycle.starts[:-1]] = 1.0
        sums = np.add.reduceat(x, cycle.starts[:-1])
        for _ in range(3 if warm else _COLD_STEPS):
            x += cycle.inflow(x) + 1e-200
            cycle.rescale(x, sums / np.add.reduceat(x, cycle.starts[:-1]))
        cycle.rescale(x, self._refactor(x, cycle.gather(rhs)))
        return x


def cuts(model: SortingModel, first: int, progress: Progress) -> Iterator[tuple[int, renewal.Moments]]:
    """M and the mean time, for every second M from the ``first``, each as exact as the change from the one before
    needs."""
    before, tolerance, last = None, 1e-5, None
    for most in range(first, MOST_CUT + 1, 2):
        if (states := model.n_b * census.count_below(most + 1)) > MOST_STATES:
            return
        require_memory(_BYTES * states, "an estimate", "raise `rtol`")
        solver = Tagged(model, most, progress, before)
        time = renewal.Occupancy(*solver.solve(solver.cycle.source(), tolerance))
        found, before = renewal.moments(solver, time, 1e-3, std=False), (solver.cycle, time.x)
        yield most, found
        if last:
            tolerance = min(max(1e-3 * abs(float((found.mean / last.mean).log())), 1e-11), tolerance)
        last = found
