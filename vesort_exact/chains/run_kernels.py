"""The compiled inner loops of the matrix-free full chain; ``matrix_free`` explains the layout.

Indices in the hot loops are unsigned, which spares numba's test for negative ones.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64

from .._compiled import Array, kernel, leaf
from .cores import WEIGHT_BITS, unrank
from .lanes import WIDTH, fma, load, splat, store

RISE, FALL, INFLOW = 0, 1, 2
FUSE, SHED, BUD, SLOW = 0, 1, 2, 3  # the rows of the weight table
CHUNK = 512  # runs at most; few enough that they stay in cache and that their sums round little
_MASK = (1 << WEIGHT_BITS) - 1


@leaf
def _link(links: Array, position: int) -> int:
    return int(np.int64(links[uint64(position)]))


@leaf
def _offset(link: int, run: int) -> int:
    return (link >> WEIGHT_BITS) * run


@kernel
def relax(
    mode: int,
    chunks: Array,
    up: Array,
    down: Array,
    starts: Array,
    weights: Array,
    back: Array,
    x: Array,
    rhs: Array,
    work: Array,
    moved: Array,
) -> None:
    """Visit the runs of chunks that lie in one level.

    RISE and FALL solve each run from its neighbours. RISE leaves the inflow from lower levels in ``work``
    for FALL, which adds what it changes to ``moved``. INFLOW only writes P x to ``work``.
    """
    units = starts.shape[0] - 1
    scratch = np.zeros((7, units + WIDTH + 1))
    out_rate, pivot, lower, upper = scratch[0], scratch[1], scratch[2], scratch[3]
    bud, single, counting = scratch[4], scratch[5], scratch[6]
    for c in range(counting.size):
        counting[c] = c + 1.0
    flows = np.empty(CHUNK * (units - chunks[0, 0]) + WIDTH)
    zero = splat(0.0)
    u = d = 0
    for row in range(len(chunks)):
        level, length, first, count = chunks[row, 0], chunks[row, 1], chunks[row, 2], chunks[row, 3]
        run = units - level - length
        for c in range(run):  # the tridiagonal factors are the same for every run of a group
            out_rate[c] = 1.0 + (level + length) * weights[SLOW, level, length + c]
            bud[c] = weights[BUD, level, length + c] if c else 0.0
            single[c] = (c + 1) * back[level, 0, length + c]
            pivot[c] = 1.0 / (out_rate[c] - (bud[c] * upper[c - 1] if c else 0.0))
            lower[c], upper[c] = bud[c] * pivot[c], single[c] * pivot[c]
        begin, cell = starts[level, length] + first * run, level * units + length
        split_base, grow_base = starts[level - 1, length + 1], starts[level - 1, length] + 1
        pair_base, shed_base = starts[level - 1, length - 1] + 2, starts[level + 1, length] - 1

        for core in range(count):
            at = begin + core * run
            header = 0 if mode == FALL else _link(up, u)
            splits_end = u + 1 + (header >> WEIGHT_BITS)
            grows_end = splits_end + (header & _MASK)
            sheds_end = d + 1 + _link(down, d)
            for c in range(0, run, WIDTH):
                left = run - c
                if mode == FALL:
                    flow = load(work, at + c, 0, left)
                else:
                    flow = grown = zero
                    for i in range(u + 1, splits_end):
                        link = _link(up, i)
                        flow = fma(splat(link & _MASK), load(x, split_base + _offset(link, run) + c, 0, left), flow)
                    for i in range(splits_end, grows_end):
                        link = _link(up, i)
                        source = load(x, grow_base + _offset(link, run + 1) + c, 0, left)
                        grown = fma(splat(link & _MASK), source, grown)
                    link = _link(up, grows_end)
                    source = load(x, pair_base + _offset(link, run + 2) + c, 0, left if link else 0)
                    grown = fma(fma(splat(0.5), load(counting, c + 1, 0, WIDTH), zero), source, grown)
                    flow = fma(load(counting, c, 0, WIDTH), grown, flow)
                    flow = fma(load(weights, FUSE * units * units + cell + c, 0, left), flow, zero)
                    if mode == RISE:
                        if at + c < rhs.size:
                            source = load(rhs, at + c, 0, min(left, rhs.size - at - c))
                            flow = fma(load(out_rate, c, 0, WIDTH), source, flow)
                        store(work, at + c, left, flow)

                shed = zero
                for i in range(d + 1, sheds_end):
                    link = _link(down, i)
                    shed = fma(
                        splat(link & _MASK),
                        load(x, shed_base + _offset(link, run - 1) + c, 1 - c, left),
                        shed,
                    )
                if run > 2:  # a dimer that sheds leaves the core, just as one that fuses back
                    link = _link(down, sheds_end)
                    source = load(x, starts[level + 1, length + 1] + _offset(link, run - 2) + c - 2, 2 - c, left)
                    shed = fma(splat(2 * (link & _MASK)), source, shed)
                flow = fma(load(weights, SHED * units * units + cell + c, 0, left), shed, flow)
                for part in range(1, left - 1):
                    link, width = _link(down, sheds_end + part - 1), run - 1 - part
                    base = starts[uint64(level + part), uint64(length + 1)]
                    source = fma(splat(link & _MASK), load(x, base + _offset(link, width) + c, 0, width - c), zero)
                    flow = fma(load(back, (level * units + part) * units + length + c, 0, left), source, flow)

                if mode == INFLOW:
                    flow = fma(load(bud, c, 0, WIDTH), load(x, at + c - 1, 1 - c, left), flow)
                    flow = fma(load(single, c, 0, WIDTH), load(x, at + c + 1, 0, left - 1), flow)
                store(flows, core * run + c, WIDTH, flow)
            u, d = grows_end + 1, sheds_end + max(run - 2, 0)

        # From here the inner loops go across runs, where no step waits for the one before.
        end = count * run
        if mode == INFLOW:
            for c in range(run):
                for i in range(c, end, run):
                    work[uint64(begin + i)] = flows[uint64(i)] / out_rate[c]
            continue
        for i in range(0, end, run):
            flows[uint64(i)] *= pivot[0]
        for c in range(1, run):
            own, before = pivot[c], lower[c]
            for i in range(c, end, run):
                flows[uint64(i)] = own * flows[uint64(i)] + before * flows[uint64(i - 1)]
        for c in range(run - 2, -1, -1):
            after = upper[c]
            for i in range(c, end, run):
                flows[uint64(i)] += after * flows[uint64(i + 1)]
        if mode == FALL:
            for c in range(0, run, WIDTH):
                change = zero
                for i in range(c, end, run):
                    step = fma(splat(-1.0), load(x, begin + i, 0, run - c), load(flows, i, 0, run - c))
                    change = fma(splat(1.0), step, change)
                store(moved, row * units + c, run - c, change)
        for i in range(end):
            x[uint64(begin + i)] = flows[uint64(i)]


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
            d += 1 + _link(down, d)
            for part in range(1, run - 1):
                link, width = _link(down, d), run - 1 - part
                d += 1
                source = starts[uint64(level + part), uint64(length + 1)] + _offset(link, width)
                for c in range(0, width, WIDTH):
                    at = part * (units + WIDTH) + c
                    total = fma(splat(link & _MASK), load(x, source + c, 0, width - c), load(group, at, 0, WIDTH))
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
