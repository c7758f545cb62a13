"""The stationary law on partitions for the constant kernel, by one pass over the arrival process."""

from __future__ import annotations

import numpy as np

from .._compiled import Array, kernel
from .._errors import LimitError
from .._numbers import UNIT_ROUNDOFF
from .._progress import Progress, status
from .._runtime import require_memory
from ..chains import census
from ..chains.partitions import enumerate_counts, rank_of, rank_table
from ..solvers import wide
from ..solvers.stationary import Law
from ..solvers.wide import add, normal

MAX_UNITS = 70


@kernel
def _stage(table: Array, counts: Array, units: int, ratio: float, law: Array, powers: Array, arrived: Array) -> None:
    """Turn the law on entering a stage into the law on leaving it, and rank each state with one more singleton.

    A merger raises the rank, so ascending rank is a topological order.
    """
    held, present = np.zeros(units + 2, np.int64), np.zeros(units + 1, np.int64)
    for state in range(len(counts)):
        kinds = blocks = 0
        for size in range(1, units + 1):
            held[size] = counts[state, size]
            present[kinds] = size
            kinds, blocks = kinds + (held[size] > 0), blocks + held[size]
        largest = present[kinds - 1]
        value, power = normal(law[state], powers[state])
        stay, power = normal(value / (units + ratio * (blocks * (blocks - 1) // 2)), power)
        flow, flow_power = normal(stay * ratio, power)
        for i in range(kinds):
            for j in range(i + 1):
                s, u = present[i], present[j]
                if pairs := held[s] * held[u] if u < s else held[s] * (held[s] - 1) // 2:
                    held[s] -= 1
                    held[u] -= 1
                    held[s + u] += 1
                    to = rank_of(table, held, max(largest, s + u))[1]
                    law[to], powers[to] = add(law[to], powers[to], flow * pairs, flow_power)
                    held[s] += 1
                    held[u] += 1
                    held[s + u] -= 1
        law[state], powers[state] = normal(stay * units, power)
        held[1] += 1
        arrived[state] = rank_of(table, held, largest)[1]


def law_on_partitions(n: int, ratio: float, progress: Progress) -> tuple[Law, Array]:
    """The law by rank, and the counts of each partition."""
    if n > MAX_UNITS:
        raise LimitError(f'the law on partitions is limited to n = {MAX_UNITS}, got {n:,}; use `method="recursion"`')
    require_memory((2 * n + 100) * census.partition_count(n), f"the partitions of {n}", 'use `method="recursion"`')
    table = rank_table(n)
    law, powers, arrived = np.ones(1), np.zeros(1, np.int64), np.zeros(1, np.int64)
    for units in range(1, n + 1):
        progress(status(f"unit {units} of {n}", census.count_below(units), census.count_below(n + 1)))
        counts = enumerate_counts(table, units)
        entering, entering_powers = np.zeros(len(counts)), np.full(len(counts), wide.EMPTY)
        entering[arrived], entering_powers[arrived] = law, powers
        law, powers, arrived = entering, entering_powers, np.empty(len(counts), np.int64)
        _stage(table, counts, units, ratio, law, powers, arrived)
    # A path has fewer than 2n steps, and a state with j units at most j/2 + 1 ways in.
    return Law(*wide.to_binary(law, powers), 2 * n * (n / 4 + 10) * UNIT_ROUNDOFF, "acyclic pass"), counts
