"""Sums and products over whole runs, for the aggregated chain and the results."""

from __future__ import annotations

import numpy as np

from .._support.compiled import Array, kernel
from .lanes import WIDTH, load, opaque, plus, splat, store, times
from .links import unrank
from .sweep_kernels import sum_links


@kernel
def back_flows(chunks: Array, backs: Array, starts: Array, x: Array, flows: Array) -> None:
    """Add Σ multiplicity · x over the back fusions, by level from the first chunk's, part and number of daughters."""
    units, first = starts.shape[0] - 1, 0
    for row in range(len(chunks)):
        level, length, count = chunks[row, 0], chunks[row, 1], chunks[row, 3]
        for part in range(1, units - level - length - 1):
            width, cell = units - level - length - 1 - part, ((level - chunks[0, 0]) * units + part) * units + length
            for c in range(0, width, WIDTH):
                start = starts[level + part, length + 1] + c
                total = sum_links(backs, first, first + count, x, start, width, 0, width - c)
                store(flows, cell + c, width - c, plus(total, load(flows, cell + c, 0, width - c)))
            first += count


@kernel
def sum_runs(chunks: Array, starts: Array, x: Array, sums: Array) -> None:
    """Add up the runs of each chunk; x may end early."""
    for row in range(len(chunks)):
        run = starts.shape[0] - 1 - chunks[row, 0] - chunks[row, 1]
        at = starts[chunks[row, 0], chunks[row, 1]] + chunks[row, 2] * run
        for c in range(0, run, WIDTH):
            total, i = splat(0.0), at + c
            while i < min(at + chunks[row, 3] * run, x.size):
                total, i = plus(total, load(x, i, 0, min(run - c, x.size - i))), opaque(i + run)
            store(sums, row * sums.shape[1] + c, run - c, total)


@kernel
def scale_runs(chunks: Array, starts: Array, x: Array, factors: Array) -> None:
    """Multiply the runs of each chunk by that chunk's row of factors."""
    for row in range(len(chunks)):
        run = starts.shape[0] - 1 - chunks[row, 0] - chunks[row, 1]
        at = starts[chunks[row, 0], chunks[row, 1]] + chunks[row, 2] * run
        for c in range(0, run, WIDTH):
            factor, i = load(factors, row * factors.shape[1] + c, 0, run - c), at + c
            while i < at + chunks[row, 3] * run:
                store(x, i, run - c, times(factor, load(x, i, 0, run - c)))
                i = opaque(i + run)


@kernel
def tally_exits(chunks: Array, starts: Array, below: Array, x: Array, tally: Array) -> None:
    """Over the last state of each run, add x times: 1 (column 0), each size's count, the largest size (last)."""
    units = starts.shape[0] - 1
    parts = np.zeros(units, np.int64)
    for row in range(len(chunks)):
        level, length, first = chunks[row, 0], chunks[row, 1], chunks[row, 2]
        run = units - level - length
        for rank in range(first, first + chunks[row, 3]):
            weight = x[starts[level, length] + (rank + 1) * run - 1]
            unrank(below, level, length, rank, parts)
            tally[row, 0] += weight
            tally[row, 1] += weight * run  # the last bud is a singleton too
            for i in range(length):
                tally[row, parts[i] + 1] += weight
            tally[row, -1] += weight * (parts[length - 1] + 1 if length else 1)
