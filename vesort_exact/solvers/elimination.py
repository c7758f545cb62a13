"""Sparse elimination that never subtracts.

States are removed one at a time and their rates passed on to their neighbours. Each pivot is the sum of
the rates that leave the state (Grassmann, Taksar and Heyman, Oper. Res. 33, 1107, 1985), so every entry
of the solution is accurate relative to its own size. Numbers are ``wide``, and so neither overflow nor underflow.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64

from .._compiled import Array, lazy_kernel
from .._numbers import UNIT_ROUNDOFF
from . import certificate
from .graph import SparseChain
from .stored_cycle import StoredCycle, add_compensated
from .wide import BITS, EMPTY, add, lowered, normal, to_binary

BYTES_PER_ENTRY = 32


@lazy_kernel
def _factor(indptr: Array, indices: Array, rates: Array, leak: Array, room: int) -> tuple[Array, Array, Array, Array]:
    """Row by row: the rates to earlier states, the pivot, the jump chances to later states and out (column n)."""
    n = leak.size
    bounds = np.zeros((n, 3), np.int64)  # a row's start, its pivot, its end
    columns, values, powers = np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
    row, row_power = np.zeros(n + 1), np.zeros(n + 1, np.int64)
    touched = np.zeros(n // 64 + 1, np.int64)
    for j in range(n + 1):
        row_power[j] = EMPTY
    used = 0
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            row[indices[p]], row_power[indices[p]] = normal(rates[p], 0)
            touched[indices[p] >> 6] = 1
        row[n], row_power[n] = normal(leak[i], 0)
        touched[n >> 6] = touched[i >> 6] = 1
        bounds[i, 0], top = used, EMPTY
        for block in range(touched.size):
            if not touched[block]:
                continue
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
                            touched[to >> uint64(6)] = 1
                row[k], row_power[k] = 0.0, EMPTY
            touched[block] = 0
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


class Elimination:
    """Solves x = P x + rhs directly. ``entries`` bounds the size of one factor in this order."""

    iterations = 0

    def __init__(self, chain: SparseChain, order: Array, entries: int) -> None:
        self._order, size = order, chain.size
        rates = chain.rates.copy()
        leak = chain.exits.sum(axis=1) + rates[:, [0]].toarray().ravel()
        rates.data[rates.indices == 0] = 0.0
        rates.eliminate_zeros()
        rates = rates[order][:, order].tocsr()
        indptr, indices = rates.indptr.astype(np.int64), rates.indices.astype(np.int64)
        self._factors = _factor(indptr, indices, rates.data, leak[order], 2 * (entries + size))

        # By the matrix-tree theorem x is a ratio of polynomials with positive coefficients, each of degree
        # one in every row. An update of a row rounds it five times, and substitution adds once per entry.
        updates = int((self._factors[0][:, 1] - self._factors[0][:, 0]).sum())
        per_state = 2 * chain.rate_error + (16 + 2 * chain.exits.shape[1]) * UNIT_ROUNDOFF
        self._prior_error = math.expm1(12 * (updates + 2) * UNIT_ROUNDOFF + (size + 2) * per_state)
        _, exponents = self._occupancy(np.ones(1), np.zeros(1, np.int64))
        self.cycle = StoredCycle(chain, exponents)

    def _occupancy(self, flow: Array, exponents: Array) -> tuple[Array, Array]:
        """Mantissas and binary exponents of the time spent in each state, given those of the flow put in."""
        size, position = self._order.size, np.argsort(self._order)
        x, x_power = np.zeros(size + 1), np.zeros(size + 1, np.int64)
        mantissas, shifts = np.frexp(flow)
        coarse, fine = np.divmod(exponents + shifts, BITS)
        x[position[: flow.size]], x_power[position[: flow.size]] = (np.ldexp(mantissas, fine.astype(np.int32)), coarse)
        _substitute(*self._factors, x, x_power)
        return to_binary(x[position], x_power[position])

    def _scaled(self, rhs: Array) -> Array:
        cycle = self.cycle
        mantissas, exponents = self._occupancy(rhs * cycle.out[: rhs.size], cycle.exponents[: rhs.size])
        return np.asarray(np.ldexp(mantissas, (exponents - cycle.exponents).clip(-1100, 1000).astype(np.int32)))

    def solve(self, rhs: Array, tolerance: float) -> tuple[Array, float]:
        """x and its proved error: the count of roundings, or a certificate where that is needed and sharper."""
        x = self._scaled(rhs)
        error = self._prior_error if x.min() > 1e-300 and x.max() < 1e300 else math.inf
        if error > tolerance:
            proved = certificate.amplification(self.cycle, self._scaled(x), x)
            error = min(error, proved * certificate.residual(self.cycle, x, rhs, x))
        return x, error
