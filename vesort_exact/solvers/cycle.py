"""The narrow interface through which the solvers see a chain, and its form for stored transitions.

A *cycle* starts in state 0 and ends at the next return to it, or on leaving the chain by an exit. The
mean time x spent in each state during a cycle solves

    x = P x + b,    P[i, j] = rate(j → i) / total rate out of i,    row 0 of P empty.

Its condition number is the number of steps in a cycle, however rare an exit is. An operator stores each
entry of x divided by a power of two of its own choosing, so that hundreds of decades fit in doubles.
A right-hand side shorter than x is padded with zeros.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy import uint64
from scipy import sparse

from .._support.balls import Ball, wide_sum
from .._support.compiled import Array, lazy_kernel, leaf
from .._support.numbers import UNIT_ROUNDOFF
from .._support.runtime import in_parallel, staged
from .graph import SparseChain


class Cycle(Protocol):
    """One cycle of a chain, with its states gathered into aggregates."""

    size: int
    rounding: float
    """Relative error of :meth:`inflow`, the rounding of the rates included."""
    work: Array
    """Scratch space of ``size`` doubles; only :meth:`inflow` and :meth:`sweep` write to it."""

    def source(self) -> Array:
        """b for one cycle from state 0, to within ``rounding``."""

    def inflow(self, x: Array) -> Array:
        """P x, in ``work``."""

    def holding(self, x: Array) -> tuple[Array, int]:
        """(v, e) such that v 2^e is x over the rate out of each state, to within ``rounding``."""

    def sweep(self, x: Array, rhs: Array) -> Array:
        """One symmetric Gauss–Seidel sweep from x, into ``work``. Returns ``gather`` of the residual there."""

    def gather(self, x: Array) -> Array:
        """The flow out of each aggregate, in that aggregate's own unit."""

    def coarse(self, x: Array) -> Any:
        """The sparse matrix that maps factors g to ``gather((I − P)(g x))``."""

    def rescale(self, x: Array, factors: Array) -> None:
        """Multiply x in place by one factor for each aggregate."""

    def totals(self, x: Array) -> tuple[Any, list[Any]]:
        """Balls that hold the sum of x and the flow through each exit, unscaled."""


_TASK_EDGES = 200_000


@leaf
def add_compensated(total: float, lost: float, term: float) -> tuple[float, float]:
    """One step of a sum whose rounding does not grow with its length; the sum is total + lost."""
    new = total + term
    back = new - total
    return new, lost + ((total - (new - back)) + (term - back))


@leaf
def row_times(indptr: Array, indices: Array, values: Array, row: int, p: Array) -> float:
    """A CSR row times p, in two sums, so that no addition waits for the one before."""
    even = odd = 0.0
    edge, end = uint64(indptr[row]), uint64(indptr[row + 1])
    while edge + uint64(1) < end:
        even += values[edge] * p[uint64(indices[edge])]
        odd += values[edge + uint64(1)] * p[uint64(indices[edge + uint64(1)])]
        edge += uint64(2)
    return float(even + odd + (values[edge] * p[uint64(indices[edge])] if edge < end else 0.0))


@lazy_kernel
def row_sums(indptr: Array, values: Array, extra: Array) -> Array:
    """The sum of each CSR row and its extra term, to two units of roundoff."""
    out = np.empty(extra.size)
    for i in range(extra.size):
        total, lost = extra[i], 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total, lost = add_compensated(total, lost, values[p])
        out[i] = total + lost
    return out


@lazy_kernel
def _inflow(indptr: Array, indices: Array, weights: Array, x: Array, out: Array, lo: int, hi: int) -> None:
    for i in range(lo, hi):
        total = lost = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total, lost = add_compensated(total, lost, weights[uint64(p)] * x[uint64(indices[uint64(p)])])
        out[i] = total + lost


@lazy_kernel
def _relax(
    rising: bool, bounds: Array, indices: Array, weights: Array, x: Array, rhs: Array, work: Array, lo: int, hi: int
) -> None:
    """Rising keeps the inflow from earlier states in ``work``; falling uses it, and leaves its change there."""
    for step in range(hi - lo):
        i = lo + step if rising else hi - 1 - step
        earlier = work[i]
        if rising:
            earlier = rhs[i] if i < rhs.size else 0.0
            for p in range(bounds[i, 0], bounds[i, 1]):
                earlier += weights[uint64(p)] * x[uint64(indices[uint64(p)])]
        later = 0.0
        for p in range(bounds[i, 1], bounds[i, 2]):
            later += weights[uint64(p)] * x[uint64(indices[uint64(p)])]
        work[i] = earlier if rising else earlier + later - x[i]
        x[i] = earlier + later


@lazy_kernel
def _split(indptr: Array, indices: Array, bounds: Array) -> None:
    for i in range(len(bounds)):
        p = bounds[i, 0] = indptr[i]
        while p < indptr[i + 1] and indices[p] < i:
            p += 1
        bounds[i, 1], bounds[i, 2] = p, indptr[i + 1]


@lazy_kernel
def _from_earlier(bounds: Array, indices: Array, weights: Array, x: Array, out: Array, lo: int, hi: int) -> None:
    for i in range(lo, hi):
        total = 0.0
        for p in range(bounds[i, 0], bounds[i, 1]):
            total += weights[uint64(p)] * x[uint64(indices[uint64(p)])]
        out[i] = total


@lazy_kernel
def _number_cells(indptr: Array, indices: Array, groups: Array, order: Array, cells: Array, places: Array) -> int:
    """Number the pairs of groups that a transition joins. ``order`` lists the states group by group."""
    latest, count = np.full(groups[order[-1]] + 1, -1), 0
    for i in order:
        for p in range(indptr[i], indptr[i + 1]):
            source = groups[indices[p]]
            if latest[source] < 0 or places[0, latest[source]] != groups[i]:
                latest[source], places[0, count], places[1, count], count = count, groups[i], source, count + 1
            cells[p] = latest[source]
    return count


@lazy_kernel
def _cell_sums(
    indptr: Array, indices: Array, weights: Array, cells: Array, flow: Array, x: Array, sums: Array, lo: int, hi: int
) -> Array:
    for i in range(lo, hi):
        for p in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            sums[uint64(cells[p])] += flow[i] * weights[p] * x[uint64(indices[p])]
    return sums


def _shared(indptr: Array, lo: int, hi: int) -> list[tuple[int, int]]:
    parts = 1 + int(indptr[hi] - indptr[lo]) // _TASK_EDGES
    return list(pairwise(int(lo + (hi - lo) * part // parts) for part in range(parts + 1)))


class StoredCycle:
    """The ``Cycle`` of a sparse chain. ``exponents`` gives the power of two that scales each state."""

    def __init__(self, chain: SparseChain, exponents: Array) -> None:
        self.chain, self.size, self.exponents = chain, chain.size, exponents.astype(np.int64)
        self.work = np.empty(self.size)
        self.rounding = 2 * chain.rate_error + (9 + chain.exits.shape[1]) * UNIT_ROUNDOFF
        self.out = row_sums(chain.rates.indptr, chain.rates.data, chain.exits.sum(axis=1))

    @cached_property
    def _into(self) -> Any:
        into = self.chain.rates.T.tocsr(copy=True)
        into.sort_indices()
        into.data[: into.indptr[1]] = 0.0  # a return to the start ends the cycle
        for lo, hi in _shared(into.indptr, 0, self.size):
            edges, degree = slice(into.indptr[lo], into.indptr[hi]), np.diff(into.indptr[lo : hi + 1])
            shift = self.exponents[into.indices[edges]] - np.repeat(self.exponents[lo:hi], degree)
            shift = shift.clip(-4000, 4000).astype(np.int32)
            into.data[edges] = np.ldexp(into.data[edges] / np.repeat(self.out[lo:hi], degree), shift)
        return into

    @cached_property
    def _tasks(self) -> list[tuple[int, int]]:
        return _shared(self._into.indptr, 0, self.size)

    @cached_property
    def _stages(self) -> list[list[slice]]:
        if self.chain.levels is None:
            return [[slice(0, self.size)]]
        edges = [0, *(np.flatnonzero(np.diff(self.chain.levels)) + 1), self.size]
        return staged([lo, *(cut for _, cut in _shared(self._into.indptr, lo, hi))] for lo, hi in pairwise(edges))

    @cached_property
    def _flow(self) -> Array:
        """Turns a scaled entry into its flow out, in the unit of its group's largest scale."""
        groups = self._groups
        top = np.full(groups.max() + 1, np.iinfo(np.int64).min)
        np.maximum.at(top, groups, self.exponents + np.frexp(self.out)[1])
        return np.asarray(np.ldexp(self.out, (self.exponents - top[groups]).clip(-4000, None).astype(np.int32)))

    @cached_property
    def _restriction(self) -> Any:
        return sparse.csc_array((self._flow, self._groups, np.arange(self.size + 1, dtype=np.int32)))

    @cached_property
    def _groups(self) -> Array:
        assert self.chain.groups is not None
        return np.unique(self.chain.groups, return_inverse=True)[1].astype(np.int32)

    @cached_property
    def _bounds(self) -> Array:
        """Of each row: its start, its diagonal and its end."""
        _split(self._into.indptr, self._into.indices, bounds := np.empty((self.size, 3), self._into.indptr.dtype))
        return bounds

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """For each transition, its entry of the aggregated matrix; and the row and the column of each entry."""
        into, order = self._into, np.argsort(self._groups, kind="stable")
        cells, places = np.empty(into.nnz, np.int32), np.empty((2, into.nnz), np.int32)
        return cells, places[:, : _number_cells(into.indptr, into.indices, self._groups, order, cells, places)].copy()

    def source(self) -> Array:
        return np.ldexp(1 / self.out[:1], -self.exponents[:1].astype(np.int32))

    def inflow(self, x: Array) -> Array:
        into = self._into
        in_parallel(lambda task: _inflow(into.indptr, into.indices, into.data, x, self.work, *task), self._tasks)
        return self.work

    def holding(self, x: Array) -> tuple[Array, int]:
        power = -int(np.frexp(self.out.min())[1])
        return np.ldexp(x / self.out, -power), power

    def sweep(self, x: Array, rhs: Array) -> Array:
        self.work[:], (change, left) = x, np.empty((2, self.size))
        arrays = self._bounds, self._into.indices, self._into.data, self.work, rhs, change
        for tasks in self._stages:
            in_parallel(lambda task: _relax(True, *arrays, task.start, task.stop), tasks)
        for tasks in self._stages[::-1]:
            in_parallel(lambda task: _relax(False, *arrays, task.start, task.stop), tasks)
        in_parallel(lambda task: _from_earlier(*arrays[:3], change, left, *task), self._tasks)
        return self.gather(left)

    def gather(self, x: Array) -> Array:
        return self._restriction @ np.pad(x, (0, self.size - x.size))

    def coarse(self, x: Array) -> Any:
        (cells, places), into, own = self._cells, self._into, self.gather(x)
        arrays, middle = (into.indptr, into.indices, into.data, cells, self._flow, x), self.size // 2
        halves = [(0, middle), (middle, self.size)] if len(self._tasks) > 1 else [(0, self.size)]
        sums = sum(in_parallel(lambda half: _cell_sums(*arrays, np.zeros(places.shape[1]), *half), halves))
        return sparse.diags_array(own) - sparse.csr_array((sums, tuple(places)), (own.size, own.size))

    def rescale(self, x: Array, factors: Array) -> None:
        x *= factors[self._groups]

    def totals(self, x: Array) -> tuple[Ball, list[Ball]]:
        error = self.chain.rate_error + UNIT_ROUNDOFF
        flows = [wide_sum(x * rate, self.exponents, error) for rate in self.chain.exits.T]
        return wide_sum(x, self.exponents, 0.0), flows

    def shares(self, x: Array, weights: Array | float = 1.0) -> Array:
        """weights · x, unscaled and normalised to sum to one. Shares below 1e-300 may read zero."""
        mantissas, powers = np.frexp(x * weights)
        powers = powers + self.exponents
        values = np.ldexp(mantissas, (powers - powers[mantissas > 0].max()).clip(-1100, 0).astype(np.int32))
        return np.asarray(values / values.sum())
