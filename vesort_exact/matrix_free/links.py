"""The neighbours of a core, found by editing its rank.

An event changes few parts, so a neighbour's rank reuses the terms before and after them.
A *link* packs the neighbour's rank and the event's multiplicity into 32 bits.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64

from .._compiled import Array, kernel, leaf
from .ranks import unrank

# At 100 units the largest rank is 1,836,129, which takes 21 bits, and 49 dimers make 1,176 pairs, which take 11.
MAX_UNITS = 100
WEIGHT_BITS = 11
# The rows of the scratch array that describes one core. By position: its parts, their running sums, the rank's
# terms before it, and those after it if a part before it is split, or loses or gains a unit. By size of part:
# how many there are, and how many are no larger.
_PARTS, _SUMS, _HEAD, _AFTER_SPLIT, _AFTER_LOSS, _AFTER_GAIN, _HELD, _UP_TO = range(8)


@leaf
def _term(below: Array, total: int, position: int, part: int) -> int:
    return int(below[uint64(total), uint64(position), uint64(part)])  # unsigned, to spare the test for negative indices


@leaf
def _describe(below: Array, core: Array, length: int, run: int) -> int:
    """Fill the rows from the parts. Returns the rank of the core without its first part, if that is a dimer."""
    for i in range(length):
        core[_HELD, core[_PARTS, i]] += 1
        core[_SUMS, i + 1] = core[_SUMS, i] + core[_PARTS, i]
        core[_HEAD, i + 1] = core[_HEAD, i] + _term(below, core[_SUMS, i + 1], i + 1, core[_PARTS, i])
    for part in range(1, max(run, core[_PARTS, length - 1] + 1 if length else 0)):
        core[_UP_TO, part] = core[_UP_TO, part - 1] + core[_HELD, part]
    core[_AFTER_SPLIT, length] = core[_AFTER_LOSS, length] = core[_AFTER_GAIN, length] = without_dimer = 0
    for i in range(length - 1, 0, -1):
        total, part = core[_SUMS, i + 1], core[_PARTS, i]
        core[_AFTER_SPLIT, i] = core[_AFTER_SPLIT, i + 1] + _term(below, total - 1, i + 2, part)
        core[_AFTER_LOSS, i] = core[_AFTER_LOSS, i + 1] + _term(below, total - 1, i + 1, part)
        core[_AFTER_GAIN, i] = core[_AFTER_GAIN, i + 1] + _term(below, total + 1, i + 1, part)
        without_dimer += _term(below, total - 1, i, part)
    return without_dimer


@leaf
def _inserted(below: Array, core: Array, part: int, end: int) -> int:
    """The rank's terms up to position ``end``, with one more of this part."""
    lo = core[_UP_TO, part]
    rank = core[_HEAD, lo] + _term(below, core[_SUMS, lo] + part, lo + 1, part)
    for i in range(lo, end):
        rank += _term(below, core[_SUMS, i + 1] + part, i + 2, core[_PARTS, i])
    return int(rank)


@leaf
def _fusion_of_two(below: Array, core: Array, at: int, small: int) -> int:
    """The link from the core in which the part at this position is two, the smaller of them ``small``."""
    part = core[_PARTS, at]
    large = part - 1 - small
    mid = core[_UP_TO, large]
    rank = _inserted(below, core, small, mid) + _term(below, core[_SUMS, mid] + part - 1, mid + 2, large)
    for i in range(mid, at):
        rank += _term(below, core[_SUMS, i + 1] + part - 1, i + 3, core[_PARTS, i])
    first, second = core[_HELD, small] + 1, core[_HELD, large] + 1
    pairs = first * (first + 1) // 2 if small == large else first * second
    return int(rank + core[_AFTER_SPLIT, at + 1] << WEIGHT_BITS | pairs)


@leaf
def _fusion_with_singleton(below: Array, core: Array, at: int) -> int:
    """The link from the core in which the part at this position is one smaller."""
    part = core[_PARTS, at]
    rank = core[_HEAD, at] + _term(below, core[_SUMS, at + 1] - 1, at + 1, part - 1) + core[_AFTER_LOSS, at + 1]
    return int(rank << WEIGHT_BITS | core[_HELD, part - 1] + 1)


@leaf
def _shedding(below: Array, core: Array, at: int) -> int:
    """The link from the core in which the part at this position is one larger."""
    part = core[_PARTS, at]
    rank = core[_HEAD, at] + _term(below, core[_SUMS, at + 1] + 1, at + 1, part + 1) + core[_AFTER_GAIN, at + 1]
    return int(rank << WEIGHT_BITS | (part + 2) * (core[_HELD, part + 1] + 1))


@leaf
def _from_below(below: Array, core: Array, length: int, without_dimer: int, links: Array, header: int) -> int:
    """A header with two counts; fusions of two larger daughters; fusions with a singleton; and the fusion of two
    singletons, of weight 0 if there is no dimer. Returns the end."""
    end, at = header + 1, 0
    while at < length:  # the first of each distinct part
        for small in range(1, (core[_PARTS, at] + 1) // 2):
            links[end], end = _fusion_of_two(below, core, at, small), end + 1
        at += core[_HELD, core[_PARTS, at]]
    middle, at = end, core[_HELD, 1]
    while at < length:
        links[end], end = _fusion_with_singleton(below, core, at), end + 1
        at += core[_HELD, core[_PARTS, at]]
    links[header] = middle - header - 1 << WEIGHT_BITS | end - middle
    links[end] = without_dimer << WEIGHT_BITS | 1 if core[_HELD, 1] else 0
    return end + 1


@leaf
def _from_above(below: Array, core: Array, length: int, run: int, links: Array, header: int) -> int:
    """A count; the sheddings that leave a part of the core; and the back fusion of each size that fits."""
    end, at = header + 1, 0
    while at < length and run > 1:
        at += core[_HELD, core[_PARTS, at]]
        links[end], end = _shedding(below, core, at - 1), end + 1
    links[header] = end - header - 1
    for part in range(1, run - 1):
        links[end], end = _inserted(below, core, part, length) << WEIGHT_BITS | core[_HELD, part] + 1, end + 1
    return end


@kernel
def rank_links(below: Array, chunks: Array, units: int) -> tuple[Array, Array]:
    """The links into each core of these chunks (level, length, first rank, count), from below and from above."""
    room_up = room_down = 0
    for level, length, _, count in chunks:
        room_up += count * (level // 2 + length + 2)
        room_down += count * (units - level + 1)
    up, down = np.empty(room_up, np.uint32), np.empty(room_down, np.uint32)
    core, used_up, used_down = np.zeros((8, units + 2), np.int64), 0, 0
    parts = core[_PARTS]
    for level, length, first, count in chunks:
        run = units - level - length
        for rank in range(first, first + count):
            unrank(below, level, length, rank, parts)
            used_up = _from_below(below, core, length, _describe(below, core, length, run), up, used_up)
            used_down = _from_above(below, core, length, run, down, used_down)
            for i in range(length):
                core[_HELD, parts[i]] = 0
    return up[:used_up].copy(), down[:used_down].copy()
