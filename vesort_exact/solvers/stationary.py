"""The stationary law of a stored chain: the time spent in each state during one cycle, normalised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array, lazy_kernel
from .._errors import InputError
from .._numbers import UNIT_ROUNDOFF
from .._progress import Progress, silent
from . import choice, graph, renewal


@dataclass(frozen=True)
class Law:
    """Probabilities as mantissas · 2^exponents, all with the same relative error."""

    mantissas: Array
    exponents: Array
    error: float
    method: str


@lazy_kernel
def _busiest(indptr: Array, indices: Array, rates: Array, out: Array, uniforms: Array) -> int:
    visits, state = np.zeros(out.size, np.int64), 0
    for step in range(uniforms.size):
        p, left = indptr[state], uniforms[step] * out[state]
        while p + 1 < indptr[state + 1] and left >= rates[p]:
            left, p = left - rates[p], p + 1
        state = indices[p]
        visits[state] += 4 * step > uniforms.size
    return int(np.argmax(visits))


def recurrent_states(rates: Any, name: Callable[[int], str]) -> Array:
    """The states of the only closed class; ``name`` words a state for the error if there are several."""
    labels, closed = graph.closed_classes(rates)
    if closed.size > 1:
        first, second = (name(int(np.argmax(labels == label))) for label in closed[:2])
        raise InputError(
            f"the chain has {closed.size} closed classes, so no unique stationary law: "
            f"neither of {first} and {second} leads to the other"
        )
    return np.flatnonzero(labels == closed[0])


def solve(
    chain: graph.SparseChain, name: Callable[[int], str], rtol: float, method: str = "auto", progress: Progress = silent
) -> Law:
    """The law of a chain without exits. Transient states get zero."""
    mantissas, exponents = np.zeros(chain.size), np.zeros(chain.size, np.int64)
    kept = recurrent_states(chain.rates, name)
    if kept.size == 1:
        mantissas[kept] = 1.0
        return Law(mantissas, exponents, 0.0, "one absorbing state")

    # Cycles are shortest, and so best conditioned, at the state visited most. A seeded walk finds it; the
    # choice affects how sharp the bound is, never whether it holds.
    rates = sparse.csr_array(chain.rates[kept][:, kept])
    uniforms = np.random.default_rng(0).random(min(2_000_000, 200 * kept.size))
    hub = _busiest(rates.indptr, rates.indices, rates.data, rates.sum(axis=1), uniforms)
    order = np.concatenate([[hub], np.delete(np.arange(kept.size), hub)])
    kept = kept[order]
    groups = None if chain.groups is None else np.concatenate([[-1], chain.groups[kept[1:]]])
    levels = None if chain.levels is None else np.concatenate([[-1], chain.levels[kept[1:]]])
    rates = sparse.csr_array(rates[order][:, order])
    cycle_chain = graph.SparseChain(rates, np.zeros((kept.size, 0)), chain.rate_error, groups, levels)
    solver, used = choice.solver_for(cycle_chain, method, progress)
    time = renewal.occupancy(solver, 0.9 * rtol)

    values, shifts = np.frexp(time.x)
    powers = solver.cycle.exponents + shifts
    powers -= powers.max()
    total = np.ldexp(values, powers.clip(-1100, 0).astype(np.int32)).sum()
    mantissas[kept], exponents[kept] = values / total, powers
    return Law(mantissas, exponents, 2.01 * time.error + 160 * UNIT_ROUNDOFF, used)
