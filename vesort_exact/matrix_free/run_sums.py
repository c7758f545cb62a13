"""Sums and products over whole runs, for the aggregated chain and the results."""

from __future__ import annotations

import numpy as np
from numpy import uint64

from .._compiled import Array, kernel
from .lanes import WIDTH, fma, load, splat, store
from .ranks import unrank
from .sweep_kernels import add_linked, link_at


@kernel
def back_flows(chunks: Array, down: Array, starts: Array, x: Array) -> Array:
    """Σ multiplicity · x over the back fusions into one level, by part and by number of daughters."""
    units = starts.shape[0] - 1
    flows, group = np.zeros((units, units)), np.zeros((units, units + WIDTH))
    d = 0
    for row in range(len(chunks)):
        level, length = chunks[row, 0], chunks[row, 1]
        run = units - level - length
        for _ in range(chunks[row, 3]):
            d += 1 + link_at(down, d)
            for part in range(1, run - 1):
                link, width = link_at(down, d), run - 1 - part
                d += 1
                source = starts[uint64(level + part), uint64(length + 1)]
                for c in range(0, width, WIDTH):
                    at = part * (units + WIDTH) + c
                    total = add_linked(load(group, at, 0, WIDTH), link, x, source + c, width, 0, width - c)
                    store(group, at, WIDTH, total)
        for part in range(1, run - 1):
            for c in range(run - 1 - part):
                flows[part, length + c] += group[part, c]
                group[part, c] = 0.0
    return flows


@kernel
def sum_runs(chunks: Array, starts: Array, x: Array, sums: Array) -> None:
    """Add up the runs of each chunk; x may end early."""
    for row in range(len(chunks)):
        run = starts.shape[0] - 1 - chunks[row, 0] - chunks[row, 1]
        at = starts[chunks[row, 0], chunks[row, 1]] + chunks[row, 2] * run
        for c in range(0, run, WIDTH):
            total = splat(0.0)
            for i in range(at + c, min(at + chunks[row, 3] * run, x.size), run):
                total = fma(splat(1.0), load(x, i, 0, min(run - c, x.size - i)), total)
            store(sums, row * sums.shape[1] + c, run - c, total)


@kernel
def scale_runs(chunks: Array, starts: Array, x: Array, factors: Array) -> None:
    """Multiply the runs of each chunk by that chunk's row of factors."""
    for row in range(len(chunks)):
        run = starts.shape[0] - 1 - chunks[row, 0] - chunks[row, 1]
        at = starts[chunks[row, 0], chunks[row, 1]] + chunks[row, 2] * run
        factor = factors[row]
        for _ in range(chunks[row, 3]):
            for c in range(run):
                x[uint64(at + c)] *= factor[c]
            at += run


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
