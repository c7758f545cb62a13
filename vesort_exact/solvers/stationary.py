"""The stationary distribution of a stored chain: the time spent in each state during one cycle, normalised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.compiled import Array
from .._support.errors import InputError
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress, silent
from . import graph, hubs


@dataclass(frozen=True)
class Law:
    """Probabilities as mantissas · 2^exponents, all with the same relative error."""

    mantissas: Array
    exponents: Array
    error: float
    method: str


def recurrent_states(rates: Any, name: Callable[[int], str]) -> Array:
    """The states of the only closed class; ``name`` words a state for the error if there are several."""
    labels, closed = graph.closed_classes(rates)
    if closed.size > 1:
        first, second = (name(int(np.argmax(labels == label))) for label in closed[:2])
        raise InputError(
            f"the chain has {closed.size} closed classes, so no unique stationary distribution: "
            f"neither of {first} and {second} leads to the other"
        )
    return np.flatnonzero(labels == closed[0])


def solve(
    chain: graph.SparseChain, name: Callable[[int], str], rtol: float, method: str = "auto", progress: Progress = silent
) -> Law:
    """The distribution of a chain without exits. Transient states get zero."""
    mantissas, exponents = np.zeros(chain.size), np.zeros(chain.size, np.int64)
    kept = recurrent_states(chain.rates, name)
    if kept.size == 1:
        mantissas[kept] = 1.0
        return Law(mantissas, exponents, 0.0, "one absorbing state")

    rates = chain.rates if kept.size == chain.size else graph.among(chain.rates, kept)
    busiest = int(np.argmax(hubs.visits(rates)))
    order = np.concatenate([[busiest], np.delete(np.arange(kept.size), busiest)])
    kept = kept[order]
    groups = None if chain.groups is None else np.concatenate([[-1], chain.groups[kept[1:]]])
    levels = None if chain.levels is None else np.concatenate([[-1], chain.levels[kept[1:]]])
    rates = graph.among(rates, order)
    cycle_chain = graph.SparseChain(rates, np.zeros((kept.size, 0)), chain.rate_error, groups, levels)
    time, scale, used = hubs.cycle(cycle_chain, 0.9 * rtol, method, progress)

    values, shifts = np.frexp(time.x)
    powers = scale + shifts
    powers -= powers.max()
    total = np.ldexp(values, powers.clip(-1100, 0).astype(np.int32)).sum()
    mantissas[kept], exponents[kept] = values / total, powers
    return Law(mantissas, exponents, 2.01 * time.error + 160 * UNIT_ROUNDOFF, used)
