"""One species' pool as a factor of the chain in which both bud: its transitions, at every mass of the other pool."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from .._compiled import Array
from ..chains.partitions import partition_pool
from ..model.events import Mother, events_of
from ..model.sorting import SortingModel
from ..solvers import graph


class Factor:
    """States go by mass and then by falling number of daughters, so that budding and fusion lead forwards.

    Rates are multiplied by 2^``power``. A state's entry is stored over 2^``scale``, and a sum over the states of one
    mass over 2^``top``. The first index of a table of rates is the mass of the other pool.
    """

    def __init__(self, model: SortingModel, own: int, other: int, power: int) -> None:
        events, self.units = events_of(model), own
        pool = partition_pool(events, 0, own - 1)
        order = np.lexsort((-pool.daughters, pool.mass))
        self.mass, self.daughters, self.size = pool.mass[order], pool.daughters[order], order.size
        self.cuts = np.searchsorted(self.mass, np.arange(own + 1))
        left = np.arange(own, 0.0, -1), np.arange(other, 0.0, -1)[:, None]
        mother = Mother.of(*left, float(model.ratio), float(model.phi_star))
        laws = np.ldexp([np.broadcast_to(event.law(mother), (other, own)) for event in events], power)
        moves = [sparse.coo_array(ways[order][:, order]) for ways in pool.ways]

        self.out, self.leaving, self.exit_rate = *np.zeros((2, other, self.size)), np.zeros(other)
        for law, ways, ends in zip(laws, moves, pool.ends, strict=True):
            changing = np.bincount(ways.row, ways.data * (self.mass[ways.row] != self.mass[ways.col]), self.size)
            self.out += law[:, self.mass] * (ways.sum(axis=1) + ends[order])
            self.leaving += law[:, self.mass] * (changing + ends[order])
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
