"""The full chain in which both species bud, as the product of two small pools.

A state is a pair, and an event changes one half of it, at a rate that sees only the mass of the other half. So only the
pools' own transitions are stored. An aggregate is a pair of masses, and a state's scale the product of its halves'.

The sweep has a row for each state of one pool, and a column for each of the other.

A pool comes as (bounds, sources, weights, out, mass). The edges into its state i are ``bounds[i, 0:3]``, those from
earlier states first. ``weights`` and ``out`` have a row for each mass of the other pool.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy import uint64
from scipy import sparse

from .._support.balls import Ball, wide_sum
from .._support.compiled import Array, kernel, leaf, require_compiler
from .._support.numbers import UNIT_ROUNDOFF
from .._support.runtime import in_parallel, staged
from ..chains import census, explorer
from ..model.formulas import accurately
from ..model.laws import mother_rates
from ..model.scheme import B, scheme_of
from ..model.sorting import SortingModel
from ..solvers import graph
from .lanes import WIDTH, fma, load, opaque, peek, splat, store
from .sweep_kernels import FALL, INFLOW, RISE


@leaf
def _across_rows(pool: Any, first: int, last: int, cuts: Array, x: Array, flow: Array) -> None:
    """The flow into a row by these edges. One rate serves all the columns of one mass."""
    _, sources, weights, _, _ = pool
    for mass in range(cuts.size - 1):
        c, end = cuts[mass], cuts[mass + 1]
        while c < end:
            near, far, edge = splat(0.0), splat(0.0), first
            while edge < last:
                rate, at = splat(peek(weights, mass * sources.size + edge)), peek(sources, edge) * flow.size + c
                near = fma(rate, load(x, at, 0, end - c), near)
                far = fma(rate, load(x, at + WIDTH, 0, end - c - WIDTH), far)
                edge = opaque(edge + 1)
            store(flow, c, end - c, near)
            store(flow, c + WIDTH, end - c - WIDTH, far)
            c += 2 * WIDTH


@leaf
def _along_row(pool: Any, edge: int, last: int, other_mass: int, x: Array, start: int) -> float:
    _, sources, weights, _, _ = pool
    total = 0.0
    while edge < last:
        total += peek(weights, other_mass * sources.size + edge) * peek(x, start + peek(sources, edge))
        edge = opaque(edge + 1)
    return total


@kernel
def relax_rows(mode: int, lo: int, hi: int, pools: Any, cuts: Array, vectors: Any, flows: Array) -> None:
    """RISE and FALL are Gauss–Seidel on ``work``. RISE keeps the inflow from earlier states in ``kept``; FALL uses it,
    and leaves its change there. INFLOW writes P x to ``work``."""
    (outer, inner), (x, rhs, work, kept) = pools, vectors
    (rows, _, _, row_out, row_mass), (columns, _, _, column_out, column_mass) = outer, inner
    width, earlier, later, source = len(columns), flows[0], flows[1], x if mode == INFLOW else work
    for visit in range(hi - lo):
        i = uint64(hi - 1 - visit if mode == FALL else lo + visit)
        mass, start = row_mass[i], int(i) * width
        if mode != FALL:
            _across_rows(outer, rows[i, 0], rows[i, 1], cuts, source, earlier)
        _across_rows(outer, rows[i, 1], rows[i, 2], cuts, source, later)
        for step in range(width):
            j = uint64(width - 1 - step if mode == FALL else step)
            at, out = uint64(start) + j, row_out[uint64(column_mass[j]), i] + column_out[uint64(mass), j]
            if mode == FALL:
                before = kept[at]
            else:
                before = earlier[j] + _along_row(inner, columns[j, 0], columns[j, 1], mass, source, start)
            after = later[j] + _along_row(inner, columns[j, 1], columns[j, 2], mass, source, start)
            if mode == RISE and at < rhs.size:
                before += rhs[at] * out
            new = (before + (after if at else 0.0)) / out  # a return to the start ends the cycle
            if mode != INFLOW:
                kept[at] = before if mode == RISE else new - work[at]
            work[at] = new


class Factor:
    """States go by mass and then by falling number of daughters, so that budding and fusion lead forwards.

    Rates are multiplied by 2^``power``. A state's entry is stored over 2^``scale``, and a sum over the states of one
    mass over 2^``top``. The first index of a table of rates is the mass of the other pool.
    """

    def __init__(self, model: SortingModel, own: int, other: int, power: int) -> None:
        scheme, self.units = scheme_of(replace(model, n_a=other, n_b=own, budding="b")), own
        found = explorer.explore(scheme, expected=census.count_below(own))
        daughters, mass, _ = found.states.totals(B)
        order = np.lexsort((*found.states.keys(B), -daughters, mass))[: np.count_nonzero(mass < own)]
        self.mass, self.daughters, self.size = mass[order], daughters[order], order.size
        self.cuts = np.searchsorted(self.mass, np.arange(own + 1))
        mother = {"n_b": np.arange(own, 0, -1), "n_a": np.arange(other, 0, -1)[:, None]}
        values, counts = zip(*(accurately(process.law, mother) for process in scheme.processes), strict=True)
        laws = np.ldexp([np.broadcast_to(law, (other, own)) for law in values], power)
        self.rate_error = (max(counts) + 2) * UNIT_ROUNDOFF  # a law is multiplied by a whole number
        whole, kind = found.ways * found.tables.weights[found.choices], found.tables.process[found.choices]
        every = (
            sparse.csr_array(
                (whole[kind == at], (found.sources[kind == at], found.targets[kind == at])), (mass.size,) * 2
            )[order]
            for at in range(len(laws))
        )
        moves, endings = zip(*((sparse.coo_array(ways[:, order]), ways @ (mass == own)) for ways in every), strict=True)

        self.out, self.leaving, self.exit_rate = *np.zeros((2, other, self.size)), np.zeros(other)
        for law, ways, ends in zip(laws, moves, endings, strict=True):
            changing = np.bincount(ways.row, ways.data * (self.mass[ways.row] != self.mass[ways.col]), self.size)
            self.out += law[:, self.mass] * (ways.sum(axis=1) + ends)
            self.leaving += law[:, self.mass] * (changing + ends)
            self.exit_rate += law[:, -1] * ends.max()  # every state of the largest mass sorts alike

        kind = np.repeat(np.arange(len(moves), dtype=np.int8), [ways.nnz for ways in moves])
        source, target, count = (np.concatenate([getattr(m, name) for m in moves]) for name in ("row", "col", "data"))
        by_target = np.lexsort((source, target))
        kind, self.source, self.target, count = (each[by_target] for each in (kind, source, target, count))
        self.weights = np.array([count * laws[kind, at, self.mass[self.source]] for at in range(other)])
        self._scale_weights()

        starts = np.searchsorted(self.target, np.arange(self.size + 1))
        earlier = np.bincount(self.target[self.source < self.target], minlength=self.size)
        bounds = np.column_stack([starts[:-1], starts[:-1] + earlier, starts[1:]])
        self.most_edges = int(np.diff(starts).max())
        self.arrays = bounds, self.source.astype(np.int32), self.weights, self.out, self.mass

    def _scale_weights(self) -> None:
        """By the likeliest path while the other pool is empty. That has the right power of k, which is all it takes."""
        alone, out = sparse.csr_array((self.weights[0], (self.source, self.target)), (self.size,) * 2), self.out[0]
        self.scale = (graph.likeliest_path_weights(alone, out) - np.log2(out / out[0])).astype(np.int32)
        self.top = np.maximum.reduceat(self.scale, self.cuts[:-1])
        self.unit = np.ldexp(1.0, self.scale - self.top[self.mass])
        np.ldexp(self.weights, self.scale[self.source] - self.scale[self.target], out=self.weights)

    def by_mass(self, values: Array) -> Array:
        return np.add.reduceat(values * self.unit, self.cuts[:-1], axis=-1)

    def _sum_edges(self, edges: Array, x: Array, cell: Array, cells: int) -> Array:
        source, unit = self.source[edges], self.unit[self.target[edges]]
        rows = zip(self.weights, x, strict=True)
        return np.array([np.bincount(cell, weights[edges] * unit * own[source], cells) for weights, own in rows], float)

    def flows(self, x: Array) -> Array:
        """Between different masses, by [other mass, mass after, mass before]."""
        before, after = self.mass[self.source], self.mass[self.target]
        edges = np.flatnonzero(before != after)
        sums = self._sum_edges(edges, x, after[edges] * self.units + before[edges], self.units**2)
        return sums.reshape(-1, self.units, self.units)

    @cached_property
    def forwards(self) -> Array:
        """Each state's rate of forward moves that keep its mass, and of those that raise it by one."""
        edges = np.flatnonzero(self.source < self.target)
        cell = (self.mass[self.target[edges]] - self.mass[self.source[edges]]) * self.size + self.source[edges]
        sums = self._sum_edges(edges, np.ones(self.out.shape), cell, 2 * self.size)
        return sums.reshape(-1, 2, self.size).transpose(1, 0, 2)


_TASK_STATES = 20_000


class ProductCycle:
    """The ``Cycle`` of the full chain with both species budding, for k > 0. The larger pool runs along the rows."""

    def __init__(self, model: SortingModel) -> None:
        require_compiler("the matrix-free method")
        self._a_is_outer = model.n_a <= model.n_b
        few, many = sorted((model.n_a, model.n_b))
        first = mother_rates(few, many, float(model.ratio), float(model.phi_star), reduced=False)[0]
        self._power = -int(np.frexp(first)[1])  # no rate out is then tiny, so what underflows does not count
        self._outer = outer = Factor(model, few, many, self._power)
        self._inner = inner = outer if few == many else Factor(model, many, few, self._power)
        self.size = outer.size * inner.size
        self.work, self._kept = np.empty(self.size), np.empty(self.size)
        # A term of an inflow passes through one pool's sum, and the rate out is a sum of eight.
        self.rounding = 2 * outer.rate_error + (max(outer.most_edges, inner.most_edges) + 12) * UNIT_ROUNDOFF
        self._rows = [slice(*ends) for ends in pairwise(outer.cuts)]
        # Every event changes the number of daughters, so rows that share it and their mass can run at once.
        cells = np.flatnonzero(
            np.diff(outer.daughters, prepend=-1, append=-1) | np.diff(outer.mass, prepend=-1, append=-1)
        )
        tasks = np.clip(np.diff(cells) * inner.size // _TASK_STATES, 1, np.diff(cells))
        self._stages = staged(
            np.linspace(lo, hi, count + 1).astype(int).tolist()
            for (lo, hi), count in zip(pairwise(cells), tasks, strict=True)
        )

    def _relax(self, mode: int, stages: list[list[slice]], x: Array, rhs: Array) -> None:
        pools, vectors = (self._outer.arrays, self._inner.arrays), (x, rhs, self.work, self._kept)
        cuts, width = self._inner.cuts, self._inner.size
        for tasks in stages:
            in_parallel(
                lambda task: relax_rows(mode, task.start, task.stop, pools, cuts, vectors, np.empty((2, width))), tasks
            )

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
        error = outer.rate_error + (int(np.diff(outer.cuts).max()) + 2) * UNIT_ROUNDOFF
        inner_gone = wide_sum(sums[:, last] * inner.exit_rate[:, None], scale[:, last], error)
        outer_gone = wide_sum(sums[-1] * outer.exit_rate[inner.mass], scale[-1], error)
        return wide_sum(sums, scale + self._power, error), [inner_gone, outer_gone][:: 1 if self._a_is_outer else -1]
