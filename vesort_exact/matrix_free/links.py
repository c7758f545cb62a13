"""Ranks of cores, and the links to their neighbours.

A partition is a *core*, its parts of two or more, plus singletons. Taking one from each part of the core
leaves a partition of the *level* h (the number of fusions that build it) into ``length`` parts. Within
one (level, length) group, parts a_1 ≤ a_2 ≤ … with running sums S_i have the rank

    Σ_i below[S_i, i, a_i],    below[S, i, a] = partitions of S into exactly i parts, all less than a.

An event changes few parts, so a neighbour's rank reuses the terms before and after them.
A *link* packs the neighbour's rank and the event's multiplicity into 32 bits.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .._support.compiled import Array, kernel, leaf
from .lanes import opaque, peek, poke


def rank_table(units: int) -> Array:
    """``below``, for sums, lengths and parts up to ``units``."""
    below = np.zeros((units + 1, units + 1, units + 2), np.int32)
    below[0, 0] = 1
    for part in range(1, units + 1):
        below[:, :, part + 1] = below[:, :, part]
        for length in range(1, units // 2 + 1):
            below[part:, length, part + 1] += below[:-part, length - 1, part + 1]
    return below


@leaf
def unrank(below: Array, level: int, length: int, rank: int, parts: Array) -> None:
    """Write the core of this rank into ``parts``, ascending."""
    part = level
    for i in range(length, 0, -1):
        while below[level, i, part] > rank:
            part -= 1
        parts[i - 1] = part
        rank -= below[level, i, part]
        level -= part


# By fusion and by shedding, core by core; by back fusion, size by size within a chunk; and where each chunk's begin.
Links: TypeAlias = tuple[Array, Array, Array, Array]
# At 100 units the largest rank is 1,836,129, which takes 21 bits, and 49 dimers make 1,176 pairs, which take 11.
MAX_UNITS = 100
WEIGHT_BITS = 11
WEIGHT_MASK = (1 << WEIGHT_BITS) - 1
ROW = 128  # room for the longest run, and for the most parts
# The rows of the scratch array that describes one core. By position: its parts, their running sums, the rank's
# terms before it, and those after it if a part before it is split, or loses or gains a unit. By size of part:
# how many there are, and how many are no larger.
_PARTS, _SUMS, _HEAD, _AFTER_SPLIT, _AFTER_LOSS, _AFTER_GAIN, _HELD, _UP_TO = range(0, 8 * ROW, ROW)


@leaf
def _term(below: Array, total: int, position: int, part: int) -> int:
    return peek(below, (total * below.shape[1] + position) * below.shape[2] + part)


@leaf
def _describe(below: Array, core: Array, length: int, run: int) -> int:
    """Fill the rows from the parts. Returns the rank of the core without its first part, if that is a dimer."""
    i = total = head = part = held = split = loss = gain = without_dimer = 0
    while i < length:
        part = peek(core, _PARTS + i)
        total, i = total + part, opaque(i + 1)
        head += _term(below, total, i, part)
        poke(core, _HELD + part, peek(core, _HELD + part) + 1)
        poke(core, _SUMS + i, total)
        poke(core, _HEAD + i, head)
    size = max(run, part + 1)
    part = 1
    while part < size:
        held += peek(core, _HELD + part)
        poke(core, _UP_TO + part, held)
        part = opaque(part + 1)
    while i > 0:
        poke(core, _AFTER_SPLIT + i, split)
        poke(core, _AFTER_LOSS + i, loss)
        poke(core, _AFTER_GAIN + i, gain)
        if i > 1:
            total, part = peek(core, _SUMS + i), peek(core, _PARTS + i - 1)
            split += _term(below, total - 1, i + 1, part)
            loss += _term(below, total - 1, i, part)
            gain += _term(below, total + 1, i, part)
            without_dimer += _term(below, total - 1, i - 1, part)
        i = opaque(i - 1)
    return without_dimer


@leaf
def _inserted(below: Array, core: Array, part: int, mass: int, parts: int, end: int) -> int:
    """The rank's terms from one more of this part up to position ``end``, if the new ``parts`` so far have ``mass``."""
    i = peek(core, _UP_TO + part)
    rank = _term(below, peek(core, _SUMS + i) + mass, i + parts, part)
    while i < end:
        rank += _term(below, peek(core, _SUMS + i + 1) + mass, i + 1 + parts, peek(core, _PARTS + i))
        i = opaque(i + 1)
    return rank


@leaf
def _fusion_of_two(below: Array, core: Array, at: int, small: int) -> int:
    """The link from the core in which the part at this position is two, the smaller of them ``small``."""
    large, one, two = peek(core, _PARTS + at) - 1 - small, opaque(1), opaque(2)
    rank = peek(core, _HEAD + peek(core, _UP_TO + small)) + peek(core, _AFTER_SPLIT + at + 1)
    rank += _inserted(below, core, small, small, one, peek(core, _UP_TO + large))
    rank += _inserted(below, core, large, small + large, two, at)
    first, second = peek(core, _HELD + small) + 1, peek(core, _HELD + large) + 1
    return rank << WEIGHT_BITS | (first * (first + 1) >> 1 if small == large else first * second)


@leaf
def _resized(below: Array, core: Array, at: int, change: int, after: int) -> int:
    """The link from the core in which the part at this position differs by ``change``, with the count of that size."""
    part = peek(core, _PARTS + at) + change
    own = _term(below, peek(core, _SUMS + at + 1) + change, at + 1, part)
    return peek(core, _HEAD + at) + own + peek(core, after + at + 1) << WEIGHT_BITS | peek(core, _HELD + part) + 1


@leaf
def _link_fusions_of_two(below: Array, core: Array, length: int, fusions: Array, fused: int) -> int:
    """Write them after the place ``fused``, and return the place of the last."""
    at = opaque(0)
    while at < length:  # the first of each distinct part
        part, small = peek(core, _PARTS + at), opaque(1)
        while 2 * small < part:
            fused += 1
            poke(fusions, fused, _fusion_of_two(below, core, at, small))
            small = opaque(small + 1)
        at += peek(core, _HELD + part)
    return fused


@leaf
def _link_singletons(below: Array, core: Array, length: int, run: int, lists: Any, fused: int, shed: int) -> Any:
    """The same for the fusions with a singleton and for the sheddings, in which one part gains or loses a unit."""
    (fusions, sheds), at, one = lists, opaque(0), opaque(1)
    while at < length:
        part = peek(core, _PARTS + at)
        if part > 1:
            fused += 1
            poke(fusions, fused, _resized(below, core, at, -one, opaque(_AFTER_LOSS)))
        at += peek(core, _HELD + part)
        if run > 1:  # each unit of the larger daughter can be the one that is shed
            link, shed = _resized(below, core, at - 1, one, opaque(_AFTER_GAIN)), shed + 1
            poke(sheds, shed, link + (part + 1) * (link & WEIGHT_MASK))
    return fused, shed


@leaf
def _link_back_fusions(below: Array, core: Array, length: int, run: int, backs: Array, first: int, stride: int) -> None:
    part = one = opaque(1)
    while part < run - 1:
        rank = peek(core, _HEAD + peek(core, _UP_TO + part)) + _inserted(below, core, part, part, one, length)
        poke(backs, first + (part - 1) * stride, rank << WEIGHT_BITS | peek(core, _HELD + part) + 1)
        part = opaque(part + 1)


@leaf
def _forget(core: Array, length: int) -> None:
    while length > 0:
        length = opaque(length - 1)
        poke(core, _HELD + peek(core, _PARTS + length), 0)


@kernel
def _rank(below: Array, chunks: Array, core: Array, fusions: Array, sheds: Array, backs: Array, cursors: Array) -> None:
    """A core's fusions are a header with two counts; those of two larger daughters; those with a singleton; and that of
    two singletons, of weight 0 if there is no dimer. Its sheddings are a count, and those that leave a part."""
    units, header, shed_header = below.shape[0] - 1, 0, 0
    for row in range(len(chunks)):
        level, length, first, count = chunks[row, 0], chunks[row, 1], chunks[row, 2], chunks[row, 3]
        run, returned = units - level - length, cursors[row, 2]
        for member in range(count):
            unrank(below, level, length, first + member, core)
            without_dimer = _describe(below, core, length, run)
            middle = _link_fusions_of_two(below, core, length, fusions, header)
            fused, shed = _link_singletons(below, core, length, run, (fusions, sheds), middle, shed_header)
            poke(fusions, header, middle - header << WEIGHT_BITS | fused - middle)
            poke(fusions, fused + 1, without_dimer << WEIGHT_BITS | 1 if peek(core, _HELD + 1) else 0)
            poke(sheds, shed_header, shed - shed_header)
            _link_back_fusions(below, core, length, run, backs, returned + member, count)
            _forget(core, length)
            header, shed_header = fused + 2, shed + 1
        cursors[row + 1, 0], cursors[row + 1, 1] = header, shed_header


def rank_links(below: Array, chunks: Array) -> Links:
    """The links into the cores of these chunks (level, length, first rank, count)."""
    units, (level, length, _, count) = below.shape[0] - 1, chunks.T
    cursors = np.zeros((len(chunks) + 1, 3), np.int64)
    cursors[1:, 2] = np.cumsum(count * np.maximum(units - level - length - 2, 0))
    rooms = count @ (level // 2 + length + 2), count @ (length + 1), cursors[-1, 2]
    fusions, sheds, backs = (np.empty(room, np.uint32) for room in rooms)
    _rank(below, chunks, np.zeros(8 * ROW, np.int64), fusions, sheds, backs, cursors)
    return fusions[: cursors[-1, 0]].copy(), sheds[: cursors[-1, 1]].copy(), backs, cursors
