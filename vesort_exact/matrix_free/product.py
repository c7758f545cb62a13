"""The full chain in which both species bud, as the product of two small pools.

A state is a pair, and an event changes one half of it, at a rate that sees only the mass of the other half. So only the
pools' own transitions are stored. An aggregate is a pair of masses, and a state's scale the product of its halves'.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._numbers import UNIT_ROUNDOFF
from .._runtime import in_parallel
from ..chains.stored import RATE_ERROR
from ..model.events import mother_rates
from ..model.sorting import SortingModel
from ..solvers.balls import Ball, wide_sum
from .product_kernels import relax_rows
from .product_pool import Factor
from .sweep_kernels import FALL, INFLOW, RISE

_TASK_STATES = 20_000


class ProductCycle:
    """The ``Cycle`` of the full chain with both species budding, for k > 0. The larger pool runs along the rows."""

    def __init__(self, model: SortingModel) -> None:
        self._a_is_outer = model.n_a <= model.n_b
        few, many = sorted((model.n_a, model.n_b))
        first = mother_rates(few, many, float(model.ratio), float(model.phi_star), reduced=False)[0]
        self._power = -int(np.frexp(first)[1])  # no rate out is then tiny, so what underflows does not count
        self._outer = outer = Factor(model, few, many, self._power)
        self._inner = inner = outer if few == many else Factor(model, many, few, self._power)
        self.size = outer.size * inner.size
        self.work, self._kept = np.empty(self.size), np.empty(self.size)
        # A term of an inflow passes through one pool's sum, and the rate out is a sum of eight.
        self.rounding = 2 * RATE_ERROR["full"] + (max(outer.most_edges, inner.most_edges) + 12) * UNIT_ROUNDOFF
        self._rows = [slice(*ends) for ends in pairwise(outer.cuts)]
        # Every event changes the number of daughters, so rows that share it and their mass can run at once.
        self._stages: list[list[tuple[int, int]]] = []
        cells = np.flatnonzero(
            np.diff(outer.daughters, prepend=-1, append=-1) | np.diff(outer.mass, prepend=-1, append=-1)
        )
        for lo, hi in pairwise(cells.tolist()):
            count = max(1, min(hi - lo, (hi - lo) * inner.size // _TASK_STATES))
            if count == 1 and self._stages and len(self._stages[-1]) == 1:
                lo = self._stages.pop()[0][0]
            self._stages.append(list(pairwise(np.linspace(lo, hi, count + 1).astype(int).tolist())))

    def _relax(self, mode: int, stages: list[list[tuple[int, int]]], x: Array, rhs: Array) -> None:
        pools, vectors = (self._outer.arrays, self._inner.arrays), (x, rhs, self.work, self._kept)
        cuts, width = self._inner.cuts, self._inner.size
        for tasks in stages:
            in_parallel(lambda task: relax_rows(mode, *task, pools, cuts, vectors, np.empty((2, width))), tasks)

    def _grid(self, x: Array) -> Array:
        return (x if x.size == self.size else np.pad(x, (0, self.size - x.size))).reshape(-1, self._inner.size)

    def _marginals(self, x: Array) -> tuple[Array, Array]:
        """For each pool, x by [the other's mass, own state]. einsum, unlike BLAS, does not depend on the threads."""
        grid, outer, inner = self._grid(x), self._outer, self._inner
        of_outer = [np.einsum("ij,j->i", grid[:, lo:hi], inner.unit[lo:hi]) for lo, hi in pairwise(inner.cuts)]
        return np.array(of_outer), np.array([np.einsum("ij,i->j", grid[rows], outer.unit[rows]) for rows in self._rows])

    def source(self) -> Array:
        return np.array([1 / (self._outer.out[0, 0] + self._inner.out[0, 0])])

    def inflow(self, x: Array) -> Array:
        self._relax(INFLOW, [[task for tasks in self._stages for task in tasks]], x, x)
        return self.work

    def holding(self, x: Array) -> tuple[Array, int]:
        outer, inner, result = self._outer, self._inner, self._grid(x.copy())
        for i, row in enumerate(result):
            row /= outer.out[inner.mass, i] + inner.out[outer.mass[i]]
        return result.ravel(), self._power

    def sweep(self, x: Array, rhs: Array) -> Array:
        self.work[:] = x
        self._relax(RISE, self._stages, x, rhs)
        self._relax(FALL, self._stages[::-1], x, rhs)
        left = []
        for half, change in zip((self._outer, self._inner), self._marginals(self._kept), strict=True):
            same, raised = np.add.reduceat(half.forwards * change, half.cuts[:-1], axis=-1)
            left.append(same + np.roll(raised, 1, 1))
        return np.asarray(left[0].T + left[1]).ravel()

    def gather(self, x: Array) -> Array:
        outer, inner, (of_outer, of_inner) = self._outer, self._inner, self._marginals(x)
        return np.asarray(outer.by_mass(outer.out * of_outer).T + inner.by_mass(inner.out * of_inner)).ravel()

    def coarse(self, x: Array) -> Any:
        index = np.arange(self._outer.units * self._inner.units).reshape(-1, self._inner.units)
        entries = []
        for half, marginal, places in zip(
            (self._outer, self._inner), self._marginals(x), (index.T, index), strict=True
        ):
            flows, own = half.flows(marginal), np.arange(half.units)
            flows[0, 0] = 0.0  # a return to the start ends the cycle
            flows[:, own, own] = -half.by_mass(half.leaving * marginal)
            other, after, before = np.nonzero(flows)
            entries.append((-flows[other, after, before], places[other, after], places[other, before]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csc_array((values, (rows, columns)), shape=(index.size, index.size))

    def rescale(self, x: Array, factors: Array) -> None:
        for rows, of_row in zip(self._rows, factors.reshape(len(self._rows), -1), strict=True):
            self._grid(x)[rows] *= of_row[self._inner.mass]

    def totals(self, x: Array) -> tuple[Ball, list[Ball]]:
        outer, inner, sums = self._outer, self._inner, self._marginals(x)[1]
        scale, last = outer.top[:, None] + inner.scale, slice(inner.cuts[-2], None)
        error = RATE_ERROR["full"] + (int(np.diff(outer.cuts).max()) + 2) * UNIT_ROUNDOFF
        inner_gone = wide_sum(sums[:, last] * inner.exit_rate[:, None], scale[:, last], error)
        outer_gone = wide_sum(sums[-1] * outer.exit_rate[inner.mass], scale[-1], error)
        return wide_sum(sums, scale + self._power, error), [inner_gone, outer_gone][:: 1 if self._a_is_outer else -1]
