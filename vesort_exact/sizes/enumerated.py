"""Size statistics from a distribution on partitions: by the acyclic pass, or by solving the generator."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from .._support.balls import doubles, precision, to_fmpq, unpack, unpack_all, wide_sum
from .._support.compiled import Array
from .._support.digits import round_up
from .._support.errors import InputError, LimitError
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress
from ..chains import partitions, stored
from ..chains.rules import Rules
from ..model.pool import PoolModel, effective_ratio
from ..model.scheme import Sizes
from ..solvers import stationary
from ..solvers.direct import rational
from ..solvers.stationary import Law
from . import arrival
from .arrival import arrival_law
from .statistics import PartitionLaw

MAX_EXACT_UNITS = 20
_RTOL = 1e-9


def _statistics(n: int, law: Law, counts: Array, fractions: list[Fraction] | None = None) -> dict[str, Any]:
    def total(weights: Array) -> Any:
        at = np.flatnonzero(weights)
        return wide_sum(law.mantissas[at] * weights[at], law.exponents[at], 0.0)

    blocks, top, sizes = counts.sum(axis=1), partitions.largest_sizes(counts), range(1, n + 1)
    fields: dict[str, Any] = {"method": law.method}
    laws: dict[str, Callable[[int], Array]] = {
        "mean_counts": lambda size: counts[:, size],
        "compartments": lambda size: blocks == size,
        "largest": lambda size: top == size,
    }
    rounding = 8 * UNIT_ROUNDOFF
    for name, weights in laws.items():
        fields[name], fields[f"log10_{name}"], error = unpack_all(total(weights(size)) for size in sizes)
        rounding = max(rounding, error + 2 * UNIT_ROUNDOFF)
    fields["largest_share"] = unpack(total(top))[0] / n
    fields["rel_error_bound"] = fields["compartments_error_bound"] = round_up(law.error + rounding)
    chances, log10 = doubles(law.mantissas, law.exponents)
    held = counts[:, 1 : n + 1]
    fields["partitions"] = PartitionLaw(counts=held, probabilities=chances, log10_probabilities=log10, exact=fractions)
    if fractions is not None:
        fields["exact_counts"] = [sum(map(Fraction.__mul__, fractions, column.tolist())) for column in held.T]
    return fields


def _in_rationals(n: int, solve: Callable[[list[Sizes]], list[Fraction]], method: str) -> dict[str, Any]:
    if n > MAX_EXACT_UNITS:
        raise LimitError(
            f"the exact distribution on partitions is limited to n = {MAX_EXACT_UNITS}, got {n}; leave out `exact=True`"
        )
    counts = partitions.enumerate_counts(partitions.rank_table(n), n)
    fractions = solve([partitions.sizes_of(held) for held in counts])
    exponents = [chance.numerator.bit_length() - chance.denominator.bit_length() for chance in fractions]
    with precision(96):
        mantissas = [float(arb(to_fmpq(p)) / arb(2) ** e) for p, e in zip(fractions, exponents, strict=True)]
    law = Law(np.array(mantissas), np.array(exponents), 2 * UNIT_ROUNDOFF, f"{method} in exact rationals")
    return _statistics(n, law, counts, fractions)


def by_acyclic_pass(pool: PoolModel, exact: bool, progress: Progress) -> dict[str, Any]:
    def solve(states: list[Sizes]) -> list[Fraction]:
        law = arrival_law(pool.n, effective_ratio(pool), Fraction(1))
        return [law[sizes] for sizes in states]

    if exact:
        return _in_rationals(pool.n, solve, "acyclic pass")
    return _statistics(pool.n, *arrival.law_on_partitions(pool.n, float(effective_ratio(pool)), progress))


def by_linear_solve(pool: PoolModel, exact: bool, progress: Progress) -> dict[str, Any]:
    def solve(states: list[Sizes]) -> list[Fraction]:
        index, rules = {sizes: at for at, sizes in enumerate(states)}, Rules(pool)
        rows: list[dict[int, Fraction]] = [defaultdict(Fraction) for _ in states]
        for row, sizes in zip(rows, states, strict=True):
            for after, rate in rules.of_pool(sizes):
                row[index[after]] += rate
        return rational.stationary(rows)

    if exact:
        if pool.kernel == "diffusion":
            raise InputError(
                "the diffusion kernel is irrational, so its distribution has no exact form; leave out `exact=True`"
            )
        return _in_rationals(pool.n, solve, "linear solve")
    chain, counts, ranks = stored.build_pool(pool)
    law = stationary.solve(chain, lambda at: str(partitions.sizes_of(counts[at])), _RTOL, progress=progress)
    order = np.argsort(ranks)
    by_rank = Law(law.mantissas[order], law.exponents[order], law.error, f"linear solve by {law.method}")
    return _statistics(pool.n, by_rank, counts[order])
