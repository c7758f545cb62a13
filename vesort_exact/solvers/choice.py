"""Picks the solver for a stored chain."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.sparse import csgraph

from .._errors import LimitError
from .._progress import Progress, silent
from .._runtime import require_memory
from . import elimination, graph, ordering
from .graph import SparseChain
from .multilevel import Multilevel
from .stored_cycle import StoredCycle

_CHEAP_WORK = 1e8  # operations; past this, iterating is faster if the chain comes with good aggregates
_MOST_WORK = 3e10
_MOST_STATES = 300_000
_MOST_GROUPS = 2_000


StoredSolver: TypeAlias = "elimination.Elimination | Multilevel[StoredCycle]"


def _with_default_groups(chain: SparseChain) -> SparseChain:
    """Without a hint, gather the states by their distance from the start."""
    if chain.groups is not None:
        return chain
    depth = csgraph.dijkstra(chain.rates, indices=0, unweighted=True)
    return replace(chain, groups=np.ceil(depth * min(1.0, _MOST_GROUPS / max(depth.max(), 1))).astype(np.int64))


def solver_for(chain: SparseChain, method: str = "auto", progress: Progress = silent) -> tuple[StoredSolver, str]:
    """The solver (``auto``, ``elimination`` or ``multilevel``), and its name for the user."""
    impatient = method == "auto" and chain.groups is not None
    if method != "multilevel" and chain.size <= (3_000 if impatient else _MOST_STATES):
        pattern = ordering.symmetric_pattern(chain.rates)
        order, library = ordering.fill_reducing_order(pattern)
        limit = _CHEAP_WORK if impatient else _MOST_WORK
        entries, work = ordering.fill(pattern, order, limit)
        if work <= limit:
            what = f"eliminating {chain.size:,} states"
            require_memory(entries * elimination.BYTES_PER_ENTRY, what, 'use `method="multilevel"`')
            progress(what)
            return elimination.Elimination(chain, order, entries), f"elimination ({library} order)"
    if method == "elimination":
        raise LimitError(f'{chain.size:,} states are too many to eliminate; use `method="multilevel"`')

    progress(f"scaling {chain.size:,} states")
    out = chain.rates.sum(axis=1) + chain.exits.sum(axis=1)
    exponents = graph.likeliest_path_weights(chain.rates, out) - np.log2(out)
    return Multilevel(StoredCycle(_with_default_groups(chain), exponents), progress), "multilevel"
