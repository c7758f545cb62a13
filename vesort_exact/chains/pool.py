"""The pure pool: N units that only shed and fuse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .._compiled import Array
from .._errors import InputError, LimitError
from .._numbers import UNIT_ROUNDOFF, Number, one_of, plain_number, quoted, rational, whole
from .._runtime import require_memory
from ..model import shedding_rate
from ..solvers import graph
from . import census, partitions

Kernel: TypeAlias = str | Callable[[int, int], Any]
MAX_UNITS = 55
# Each is 1 for two single vesicles, so k keeps its meaning. A sphere of area s has a radius ∝ √s.
KERNELS: dict[str, Callable[[int, int], Any]] = {
    "constant": lambda s, u: 1,
    "additive": lambda s, u: Fraction(s + u, 2),
    "multiplicative": lambda s, u: s * u,
    "diffusion": lambda s, u: (s + u) / (4 * (s * u) ** 0.5) + 0.5,
}


@dataclass(frozen=True)
class PoolModel:
    """Checked parameters of a pure pool."""

    n: int
    ratio: Fraction
    phi_star: Fraction

    @classmethod
    def of(cls, n: Number, ratio: Number, phi_star: Number) -> PoolModel:
        return cls(whole(n, "n", least=1), rational(ratio, "ratio"), rational(phi_star, "phi_star"))

    @property
    def shedding(self) -> Fraction:
        return Fraction(shedding_rate(self.phi_star))

    @property
    def effective_ratio(self) -> Fraction:
        """k/f(1), on which alone the stationary law depends."""
        return self.ratio / self.shedding

    @property
    def snapshot_bytes(self) -> float:
        """About what one array of sizes takes; the pool has some √(2n/k) compartments."""
        k = float(self.effective_ratio)
        return 130 + 8 * (min(self.n, 2 + (2 * self.n / k) ** 0.5) if k else self.n)


def kernel_function(kernel: Kernel) -> Callable[[int, int], Any]:
    return kernel if callable(kernel) else KERNELS[one_of(kernel, "kernel", KERNELS)]


def kernel_table(kernel: Kernel, n: int) -> Array:
    """w(s, u) for every pair that fits in n units, checked."""
    function, table = kernel_function(kernel), np.zeros((n + 1, n + 1))
    for s in range(1, n):
        for u in range(1, n - s + 1):
            weight = plain_number(given := function(s, u))
            if weight < 0:
                raise InputError(f"the kernel is negative: w({s}, {u}) = {quoted(weight)}")
            if not (weight == 0 or 1e-30 <= weight <= 1e30):
                raise InputError(
                    f"the kernel must give 0 or a number from 1e-30 to 1e30: w({s}, {u}) = {quoted(given)}"
                )
            table[s, u] = weight
    for s, u in np.argwhere(np.abs(table - table.T) > 8 * UNIT_ROUNDOFF * table)[:1]:
        raise InputError(
            f"the kernel is not symmetric: w({s}, {u}) = {table[s, u]:g} but w({u}, {s}) = {table[u, s]:g}"
        )
    return table


def build(pool: PoolModel, kernel: Kernel) -> tuple[graph.SparseChain, Array, Array]:
    """The chain with its states ordered by number of compartments, their counts, and their ranks."""
    if pool.n > MAX_UNITS:
        raise LimitError(
            f"the pool's generator is built for n up to {MAX_UNITS}, not {pool.n:,}; larger n need the constant kernel"
        )
    require_memory(2500 * census.partition_count(pool.n), f"the pool of {pool.n} units", "use a smaller n")
    weights, states = kernel_table(kernel, pool.n), partitions.partition_pool(pool.n, pool.n)
    rates = float(pool.ratio) * states.matrix(partitions.FUSE, weights)
    rates = rates + float(pool.shedding) * states.matrix(partitions.SHED)
    rates.eliminate_zeros()
    order = np.argsort(states.daughters, kind="stable")
    assert states.counts is not None
    counts, levels = states.counts[order], states.daughters[order]
    groups = levels * (pool.n + 1) + partitions.largest_sizes(counts)
    chain = graph.SparseChain(rates[order][:, order], np.zeros((order.size, 0)), 16 * UNIT_ROUNDOFF, groups, levels)
    return chain, counts, order
