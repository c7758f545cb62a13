"""One Gauss–Seidel sweep over runs, with one inlined helper for each kind of event.

A helper gives the flow into the states c to c + 7 of a run, of which ``left = run - c`` exist, before the rate law is
applied.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.compiled import Array, kernel, leaf
from .lanes import WIDTH, divide, fma, load, maximum, minimum, minus, opaque, peek, plus, poke, splat, store, times
from .links import ROW, WEIGHT_BITS, WEIGHT_MASK

RISE, FALL, INFLOW = range(3)
# The rows of the table of scaled rates: into an aggregate by three of the events, and out of it by shedding.
BY_FUSION, BY_SHEDDING, BY_BUDDING, SHEDDING_OUT = range(4)
CHUNK = 512  # runs at most; few enough that their sums round little
_BATCH_SIZE = 1024  # doubles; the runs that are solved together stay in the first-level cache
_NUMBERS = np.arange(WEIGHT_MASK + 1.0)  # reading a multiplicity here is faster than converting it
# What is the same for every run of a group, a row each, at the start of the scratch space. The batch follows.
_OUT, _FROM_FEWER, _FROM_MORE, _PIVOT, _LOWER, _UPPER, _BATCH = range(0, 7 * ROW, ROW)
SCRATCH = _BATCH + _BATCH_SIZE


@leaf
def _linked(link: int, x: Array, start: int, run: int, lo: int, hi: int) -> tuple[Any, Any]:
    """The link's multiplicity, and lanes lo to hi of its run, in a group that begins at ``start``."""
    return splat(peek(_NUMBERS, link & WEIGHT_MASK)), load(x, start + (link >> WEIGHT_BITS) * run, lo, hi)


@leaf
def sum_links(links: Array, at: int, end: int, x: Array, start: int, run: int, lo: int, hi: int) -> Any:
    total = splat(0.0)
    while at < end:
        ways, linked = _linked(peek(links, at), x, start, run, lo, hi)
        total, at = fma(ways, linked, total), opaque(at + 1)
    return total


@leaf
def _by_fusion(up: Array, at: int, x: Array, sources: tuple[int, int, int], run: int, c: int) -> Any:
    """Of two larger daughters, of one with any of the singletons, and of two singletons; and the next core's place."""
    header, left = peek(up, at), run - c
    middle = at + 1 + (header >> WEIGHT_BITS)
    end = middle + (header & WEIGHT_MASK)
    of_two = sum_links(up, at + 1, middle, x, sources[0] + c, run, 0, left)
    with_singleton = sum_links(up, middle, end, x, sources[1] + c, run + 1, 0, left)
    link = peek(up, end)
    singletons = load(x, sources[2] + c + (link >> WEIGHT_BITS) * (run + 2), 0, left * (link & 1))
    pairs = times(splat(0.5), load(_NUMBERS, c + 2, 0, WIDTH))
    return fma(load(_NUMBERS, c + 1, 0, WIDTH), fma(pairs, singletons, with_singleton), of_two), end + 1


@leaf
def _add_linked_runs(scratch: Array, batch: Any, law: Any, links: Array, at: int, x: Array, source: Any) -> None:
    """Add one linked run to each run of the batch. The runs that are read then follow each other in memory."""
    (i, stride, end), (start, width, lo, hi) = batch, source
    while i < end:
        ways, linked = _linked(peek(links, at), x, start, width, lo, hi)
        store(scratch, i, WIDTH, fma(law, times(ways, linked), load(scratch, i, 0, WIDTH)))
        i, at = opaque(i + stride), at + 1


@leaf
def _describe(scratch: Array, weights: Array, back: Array, level: int, length: int, run: int) -> None:
    """A group's factored tridiagonal system of budding and the back fusion of a singleton."""
    units, upper, c = back.shape[0], 0.0, 0
    while c < run:
        cell, table = level * units + length + c, units * units
        out = 1.0 + (level + length) * peek(weights, SHEDDING_OUT * table + cell)
        fewer = peek(weights, BY_BUDDING * table + cell) if c else 0.0
        more = (c + 1) * peek(back, level * table + length + c)
        pivot = 1.0 / (out - fewer * upper)
        upper = more * pivot
        poke(scratch, _OUT + c, out)
        poke(scratch, _FROM_FEWER + c, fewer)
        poke(scratch, _FROM_MORE + c, more)
        poke(scratch, _PIVOT + c, pivot)
        poke(scratch, _LOWER + c, fewer * pivot)
        poke(scratch, _UPPER + c, upper)
        c = opaque(c + 1)


@leaf
def _solve_runs(scratch: Array, run: int, stride: int, end: int) -> None:
    """In place, forwards and then back. The inner loop goes across runs, where no step waits for the one before."""
    for step in range(2 * run - 1):
        if step < run:
            c, side, own, other = step, -min(step, 1), peek(scratch, _PIVOT + step), peek(scratch, _LOWER + step)
        else:
            c, side, own, other = 2 * run - 2 - step, 1, 1.0, peek(scratch, _UPPER + 2 * run - 2 - step)
        i = _BATCH + c
        while i < end:
            poke(scratch, i, own * peek(scratch, i) + other * peek(scratch, i + side))
            i = opaque(i + stride)


@leaf
def _write_runs(scratch: Array, batch: Any, beyond: float, x: Array, out: Array, moved: Array, sign: float) -> None:
    """Copy the solved runs out, ``beyond`` times their step further; add ``sign`` times the change to ``moved``."""
    begin, shift, row, run, stride, end = batch
    for c in range(0, run, WIDTH):
        change, i, at = splat(0.0), _BATCH + c, begin + c
        while i < end:
            new, old = load(scratch, i, 0, WIDTH), load(x, at, 0, run - c)
            half = times(splat(0.5), new)  # a long step is cut short, which keeps x positive
            step = minimum(maximum(minus(new, old), times(splat(-0.5), half)), half)
            new = fma(splat(beyond), step, new)
            store(out, at - shift, run - c, new)
            change, i, at = plus(change, minus(new, old)), opaque(i + stride), at + run
        store(moved, row + c, run - c, fma(splat(sign), change, load(moved, row + c, 0, run - c)))


@leaf
def _write_inflow(scratch: Array, batch: Any, x: Array, out: Array, begin: int, run: int, c: int) -> None:
    """Add budding and the back fusion of a singleton, and divide by the rate out."""
    (i, stride, end), at, left = batch, begin + c, run - c
    while i < end:
        flow = fma(load(scratch, _FROM_FEWER + c, 0, WIDTH), load(x, at - 1, 1 - c, left), load(scratch, i, 0, WIDTH))
        flow = fma(load(scratch, _FROM_MORE + c, 0, WIDTH), load(x, at + 1, 0, left - 1), flow)
        store(out, at, left, divide(flow, load(scratch, _OUT + c, 0, WIDTH)))
        i, at = opaque(i + stride), at + run


@leaf
def _sources(mode: int, starts: Array, level: int, length: int, half: int) -> tuple[int, tuple[int, int, int], int]:
    """By how much a group's place is shifted in what is written; and where the groups begin that fuse into it, in the
    three ways, and that shed into it. While rising, a level lies in the ``half`` that its parity picks."""
    side = starts.shape[0]
    group, beneath = level * side + length, max(level - 1, 0) * side
    own = peek(starts, group - length) - (level & 1) * half if mode == RISE else 0
    last, under = peek(starts, beneath) - (~level & 1) * half if mode == RISE else 0, beneath + max(length, 1)
    two, one, none = peek(starts, under + 1), peek(starts, under), peek(starts, under - 1)
    return own, (two - last, one + 1 - last, none + 2 - last), peek(starts, group + side) - 1


@leaf
def _fused_and_shed(mode: int, scratch: Array, batch: Any, lanes: Any, laws: Any, links: Any, vectors: Any) -> Any:
    """Begin the batch's inflow with fusion, the right-hand side and shedding. Returns the next places in the links."""
    (i, stride, end), (at, run, c), (fusion, shedding) = batch, lanes, laws
    (fusions, fused, lower, sheds, shed, upper), (beneath, above, rhs, work), left = links, vectors, run - c
    while i < end:
        if mode == FALL:
            flow = load(work, at, 0, left)
        else:
            flow, fused = _by_fusion(fusions, fused, beneath, lower, run, c)
            flow = times(fusion, flow)
        if mode == RISE:
            if at < rhs.size:
                flow = fma(load(scratch, _OUT + c, 0, WIDTH), load(rhs, at, 0, min(left, rhs.size - at)), flow)
            store(work, at, left, flow)
        header, shed = shed, shed + 1 + peek(sheds, shed)
        store(
            scratch,
            i,
            WIDTH,
            fma(shedding, sum_links(sheds, header + 1, shed, above, upper + c, run - 1, 1 - c, left), flow),
        )
        i, at = i + stride, at + run
    return fused, shed


@leaf
def _add_larger(scratch: Array, batch: Any, group: Any, tables: Any, shedding: Any, links: Any, above: Array) -> None:
    """Add the inflow from cores with one more part: it fuses back, or it is a dimer that sheds."""
    (level, length, run, c), (starts, back), (backs, first, count) = group, tables, links
    side, units, left = starts.shape[0], starts.shape[0] - 1, run - c
    longer = level * side + length + 1
    if run > 2:  # a dimer sheds at rate 2 and leaves the core, by the link that its back fusion has
        dimers = peek(starts, longer + side) - 2 + c, run - 2, 2 - c, left
        _add_linked_runs(scratch, batch, plus(shedding, shedding), backs, first, above, dimers)
    for part in range(1, left - 1):  # the law of back fusion depends on the size
        law = load(back, (level * units + part) * units + length + c, 0, WIDTH)
        larger = peek(starts, longer + part * side) + c, run - 1 - part, 0, left - 1 - part
        _add_linked_runs(scratch, batch, law, backs, first + (part - 1) * count, above, larger)


@kernel
def relax(mode: int, chunks: Array, links: Any, tables: Any, vectors: Any, scratch: Array, moved: Array) -> None:
    """Visit the runs of these chunks, which FALL does backwards. x stays as it is.

    RISE solves each run from its neighbours into ``halves``, which holds two levels, and leaves the inflow from lower
    levels in ``work``. FALL solves it again, from that inflow and into ``work``. Between them they sum into ``moved``
    what FALL has changed. INFLOW writes P x to ``work``.
    """
    (fusions, sheds, backs, cursors), (starts, weights, back, beyond), (x, rhs, work, halves) = links, tables, vectors
    units, (beyond, sign) = starts.shape[0] - 1, (beyond, -1.0) if mode == RISE else (0.0, 1.0)
    beneath, above, out = halves if mode == RISE else x, work if mode == FALL else x, halves if mode == RISE else work
    for visit in range(len(chunks)):
        row = len(chunks) - 1 - visit if mode == FALL else visit
        level, length, first, count = chunks[row, 0], chunks[row, 1], chunks[row, 2], chunks[row, 3]
        run, fused, shed, returned = units - level - length, cursors[row, 0], cursors[row, 1], cursors[row, 2]
        _describe(scratch, weights, back, level, length, run)
        own, lower, upper = _sources(mode, starts, level, length, halves.size >> 1)
        begin, stride = starts[level, length] + first * run, run + (-run & WIDTH - 1)
        for done in range(0, count, _BATCH_SIZE // stride):
            end = _BATCH + min(count - done, _BATCH_SIZE // stride) * stride
            near, larger = (fusions, fused, lower, sheds, shed, upper), (backs, returned + done, count)
            for c in range(0, run, WIDTH):
                batch, cell = (_BATCH + c, stride, end), level * units + length + c
                laws = (
                    load(weights, BY_FUSION * units**2 + cell, 0, run - c),
                    load(weights, BY_SHEDDING * units**2 + cell, 0, run - c),
                )
                fused, shed = _fused_and_shed(
                    mode, scratch, batch, (begin + c, run, c), laws, near, (beneath, above, rhs, work)
                )
                _add_larger(scratch, batch, (level, length, run, c), (starts, back), laws[1], larger, above)
                if mode == INFLOW:
                    _write_inflow(scratch, batch, x, work, begin, run, c)
            if mode != INFLOW:
                _solve_runs(scratch, run, stride, end)
                _write_runs(scratch, (begin, own, row * units, run, stride, end), beyond, x, out, moved, sign)
            begin += _BATCH_SIZE // stride * run
