"""Cycles are shortest, and so best conditioned, at the state that is visited most: the hub.

The choice of a hub affects how sharp a bound is, never whether it holds.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._compiled import Array, lazy_kernel
from .._errors import AccuracyError, LimitError, not_reached
from .._progress import Progress
from . import choice, renewal
from .balls import ball, precision, unpack
from .graph import SparseChain

_FEW_STATES = 5_000


@lazy_kernel
def _walk(indptr: Array, indices: Array, rates: Array, out: Array, uniforms: Array, visits: Array) -> None:
    state = 0
    for step in range(uniforms.size):
        p, left = indptr[state], uniforms[step] * out[state]
        while p + 1 < indptr[state + 1] and left >= rates[p]:
            left, p = left - rates[p], p + 1
        state = indices[p]
        visits[state] += 4 * step > uniforms.size


def visits(rates: Any) -> Array:
    """How often a seeded walk from state 0 is in each state, once it is under way."""
    counts = np.zeros(rates.shape[0], np.int64)
    uniforms = np.random.default_rng(0).random(min(2_000_000, 200 * counts.size))
    _walk(rates.indptr, rates.indices, rates.data, rates.sum(axis=1), uniforms, counts)
    return counts


def _from(start: int, chain: SparseChain) -> SparseChain:
    kept = csgraph.breadth_first_order(chain.rates, start, return_predecessors=False)
    return SparseChain(sparse.csr_array(chain.rates[kept][:, kept]), chain.exits[kept], chain.rate_error)


def _by_way_of(hub: int, chain: SparseChain, rtol: float, std: bool, progress: Progress) -> choice.Solved:
    """T = T₁ + T₂, where T₁ ends at the exit or at the hub, and T₂ is a passage from the hub, if that came first."""
    rates = chain.rates.copy()
    exits = np.column_stack([chain.exits, rates[:, [hub]].toarray()])
    rates.data[rates.indices == hub] = 0.0
    rates.eliminate_zeros()
    legs = _from(0, replace(chain, rates=rates, exits=exits)), _from(hub, chain)
    first, second = (choice.moments(leg, 0.45 * rtol, std, "multilevel", progress) for leg in legs)
    one, two, spread = first.moments, second.moments, None
    with precision(96):
        chance = one.exit_chances[1]
        mean = one.mean + chance * two.mean
        if one.std is not None and two.std is not None:
            covariance = (one.mean_parts[1] - chance * one.mean) * two.mean
            spread = (one.std**2 + chance * (two.std**2 + one.exit_chances[0] * two.mean**2) + 2 * covariance).sqrt()
    if not (proved := unpack(mean)[2]) <= rtol:
        raise not_reached(proved)
    return choice.Solved(renewal.Moments(mean, spread, [ball(1)]), second.method, first.iterations + second.iterations)


def passage(chain: SparseChain, rtol: float, std: bool, progress: Progress) -> choice.Solved:
    """The moments for a chain with one exit. A start that is seldom seen again makes cycles too long to iterate on."""
    if chain.size > _FEW_STATES and not choice.eliminates(chain):
        last = np.flatnonzero(chain.exits[:, 0])
        seen = visits(chain.rates + sparse.csr_array((chain.exits[last, 0], (last, 0 * last)), chain.rates.shape))
        if 30 * seen[0] < seen.max():
            with suppress(AccuracyError):
                return _by_way_of(int(np.argmax(seen)), chain, rtol, std, progress)
            with suppress(LimitError):
                return choice.moments(chain, rtol, std, "elimination", progress)
    return choice.moments(chain, rtol, std, "auto", progress)
