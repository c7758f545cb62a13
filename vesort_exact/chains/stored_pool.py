"""The pure pool as a sparse matrix."""

from __future__ import annotations

import numpy as np

from .._support.compiled import Array
from .._support.errors import LimitError
from .._support.numbers import UNIT_ROUNDOFF
from .._support.runtime import require_memory
from ..model.events import Mother, events_of
from ..model.pool import PoolModel
from ..solvers import graph
from . import census, partitions

MAX_UNITS = 55


def build(pool: PoolModel) -> tuple[graph.SparseChain, Array, Array]:
    """The chain in units of K with its states ordered by number of compartments, their counts, and their ranks."""
    if pool.n > MAX_UNITS:
        raise LimitError(
            f"the pool's generator is built for n up to {MAX_UNITS}, not {pool.n:,}; larger n need the constant kernel"
        )
    require_memory(2500 * census.partition_count(pool.n), f"the pool of {pool.n} units", "use a smaller `n`")
    events, nobody = events_of(pool), Mother(None, None, pool.ratio, pool.phi_star)
    states = partitions.partition_pool(events, pool.n, pool.n)
    rates = graph.total(float(event.law(nobody)) * ways for event, ways in zip(events, states.ways, strict=True))
    order = np.argsort(states.daughters, kind="stable")
    assert states.counts is not None
    counts, levels = states.counts[order], states.daughters[order]
    hints = levels * (pool.n + 1) + partitions.largest_sizes(counts), levels if states.stepwise else None
    return (
        graph.SparseChain(rates[order][:, order], np.zeros((order.size, 0)), 16 * UNIT_ROUNDOFF, *hints),
        counts,
        order,
    )
