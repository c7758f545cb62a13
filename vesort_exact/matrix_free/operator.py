"""The full chain as a cycle operator that stores no matrix.

An aggregate is a (level, number of daughters) pair. Its states share one power of two as their scale.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._support.balls import Ball, wide_sum
from .._support.compiled import Array
from .._support.numbers import UNIT_ROUNDOFF
from .._support.runtime import in_parallel
from ..model.laws import mother_rates, shedding_rate
from ..model.sorting import SortingModel
from . import run_sums
from .layout import Layout
from .sweep_kernels import BY_BUDDING, BY_FUSION, BY_SHEDDING, CHUNK, FALL, INFLOW, RISE, SCRATCH, SHEDDING_OUT, relax


class MatrixFreeCycle:
    """The ``Cycle`` of the full chain with budding of B, for k > 0."""

    def __init__(self, model: SortingModel, layout: Layout) -> None:
        self.layout, self.size = layout, layout.size
        self.work, self._halves = np.empty(self.size), np.empty(2 * layout.widest)
        units = layout.units
        # Any term of an inflow passes through fewer than `units` additions and 24 other roundings.
        self.rounding = (units + 24) * UNIT_ROUNDOFF
        self._set_weights(model)
        level, length = layout.chunks[:, :1], layout.chunks[:, 1:2]
        lane = np.arange(units)
        self._used = level + length + lane < units
        self._cell = np.where(self._used, level * units + length + lane, 0)
        self._singletons, self._core_mass = lane, level + length
        self._out_rate = 1 + self._core_mass * self._weights[SHEDDING_OUT].ravel()[self._cell]
        self._cells = np.unique(self._cell)
        self._aggregate = np.searchsorted(self._cells, self._cell)

    def _set_weights(self, model: SortingModel) -> None:
        """Each rate into an aggregate, in that aggregate's scale and over its rate out without shedding."""
        units, k, shed = model.n_b, float(model.ratio), float(shedding_rate(model.phi_star))
        # Over-relaxation pays as far as what is shed fuses again, and less once k is so large that it does so at once.
        self._beyond = 0.36 * float(model.phi0) * k / (k + shed / 5) / (1 + k / (1.2 * units))
        budding, fusing_back = np.zeros((2, 3 * units + 1))
        for gone in range(units):
            rates = mother_rates(Fraction(units - gone), model.n_a, model.ratio, model.phi_star, reduced=False)
            budding[gone], fusing_back[gone] = map(float, rates)
        level, count = np.indices((units, units))
        mass = level + count
        valid = (mass < units) & ((count > 0) | (level == 0))
        base = np.where(valid, budding[mass] + fusing_back[mass] * count + k * (count * (count - 1) // 2), 1.0)

        # The scale is the occupancy of the chain that only buds and fuses, which is acyclic.
        log_x = np.full((units + 1, units + 1), -np.inf)
        log_x[0, 0] = -np.log2(base[0, 0])
        for m in range(1, units):
            for n in range(m, 0, -1):
                budded = log_x[m - n, n - 1] + np.log2(budding[m - 1])
                fused = log_x[m - n - 1, n + 1] + np.log2(k * n * (n + 1) / 2)
                log_x[m - n, n] = np.logaddexp2(budded, fused) - np.log2(base[m - n, n])
        scale = np.zeros((2 * units + 1, units + 1), np.int32)
        scale[:units, :units] = np.where(valid, log_x[:units, :units], 0)

        def weight(rate: Any, rise: int, more: int) -> Array:
            h, n = level + rise, count + more
            exists = valid & (mass > 0) & (h >= 0) & (h + n < units) & ((n > 0) | ((n == 0) & (h == 0)))
            return np.ldexp(np.where(exists, rate / base, 0.0), scale[h, n] - scale[level, count])

        self._weights = np.empty((4, units, units))
        self._weights[BY_FUSION], self._weights[BY_SHEDDING] = weight(k, -1, 1), weight(shed, 1, -1)
        self._weights[BY_BUDDING], self._weights[SHEDDING_OUT] = weight(budding[mass - 1], 0, -1), shed / base
        self._back = np.stack([weight(fusing_back[mass + a + 1], a, 1) for a in range(units)], axis=1)
        self._scale, self._base = scale[:units, :units].ravel(), base.ravel()
        self._exit_rate = budding[units - 1]

    def _each(self, kernel: Callable[..., None], *arrays: Array, rows: Array) -> Array:
        layout = self.layout
        in_parallel(lambda slab: kernel(layout.chunks[slab], layout.starts, *arrays, rows[slab]), layout.slabs)
        return rows

    def _sums(self, x: Array) -> Array:
        return self._each(run_sums.sum_runs, x, rows=np.zeros(self._cell.shape))

    def _grid(self, rows: Array) -> Array:
        """Sum rows that follow the chunks' runs into a (level, daughters) grid."""
        units = self.layout.units
        return np.bincount(self._cell.ravel(), rows.ravel(), units * units).reshape(units, units)

    def _relax(self, mode: int, stages: list[list[slice]], x: Array, rhs: Array, moved: Array) -> None:
        layout, vectors = self.layout, (x, rhs, self.work, self._halves)
        tables = layout.starts, self._weights, self._back, self._beyond

        def visit(task: slice) -> None:
            relax(mode, layout.chunks[task], layout.links(task), tables, vectors, np.ones(SCRATCH), moved[task])

        for tasks in stages:
            in_parallel(visit, tasks)

    def _fused(self, grid: Array) -> Array:
        """The flow into each aggregate from fusions in the one below."""
        count = np.arange(self.layout.units)
        return self._weights[BY_FUSION] * np.roll(grid * (count * (count - 1) // 2), (1, -1), (0, 1))

    def source(self) -> Array:
        return np.array([np.ldexp(1 / self._base[0], -self._scale[0])])

    def inflow(self, x: Array) -> Array:
        self._relax(INFLOW, [self.layout.tasks], x, x, self._out_rate)  # nothing is written to the last
        return self.work

    def holding(self, x: Array) -> tuple[Array, int]:
        stay = 1 / (self._out_rate * self._base[self._cell])
        power = int(np.frexp(stay[self._used].max())[1])
        result = x.copy()
        self._each(run_sums.scale_runs, result, rows=np.ldexp(stay, -power))
        return result, power

    def sweep(self, x: Array, rhs: Array) -> Array:
        moved = np.zeros(self._cell.shape)
        self._relax(RISE, self.layout.stages, x, rhs, moved)
        self._relax(FALL, self.layout.stages[::-1], x, rhs, moved)
        return self._fused(self._grid(moved)).ravel()[self._cells]

    def gather(self, x: Array) -> Array:
        return self._grid(self._sums(x) * self._out_rate).ravel()[self._cells]

    def _back_flows(self, x: Array, task: slice) -> Array:
        layout, chunks = self.layout, self.layout.chunks[task]
        flows = np.zeros((chunks[-1, 0] - chunks[0, 0] + 1, layout.units, layout.units))
        run_sums.back_flows(chunks, layout.links(task)[2], layout.starts, x, flows)
        return flows

    def coarse(self, x: Array) -> Any:
        layout, units, sums = self.layout, self.layout.units, self._sums(x)
        totals = self._grid(sums)
        back = np.zeros((units, units, units))
        back[:, 0] = np.roll(self._grid(sums * self._singletons), -1, 1)
        for task, flows in zip(layout.tasks, in_parallel(partial(self._back_flows, x), layout.tasks), strict=True):
            back[layout.chunks[task.start, 0] :][: len(flows)] += flows
        back *= self._back
        shed = self._weights[BY_SHEDDING] * np.roll(self._grid(sums * self._core_mass), (-1, 1), (0, 1))
        moves = [(-self._grid(sums * self._out_rate), 0), (self._fused(totals), 1 - units), (shed, units - 1)]
        moves.append((self._weights[BY_BUDDING] * np.roll(totals, 1, 1), -1))
        moves += [(back[:, part], part * units + 1) for part in range(units)]
        values = np.array([flow.ravel()[self._cells] for flow, _ in moves])
        move, row = np.nonzero(values)
        column = np.searchsorted(self._cells, self._cells[row] + np.array([step for _, step in moves])[move])
        return sparse.csc_array((-values[move, row], (row, column)), shape=(self._cells.size,) * 2)

    def rescale(self, x: Array, factors: Array) -> None:
        self._each(run_sums.scale_runs, x, rows=factors[self._aggregate])

    def totals(self, x: Array) -> tuple[Ball, list[Ball]]:
        sums, scale = self._sums(x), self._scale[self._cell]
        error = (int(self.layout.chunks[:, 3].max()) + 2) * UNIT_ROUNDOFF
        last = self._core_mass + self._singletons == self.layout.units - 1
        return wide_sum(sums, scale, error), [wide_sum(sums[last] * self._exit_rate, scale[last], error)]

    def daughters(self, x: Array) -> list[Ball]:
        """Sums of x over the states that can sort: alone, times the count of each size, and times the largest."""
        layout, units = self.layout, self.layout.units
        tally = self._each(run_sums.tally_exits, layout.below, x, rows=np.zeros((len(layout.chunks), units + 2)))
        scale = self._scale[layout.chunks[:, 0] * units + units - 1 - layout.chunks[:, 0]]
        return [wide_sum(column, scale, (CHUNK * units // 2 + 1) * UNIT_ROUNDOFF) for column in tally.T]
