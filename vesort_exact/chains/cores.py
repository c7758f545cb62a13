"""Ranks of partitions, and the neighbours of a partition found by editing its rank.

A partition is a *core*, its parts of two or more, plus singletons. Taking one from each part of the core
leaves a partition of the *level* h (the number of fusions that build it) into ``length`` parts. Within
one (level, length) group, parts a_1 ≤ a_2 ≤ … with running sums S_i have the rank

    Σ_i below[S_i, i, a_i],    below[S, i, a] = partitions of S into exactly i parts, all less than a.

An event changes few parts, so a neighbour's rank reuses the terms before and after them.
A *link* packs the neighbour's rank and the event's multiplicity into 32 bits.
"""

from __future__ import annotations

import numpy as np

from .._compiled import Array, kernel, leaf

# At 100 units the largest rank is 1,836,129, which takes 21 bits, and 49 dimers make 1,176 pairs, which take 11.
MAX_UNITS = 100
WEIGHT_BITS = 11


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


@kernel
def rank_links(below: Array, chunks: Array, units: int) -> tuple[Array, Array]:
    """The links into each core of these chunks (level, length, first rank, count), from below and above.

    From below: a header with two counts, fusions of two larger daughters, fusions with a singleton, and
    the fusion of two singletons (weight 0 if there is no dimer). From above: a count, the sheddings that
    leave a part of the core, and the back fusion of each size that fits.
    """
    room_up = room_down = 0
    for row in range(len(chunks)):
        level, length, count = chunks[row, 0], chunks[row, 1], chunks[row, 3]
        room_up += count * (level // 2 + length + 2)
        room_down += count * (units - level + 1)
    up, down = np.empty(room_up, np.uint32), np.empty(room_down, np.uint32)
    scratch = np.zeros((9, units + 2), np.int64)
    parts, sums, head, held, upto = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    tail_split, tail_grow, tail_shed, grown = scratch[5], scratch[6], scratch[7], scratch[8]
    u = d = 0
    for row in range(len(chunks)):
        level, length, first, count = chunks[row, 0], chunks[row, 1], chunks[row, 2], chunks[row, 3]
        run = units - level - length
        for rank in range(first, first + count):
            unrank(below, level, length, rank, parts)
            for i in range(length):
                held[parts[i]] += 1
                sums[i + 1] = sums[i] + parts[i]
                head[i + 1] = head[i] + below[sums[i + 1], i + 1, parts[i]]
            for part in range(1, max(run, parts[length - 1] + 1 if length else 0)):
                upto[part] = upto[part - 1] + held[part]
            tail_split[length] = tail_grow[length] = tail_shed[length] = dimer = 0
            for i in range(length - 1, 0, -1):
                total, part = sums[i + 1], parts[i]
                tail_split[i] = tail_split[i + 1] + below[total - 1, i + 2, part]
                tail_grow[i] = tail_grow[i + 1] + below[total - 1, i + 1, part]
                tail_shed[i] = tail_shed[i + 1] + below[total + 1, i + 1, part]
                dimer += below[total - 1, i, part]

            up_header, down_header, grows = u, d, 0
            u, d = u + 1, d + 1
            at = 0
            while at < length:  # the first of each distinct part
                part = parts[at]
                after = at + held[part]
                for small in range(1, (part + 1) // 2):
                    large = part - 1 - small
                    lo, mid = upto[small], upto[large]
                    source = head[lo] + below[sums[lo] + small, lo + 1, small] + tail_split[at + 1]
                    for i in range(lo, mid):
                        source += below[sums[i + 1] + small, i + 2, parts[i]]
                    source += below[sums[mid] + part - 1, mid + 2, large]
                    for i in range(mid, at):
                        source += below[sums[i + 1] + part - 1, i + 3, parts[i]]
                    pairs = (held[small] + 1) * (held[large] + 1)
                    if small == large:
                        pairs = (held[small] + 2) * (held[small] + 1) // 2
                    up[u] = source << WEIGHT_BITS | pairs
                    u += 1
                if part > 1:
                    source = head[at] + below[sums[at + 1] - 1, at + 1, part - 1] + tail_grow[at + 1]
                    grown[grows] = source << WEIGHT_BITS | (held[part - 1] + 1)
                    grows += 1
                if run > 1:
                    source = head[after - 1] + below[sums[after] + 1, after, part + 1] + tail_shed[after]
                    down[d] = source << WEIGHT_BITS | (part + 2) * (held[part + 1] + 1)
                    d += 1
                at = after
            up[up_header] = (u - up_header - 1) << WEIGHT_BITS | grows
            for i in range(grows):
                up[u + i] = grown[i]
            up[u + grows] = dimer << WEIGHT_BITS | 1 if held[1] else 0
            u += grows + 1

            down[down_header] = d - down_header - 1
            for part in range(1, run - 1):
                lo = upto[part]
                source = head[lo] + below[sums[lo] + part, lo + 1, part]
                for i in range(lo, length):
                    source += below[sums[i + 1] + part, i + 2, parts[i]]
                down[d] = source << WEIGHT_BITS | (held[part] + 1)
                d += 1
            for i in range(length):
                held[parts[i]] = 0
    return up[:u].copy(), down[:d].copy()
