"""Sweeps over a chain whose states are pairs: a row for each state of one pool, a column for each of the other.

A pool comes as (bounds, sources, weights, out, mass). The edges into its state i are ``bounds[i, 0:3]``, those from
earlier states first. ``weights`` and ``out`` have a row for each mass of the other pool.
"""

from __future__ import annotations

from typing import Any

from numpy import uint64

from .._compiled import Array, kernel, leaf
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
