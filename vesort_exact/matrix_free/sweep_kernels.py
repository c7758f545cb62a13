"""One Gauss–Seidel sweep over runs, with one inlined helper for each kind of event.

A helper gives the flow into the states c to c + 7 of a run, of which ``run - c`` exist, before the rate law is
applied. Indices in the hot loops are unsigned, which spares numba's test for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import uint64

from .._compiled import Array, kernel, leaf
from .lanes import WIDTH, fma, load, splat, store
from .links import WEIGHT_BITS

RISE, FALL, INFLOW = range(3)
# The rows of the table of scaled rates: into an aggregate by three of the events, and out of it by shedding.
BY_FUSION, BY_SHEDDING, BY_BUDDING, SHEDDING_OUT = range(4)
CHUNK = 512  # runs at most; few enough that they stay in cache and that their sums round little
_MASK = (1 << WEIGHT_BITS) - 1
# The rows of a group's tridiagonal system, and the numbers 1, 2, 3, …
_OUT, _FROM_FEWER, _FROM_MORE, _PIVOT, _LOWER, _UPPER, _COUNTING = range(7)


@leaf
def link_at(links: Array, position: int) -> int:
    return int(np.int64(links[uint64(position)]))


@leaf
def add_linked(total: Any, link: int, x: Array, start: int, run: int, lo: int, hi: int) -> Any:
    """Add the link's multiplicity times lanes lo to hi of its run, in a group that begins at ``start``."""
    return fma(splat(link & _MASK), load(x, start + (link >> WEIGHT_BITS) * run, lo, hi), total)


@leaf
def _by_fusion(up: Array, at: int, x: Array, sources: tuple[int, int, int], run: int, c: int, system: Array) -> Any:
    """Of two larger daughters, of one with any of the singletons, and of two singletons."""
    header, counting = link_at(up, at), _COUNTING * system.shape[1] + c
    middle = at + 1 + (header >> WEIGHT_BITS)
    end = middle + (header & _MASK)
    of_two = with_singleton = zero = splat(0.0)
    for i in range(at + 1, middle):
        of_two = add_linked(of_two, link_at(up, i), x, sources[0] + c, run, 0, run - c)
    for i in range(middle, end):
        with_singleton = add_linked(with_singleton, link_at(up, i), x, sources[1] + c, run + 1, 0, run - c)
    link = link_at(up, end)
    singletons = load(x, sources[2] + c + (link >> WEIGHT_BITS) * (run + 2), 0, run - c if link else 0)
    with_singleton = fma(fma(splat(0.5), load(system, counting + 1, 0, WIDTH), zero), singletons, with_singleton)
    return fma(load(system, counting, 0, WIDTH), with_singleton, of_two)


@leaf
def _by_shedding(down: Array, at: int, end: int, x: Array, sources: tuple[int, int], run: int, c: int) -> Any:
    flow = splat(0.0)
    for i in range(at + 1, end):
        flow = add_linked(flow, link_at(down, i), x, sources[0] + c, run - 1, 1 - c, run - c)
    if run > 2:  # a dimer sheds at rate 2 and leaves the core, by the link that its back fusion has
        link = link_at(down, end)
        flow = add_linked(flow, link + (link & _MASK), x, sources[1] + c, run - 2, 2 - c, run - c)
    return flow


@leaf
def _add_back_fusion(flow: Any, down: Array, at: int, x: Array, starts: Array, back: Array, group: Any, c: int) -> Any:
    """Of each size of two or more. Its law depends on that size, and so is applied here."""
    units, (level, length, run) = starts.shape[0] - 1, group
    for part in range(1, run - c - 1):
        start, width = starts[uint64(level + part), uint64(length + 1)], run - 1 - part
        source = add_linked(splat(0.0), link_at(down, at + part - 1), x, start + c, width, 0, width - c)
        flow = fma(load(back, (level * units + part) * units + length + c, 0, run - c), source, flow)
    return flow


@leaf
def _add_within_run(flow: Any, x: Array, at: int, run: int, c: int, system: Array) -> Any:
    """Budding, and the back fusion of a singleton."""
    width = system.shape[1]
    flow = fma(load(system, _FROM_FEWER * width + c, 0, WIDTH), load(x, at + c - 1, 1 - c, run - c), flow)
    return fma(load(system, _FROM_MORE * width + c, 0, WIDTH), load(x, at + c + 1, 0, run - c - 1), flow)


@leaf
def _factor(system: Array, weights: Array, back: Array, level: int, length: int, run: int) -> None:
    """The tridiagonal system of those two events, which is the same for every run of a group."""
    for c in range(run):
        system[_OUT, c] = 1.0 + (level + length) * weights[SHEDDING_OUT, level, length + c]
        system[_FROM_FEWER, c] = fewer = weights[BY_BUDDING, level, length + c] if c else 0.0
        system[_FROM_MORE, c] = more = (c + 1) * back[level, 0, length + c]
        system[_PIVOT, c] = pivot = 1.0 / (system[_OUT, c] - (fewer * system[_UPPER, c - 1] if c else 0.0))
        system[_LOWER, c], system[_UPPER, c] = fewer * pivot, more * pivot


@leaf
def _solve_runs(system: Array, flows: Array, run: int, end: int) -> None:
    """In place. The inner loops go across runs, where no step waits for the one before."""
    first = system[_PIVOT, 0]
    for i in range(0, end, run):
        flows[uint64(i)] *= first
    for c in range(1, run):
        own, before = system[_PIVOT, c], system[_LOWER, c]
        for i in range(c, end, run):
            flows[uint64(i)] = own * flows[uint64(i)] + before * flows[uint64(i - 1)]
    for c in range(run - 2, -1, -1):
        after = system[_UPPER, c]
        for i in range(c, end, run):
            flows[uint64(i)] += after * flows[uint64(i + 1)]


@leaf
def _sum_changes(new: Array, x: Array, begin: int, run: int, end: int, moved: Array, row: int) -> None:
    for c in range(0, run, WIDTH):
        change = splat(0.0)
        for i in range(c, end, run):
            change = fma(splat(1.0), fma(splat(-1.0), load(x, begin + i, 0, run - c), load(new, i, 0, run - c)), change)
        store(moved, row * moved.shape[1] + c, run - c, change)


@kernel
def relax(mode: int, chunks: Array, links: Any, tables: Any, x: Array, rhs: Array, work: Array, moved: Array) -> None:
    """Visit the runs of chunks that lie in one level.

    RISE and FALL solve each run from its neighbours. RISE leaves the inflow from lower levels in ``work``
    for FALL, which sums what it changes into ``moved``. INFLOW only writes P x to ``work``.
    """
    (up, down), (starts, weights, back) = links, tables
    units, zero = starts.shape[0] - 1, splat(0.0)
    system, flows = np.zeros((7, units + WIDTH + 1)), np.empty(CHUNK * (units - chunks[0, 0]) + WIDTH)
    for c in range(system.shape[1]):
        system[_COUNTING, c] = c + 1.0
    up_at = down_at = 0
    for row in range(len(chunks)):
        level, length, first, count = chunks[row, 0], chunks[row, 1], chunks[row, 2], chunks[row, 3]
        run, cell = units - level - length, level * units + length
        _factor(system, weights, back, level, length, run)
        begin, end = starts[level, length] + first * run, count * run
        lower = starts[level - 1, length + 1], starts[level - 1, length] + 1, starts[level - 1, length - 1] + 2
        upper = starts[level + 1, length] - 1, starts[level + 1, length + 1] - 2

        for core in range(count):
            at, back_at = begin + core * run, down_at + 1 + link_at(down, down_at)
            for c in range(0, run, WIDTH):
                if mode == FALL:
                    flow = load(work, at + c, 0, run - c)
                else:
                    law = load(weights, BY_FUSION * units * units + cell + c, 0, run - c)
                    flow = fma(law, _by_fusion(up, up_at, x, lower, run, c, system), zero)
                    if mode == RISE:
                        if at + c < rhs.size:
                            source = load(rhs, at + c, 0, min(run - c, rhs.size - at - c))
                            flow = fma(load(system, _OUT * system.shape[1] + c, 0, WIDTH), source, flow)
                        store(work, at + c, run - c, flow)
                law = load(weights, BY_SHEDDING * units * units + cell + c, 0, run - c)
                flow = fma(law, _by_shedding(down, down_at, back_at, x, upper, run, c), flow)
                flow = _add_back_fusion(flow, down, back_at, x, starts, back, (level, length, run), c)
                if mode == INFLOW:
                    flow = _add_within_run(flow, x, at, run, c, system)
                store(flows, core * run + c, WIDTH, flow)
            header = 0 if mode == FALL else link_at(up, up_at)
            up_at, down_at = up_at + 2 + (header >> WEIGHT_BITS) + (header & _MASK), back_at + max(run - 2, 0)

        if mode == INFLOW:
            for c in range(run):
                for i in range(c, end, run):
                    work[uint64(begin + i)] = flows[uint64(i)] / system[_OUT, c]
            continue
        _solve_runs(system, flows, run, end)
        if mode == FALL:
            _sum_changes(flows, x, begin, run, end, moved, row)
        for i in range(end):
            x[uint64(begin + i)] = flows[uint64(i)]
