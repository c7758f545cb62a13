"""Ranks of cores.

A partition is a *core*, its parts of two or more, plus singletons. Taking one from each part of the core
leaves a partition of the *level* h (the number of fusions that build it) into ``length`` parts. Within
one (level, length) group, parts a_1 ≤ a_2 ≤ … with running sums S_i have the rank

    Σ_i below[S_i, i, a_i],    below[S, i, a] = partitions of S into exactly i parts, all less than a.
"""

from __future__ import annotations

import numpy as np

from .._compiled import Array, leaf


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
