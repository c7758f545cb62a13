"""The stationary pool of the constant kernel, by the arrival process: on partitions, and on their number of blocks.

With j units present in ℓ blocks, two blocks merge at rate k ℓ(ℓ − 1)/2, and at rate j a singleton arrives or, at j = N,
the process ends. docs/sizes.md explains why its end state has the stationary distribution.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.compiled import Array, kernel
from .._support.errors import LimitError
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress, status
from .._support.runtime import require_memory
from ..chains import census
from ..chains.partitions import enumerate_counts, rank_of, rank_table
from ..chains.rules import Rules
from ..model.events import FUSION
from ..model.pool import PoolModel
from ..model.scheme import Sizes
from ..solvers.direct import wide
from ..solvers.direct.wide import add, normal
from ..solvers.stationary import Law


def arrival_law(n: int, ratio: Any, one: Any) -> dict[Sizes, Any]:
    """The chance of each partition of n, in the arithmetic of ``one``."""
    law: dict[Sizes, Any] = {(): one}
    merging = Rules(PoolModel(n=n, ratio=1), only=FUSION)
    for units in range(1, n + 1):
        entering, law = {(*sizes, 1): chance for sizes, chance in law.items()}, {}
        for blocks in range(units, 0, -1):
            for sizes in [sizes for sizes in entering if len(sizes) == blocks]:
                stay = entering[sizes] / (units + ratio * (blocks * (blocks - 1) // 2))
                law[sizes] = stay * units
                for after, pairs in merging.of_pool(sizes):
                    entering[after] = entering.get(after, 0) + stay * ratio * pairs
    return law


MAX_UNITS = 70


@kernel
def _stage(table: Array, counts: Array, units: int, ratio: float, law: Array, powers: Array, arrived: Array) -> None:
    """Turn the distribution on entering a stage into the distribution on leaving it, and rank each state with one more
    singleton.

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
    """The distribution by rank, and the counts of each partition."""
    if n > MAX_UNITS:
        raise LimitError(
            f'the distribution on partitions is limited to n = {MAX_UNITS}, got {n:,}; use `method="recursion"`'
        )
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


_ZERO = -(2**30)  # the exponent of zero


def compartments_law(n: int, ratio: float) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Mantissas and binary exponents of P(ℓ) for ℓ = 1 … n, and their relative error.

    Every event adds one to 2j − ℓ, so the states of one such diagonal advance together.
    """
    mantissas, exponents = np.zeros(n + 2), np.full(n + 2, _ZERO, np.int32)  # by j, on the current diagonal
    mantissas[1], exponents[1] = 1.0, 0
    ended, ended_exponents = np.zeros(n), np.zeros(n, np.int64)
    for diagonal in range(1, 2 * n):
        lo, hi = diagonal // 2 + 1, min(diagonal, n) + 1
        units = np.arange(lo, hi)
        blocks = 2 * units - diagonal
        merging = ratio * (blocks * (blocks - 1) // 2)
        stay = mantissas[lo:hi] / (merging + units)
        merged, arrived = np.append(stay * merging, 0.0), np.append(0.0, stay * units)
        if hi > n:
            ended[blocks[-1] - 1], ended_exponents[blocks[-1] - 1] = arrived[-1], exponents[n]
        own = np.where(merged > 0, np.append(exponents[lo:hi], 0), _ZERO).astype(np.int32)
        below = np.where(arrived > 0, exponents[lo - 1 : hi], _ZERO).astype(np.int32)
        top = np.maximum(own, below)
        mantissas[lo : hi + 1], shifts = np.frexp(np.ldexp(merged, own - top) + np.ldexp(arrived, below - top))
        exponents[lo : hi + 1] = top + shifts
    return ended, ended_exponents, 2 * n * 7 * UNIT_ROUNDOFF
