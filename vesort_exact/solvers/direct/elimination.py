"""Sparse elimination that never subtracts, and the orders that keep its fill small.

States are removed one at a time and their rates passed on to their neighbours. Each pivot is the sum of
the rates that leave the state (Grassmann, Taksar and Heyman, Oper. Res. 33, 1107, 1985), so every entry
of the solution is accurate relative to its own size. Numbers are ``wide``, and so neither overflow nor underflow.
"""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np
from numpy import uint64
from scipy import sparse
from scipy.sparse import csgraph

from ..._support.compiled import Array, can_compile, lazy_kernel, leaf
from ..._support.numbers import UNIT_ROUNDOFF
from .. import certificate, refinement
from ..cycle import StoredCycle, add_compensated
from ..graph import SparseChain
from .lanes import LANES, add_multiple
from .wide import BITS, EMPTY, add, lowered, normal, to_binary

BYTES_PER_ENTRY = 32
_LEVELS = 3
_WORTH_LANES = 100_000, 12  # entries in all, and in a row


@leaf
def _mark(marks: Array, column: Any) -> None:
    """Row 0 of ``marks`` has a bit for each column, 32 to a word, and each further row a bit for each word before."""
    for level in range(_LEVELS):
        marks[level, uint64(column >> 5)] |= 1 << (column & 31)
        column >>= 5


@leaf
def _lowest_bit(word: int) -> int:
    return int(np.float64(word & -word).view(np.int64) >> 52) - 1023


@leaf
def _take_first(marks: Array) -> int:
    """The lowest marked column, which loses its mark; or −1. So a row costs no pass over all columns."""
    at = 0
    while not marks[_LEVELS - 1, at]:
        at += 1
        if at > marks.shape[1] >> 5 * (_LEVELS - 1):
            return -1
    for level in range(_LEVELS - 1, -1, -1):
        at = 32 * at + _lowest_bit(marks[level, uint64(at)])
    for level in range(_LEVELS):
        word = uint64(at >> 5 * (level + 1))
        marks[level, word] &= marks[level, word] - 1
        if marks[level, word]:
            break
    return at


@leaf
def _normalise(rows: Array, row_powers: Array, k: int) -> None:
    for lane in range(rows.shape[1]):
        rows[k, lane], row_powers[k, lane] = normal(rows[k, lane], np.int64(row_powers[k, lane]))


@leaf
def _pass_on(rows: Array, row_powers: Array, k: int, factors: Any, marks: Array) -> None:
    """Add each row's rate to state k, times k's chances to jump, to that row."""
    bounds, columns, values, powers = factors
    for p in range(uint64(bounds[k, 1] + 1), uint64(bounds[k, 2])):
        to = np.int64(columns[p])
        if not marks[0, uint64(to >> 5)] >> (to & 31) & 1:
            _mark(marks, to)
        if rows.shape[1] == LANES:
            add_multiple(rows, row_powers, to, k, values[p], powers[p])
        else:
            term, power = rows[k, 0] * values[p], np.int64(row_powers[k, 0]) + powers[p]
            rows[to, 0], row_powers[to, 0] = add(rows[to, 0], np.int64(row_powers[to, 0]), term, power)


@leaf
def _keep(rows: Array, row_powers: Array, i: int, lane: int, held: Array, factors: Any) -> None:
    """Move row i from its lane to the factors, and turn its rates to later states into chances."""
    bounds, columns, values, powers = factors
    used, top = bounds[i - 1, 2] if i else 0, EMPTY
    bounds[i, 0] = used
    for k in held:
        if k == i:  # a loop back to the state itself is dropped, not subtracted
            bounds[i, 1] = used
        if k == i or rows[k, lane]:
            columns[used] = k
            values[used], powers[used] = normal(rows[k, lane], np.int64(row_powers[k, lane]))
            top, used = max(top, powers[used] if k > i else EMPTY), used + 1
        rows[k, lane], row_powers[k, lane] = 0.0, EMPTY
    pivot, bounds[i, 2] = bounds[i, 1], used
    total = lost = 0.0
    for p in range(pivot + 1, used):
        total, lost = add_compensated(total, lost, lowered(values[p], top - powers[p]))
    values[pivot], powers[pivot] = normal(total + lost, top)
    for p in range(pivot + 1, used):
        values[p], powers[p] = normal(values[p] / values[pivot], powers[p] - powers[pivot])


@lazy_kernel
def _factor(
    spans: Array, indices: Array, rates: Array, scales: Array, rows: Array, row_powers: Array, factors: Any
) -> None:
    """Row by row: the rates to earlier states, the pivot, the jump chances to later states and out (column n).

    Neighbouring rows need nearly the same earlier ones, so ``LANES`` of them can be worked side by side in ``rows``.
    """
    n, lanes = len(spans), rows.shape[1]
    marks, held = np.zeros((_LEVELS, n // 32 + 2), np.int64), np.empty(n + 1, np.int64)
    for first in range(0, n, lanes):
        end, count = min(first + lanes, n), 0
        for i in range(first, end):
            for p in range(spans[i, 0], spans[i, 1]):
                rows[indices[p], i - first], row_powers[indices[p], i - first] = normal(rates[p], scales[p])
                _mark(marks, indices[p])
            _mark(marks, i)
        while True:
            k = _take_first(marks)
            if k < 0:
                break
            held[count], count = k, count + 1
            if k < first:
                _normalise(rows, row_powers, k)
                _pass_on(rows, row_powers, k, factors, marks)
        for i in range(first, end):
            _keep(rows, row_powers, i, i - first, held[:count], factors)
            if i + 1 < end:
                _normalise(rows, row_powers, i)
                _pass_on(rows, row_powers, i, factors, marks)
        while _take_first(marks) >= 0:
            pass


@lazy_kernel
def _substitute(bounds: Array, columns: Array, values: Array, powers: Array, x: Array, x_power: Array) -> None:
    """Turn the flow put into each state into the time spent there. Entry n of x is scratch."""
    for i in range(len(bounds)):
        x[i], x_power[i] = normal(x[i], x_power[i])
    for i in range(len(bounds)):
        value, power = normal(x[i], x_power[i])
        if value != 0.0:
            for p in range(bounds[i, 1] + 1, bounds[i, 2]):
                j = columns[p]
                x[j], x_power[j] = add(x[j], x_power[j], value * values[p], power + powers[p])
    for i in range(len(bounds) - 1, -1, -1):
        value, power = normal(x[i], x_power[i])
        value, power = normal(value / values[bounds[i, 1]], power - powers[bounds[i, 1]])
        x[i], x_power[i] = value, power
        if value != 0.0:
            for p in range(bounds[i, 0], bounds[i, 1]):
                j = columns[p]
                x[j], x_power[j] = add(x[j], x_power[j], value * values[p], power + powers[p])


def _wide(values: Array, exponents: Array) -> tuple[Array, Array]:
    mantissas, shifts = np.frexp(values)
    coarse = (exponents + shifts) // BITS
    return np.ldexp(mantissas, (exponents + shifts - BITS * coarse).astype(np.int32)), coarse


def _aligned(value: Any, rows: int, lanes: int) -> Array:
    """Full of this value, and starting on a cache line."""
    flat = np.full(rows * lanes + 16, value)
    return flat[-flat.ctypes.data % 64 // flat.itemsize :][: rows * lanes].reshape(rows, lanes)


class Factors:
    """A chain after elimination. ``entries`` bounds the size of one factor in this order.

    ``edges`` is CSR, with a last column for the ends of a cycle, and each rate is multiplied by 2^``exponents``.
    """

    def __init__(self, edges: Any, exponents: Array | None, order: Array, entries: int) -> None:
        size = order.size
        self._position = np.empty(size, np.int64)
        self._position[order] = np.arange(size)
        lanes = LANES if can_compile() and entries > max(_WORTH_LANES[0], _WORTH_LANES[1] * size) else 1
        spans = np.column_stack([edges.indptr[order], edges.indptr[order + 1]]).astype(np.int64)
        rates, scales = (
            (edges.data, np.zeros(edges.nnz, np.int64)) if exponents is None else _wide(edges.data, exponents)
        )
        bounds, room = np.zeros((size, 3), np.int64), 2 * (entries + size)  # a row's start, its pivot, its end
        self._factors = bounds, np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
        rows = _aligned(0.0, size + 1, lanes), _aligned(np.int32(EMPTY), size + 1, lanes)
        _factor(spans, np.append(self._position, size)[edges.indices], rates, scales, *rows, self._factors)
        self.updates = int((bounds[:, 1] - bounds[:, 0]).sum())

    def occupancy(self, flow: Array, exponents: Array) -> tuple[Array, Array]:
        """Mantissas and binary exponents of the time spent in each state, given those of the flow put in."""
        size, position = self._position.size, self._position
        x, x_power = np.zeros(size + 1), np.zeros(size + 1, np.int64)
        x[position[: flow.size]], x_power[position[: flow.size]] = _wide(flow, exponents)
        _substitute(*self._factors, x, x_power)
        return to_binary(x[position], x_power[position])


class Elimination:
    """Solves x = P x + rhs directly."""

    iterations = 0

    def __init__(self, chain: SparseChain, order: Array, entries: int) -> None:
        rates, size = chain.rates.copy(), chain.size
        ends = chain.exits.sum(axis=1, keepdims=True) + rates[:, [0]].toarray()
        rates.data[rates.indices == 0] = 0.0
        rates.eliminate_zeros()
        edges = sparse.hstack([rates, sparse.csr_array(ends)], format="csr")
        self._factors = Factors(edges, None, order, entries)
        # By the matrix-tree theorem x is a ratio of polynomials with positive coefficients, each of degree
        # one in every row. An update of a row rounds it five times, and substitution adds once per entry.
        roundings = 12 * (self._factors.updates + 2) + (size + 2) * (16 + 2 * chain.exits.shape[1])
        self._rounding = math.expm1(roundings * UNIT_ROUNDOFF)
        self._from_rates = chain.error_from_rates
        self.cycle = StoredCycle(chain, self._factors.occupancy(np.ones(1), np.zeros(1, np.int64))[1])

    def _scaled(self, rhs: Array) -> Array:
        cycle = self.cycle
        mantissas, exponents = self._factors.occupancy(rhs * cycle.out[: rhs.size], cycle.exponents[: rhs.size])
        return np.asarray(np.ldexp(mantissas, (exponents - cycle.exponents).clip(-1100, 1000).astype(np.int32)))

    def solve(self, rhs: Array, tolerance: float, near: Array | None = None) -> tuple[Array, float]:
        """x and its proved error: the count of roundings; or, where they are needed, a refinement or a certificate."""
        x = self._scaled(rhs)
        own = self._rounding if x.min() > 1e-300 and x.max() < 1e300 else math.inf
        error = own + self._from_rates * (1 + own)
        if error > tolerance and own < 1e-3:  # the count grows with the factors, but now spoils only the correction
            better = refinement.refined(self.cycle, x, rhs, lambda part: (self._scaled(part), self._rounding))
            x, error = min((x, error), better, key=lambda pair: pair[1])
        if error > tolerance and x.max() < 1e200:
            proved = certificate.amplification(self.cycle, self._scaled(x), x)
            error = min(error, proved * certificate.residual(self.cycle, x, rhs, x))
        return x, error


def symmetric_pattern(rates: Any) -> Any:
    """A diagonally dominant CSC matrix with an entry wherever the chain has one in either direction."""
    ones = sparse.csr_array((np.ones(rates.nnz), rates.indices, rates.indptr), rates.shape)
    both = ones + ones.T
    return sparse.csc_matrix(both + sparse.diags_array(both.sum(axis=0) + 1.0))


def cholmod_order(pattern: Any) -> Array:
    """CHOLMOD's choice of order. Only its symbolic analysis is used: generators are not symmetric."""
    from sksparse.cholmod import analyze

    return np.asarray(analyze(pattern, mode="simplicial", ordering_method="default").P())


def scipy_order(pattern: Any) -> Array:
    """SuperLU's minimum-degree order. scipy gives it only with a factorisation, so we ask for an empty one."""
    from scipy.sparse.linalg import spilu

    options = {"SymmetricMode": True}
    factors = spilu(pattern, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return np.argsort(factors.perm_c)


def fill_reducing_order(pattern: Any) -> tuple[Array, str]:
    """The order in which to eliminate the states, and the library that chose it."""
    if os.environ.get("VESORT_EXACT_ORDERING") != "scipy":
        try:
            return cholmod_order(pattern), "CHOLMOD"
        except ImportError:
            pass
    return scipy_order(pattern), "SuperLU"


def banded_order(rates: Any) -> tuple[Array, int, float]:
    """The states as they come, with bounds as from ``fill`` that go by the longest move. It suits a queue."""
    size, start = rates.shape[0], rates.indptr[1]
    source, target = np.repeat(np.arange(1, size, dtype=np.int32), np.diff(rates.indptr[1:])), rates.indices[start:]
    width = int(np.abs((source - target)[target > 0]).max(initial=0)) + 1
    return np.arange(size), size * width + int(start), float(size * width**2)


def topological_order(rates: Any) -> tuple[Array, int, float] | None:
    """An order in which only moves within a communicating class, or to the start, go backwards; with bounds on its
    entries and operations, as from ``fill``. It suits a chain whose classes are small, or that has no loop at all."""
    edges = rates.tocoo()
    source, target = edges.row[edges.col > 0], edges.col[edges.col > 0]
    onward = sparse.csr_array((np.ones(source.size), (source, target)), rates.shape)
    labels = csgraph.connected_components(onward, connection="strong")[1]
    if np.any(labels[source] < labels[target]):  # scipy numbers the classes against the flow, but does not promise to
        return None
    sizes = np.bincount(labels).astype(float)
    row = sizes + np.bincount(labels[source], minlength=sizes.size)
    return np.argsort(-labels, kind="stable"), int(sizes @ row), float(sizes**2 @ row)


@lazy_kernel
def _fill(indptr: Array, indices: Array, order: Array, position: Array, work_limit: float) -> tuple[int, float]:
    scratch = np.zeros((3, order.size), np.int64)
    parent, seen, column = scratch[0], scratch[1], scratch[2]
    entries, work = 0, 0.0
    for i in range(order.size):
        parent[i] = seen[i] = i
        for p in range(indptr[order[i]], indptr[order[i] + 1]):
            j = position[indices[p]]
            while j < i and seen[j] != i:  # row i of the factor is a subtree of the elimination tree
                seen[j] = i
                column[j] += 1
                entries, work = entries + 1, work + 2 * column[j]
                if parent[j] == j:
                    parent[j] = i
                j = parent[j]
        if work > work_limit:
            break
    return entries, work


def fill(pattern: Any, order: Array, work_limit: float) -> tuple[int, float]:
    """Upper bounds on the entries of one factor and on the operations; counting stops past the limit."""
    order = order.astype(np.int64)
    entries, work = _fill(pattern.indptr, pattern.indices, order, np.argsort(order), work_limit)
    return int(entries), float(work)
