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

from ..._support.compiled import Array, lazy_kernel, leaf
from ..._support.numbers import UNIT_ROUNDOFF
from .. import certificate, refinement
from ..cycle import StoredCycle, add_compensated
from ..graph import SparseChain
from .wide import BITS, EMPTY, add, lowered, normal, to_binary

BYTES_PER_ENTRY = 32


@leaf
def _next_block(touched: Array, regions: Array, block: int) -> int:
    """The first block from this one on that is marked. Regions that are passed lose their marks."""
    while block < touched.size:
        if block and not block & 63:
            regions[(block >> 6) - 1] = 0
        if touched[block]:
            break
        block += 1 if regions[block >> 6] else 64 - (block & 63)
    return block


@lazy_kernel
def _factor(indptr: Array, indices: Array, rates: Array, scales: Array, room: int) -> tuple[Array, Array, Array, Array]:
    """Row by row: the rates to earlier states, the pivot, the jump chances to later states and out (column n)."""
    n = indptr.size - 1
    bounds = np.zeros((n, 3), np.int64)  # a row's start, its pivot, its end
    columns, values, powers = np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
    row, row_power = np.zeros(n + 1), np.zeros(n + 1, np.int64)
    # Which blocks of 64 columns hold an entry, and which blocks of 64 blocks: a row costs no pass over all columns.
    touched, regions = np.zeros(n // 4096 * 64 + 64, np.int8), np.zeros(n // 4096 + 1, np.int8)
    for j in range(n + 1):
        row_power[j] = EMPTY
    used = 0
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            row[indices[p]], row_power[indices[p]] = normal(rates[p], scales[p])
            touched[indices[p] >> 6] = regions[indices[p] >> 12] = 1
        touched[i >> 6] = regions[i >> 12] = 1
        bounds[i, 0], top = used, EMPTY
        block = _next_block(touched, regions, 0)
        while block < touched.size:
            for k in range(block << 6, min((block + 1) << 6, n + 1)):
                if k == i:  # a loop back to the state itself is dropped, not subtracted
                    bounds[i, 1], columns[used] = used, i
                    used += 1
                elif row[k] != 0.0:
                    value, power = normal(row[k], row_power[k])
                    columns[used], values[used], powers[used] = k, value, power
                    used += 1
                    if k > i:
                        top = max(top, power)
                    else:
                        for p in range(bounds[k, 1] + 1, bounds[k, 2]):
                            q = uint64(p)
                            to = uint64(columns[q])
                            row[to], row_power[to] = add(row[to], row_power[to], value * values[q], power + powers[q])
                            touched[to >> uint64(6)] = regions[to >> uint64(12)] = 1
                row[k], row_power[k] = 0.0, EMPTY
            touched[block] = 0
            block = _next_block(touched, regions, block + 1)
        pivot, bounds[i, 2] = bounds[i, 1], used
        total = lost = 0.0
        for p in range(pivot + 1, used):
            total, lost = add_compensated(total, lost, lowered(values[p], top - powers[p]))
        values[pivot], powers[pivot] = normal(total + lost, top)
        for p in range(pivot + 1, used):
            values[p], powers[p] = normal(values[p] / values[pivot], powers[p] - powers[pivot])
    return bounds, columns, values, powers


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
    coarse, fine = np.divmod(exponents + shifts, BITS)
    return np.ldexp(mantissas, fine.astype(np.int32)), coarse


class Factors:
    """A chain after elimination. ``entries`` bounds the size of one factor in this order.

    ``edges`` is CSR, with a last column for the ends of a cycle, and each rate is multiplied by 2^``exponents``.
    """

    def __init__(self, edges: Any, exponents: Array, order: Array, entries: int) -> None:
        self._order, size = order, order.size
        places = sparse.csr_array((np.arange(edges.nnz), edges.indices, edges.indptr), edges.shape)[order]
        columns = np.append(np.argsort(order), size)[places.indices]
        rates = _wide(edges.data[places.data], exponents[places.data])
        self._factors = _factor(places.indptr.astype(np.int64), columns, *rates, 2 * (entries + size))
        self.updates = int((self._factors[0][:, 1] - self._factors[0][:, 0]).sum())

    def occupancy(self, flow: Array, exponents: Array) -> tuple[Array, Array]:
        """Mantissas and binary exponents of the time spent in each state, given those of the flow put in."""
        size, position = self._order.size, np.argsort(self._order)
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
        self._factors = Factors(edges, np.zeros(edges.nnz, np.int64), order, entries)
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

    def solve(self, rhs: Array, tolerance: float) -> tuple[Array, float]:
        """x and its proved error: the count of roundings; or, where they are needed, a refinement or a certificate."""
        x = self._scaled(rhs)
        own = self._rounding if x.min() > 1e-300 and x.max() < 1e300 else math.inf
        error = own + self._from_rates * (1 + own)
        if error > tolerance and own < 1e-3:  # the count grows with the factors, but now spoils only the correction
            better = refinement.refined(self.cycle, x, rhs, lambda part: (self._scaled(part), self._rounding))
            x, error = min((x, error), better, key=lambda pair: pair[1])
        if error > tolerance:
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
