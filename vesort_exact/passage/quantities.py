"""The laws and mean counts that make up a time course, each split between the runs that go on and those that sorted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._errors import AccuracyError, LimitError
from .._progress import Progress
from .._runtime import require_memory
from ..chains import partitions, stored, stored_pool
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from ..solvers import choice, graph, stationary, transient
from ..solvers.balls import ball, doubles
from ..solvers.quasi_stationary import QuasiStationary
from ..solvers.stored_cycle import row_sums
from ..solvers.uniformization import Walk, followed, with_walk
from .law import require_reach

MAX_POOL = 52  # 281,589 states


@dataclass(frozen=True)
class Quantities:
    """By name, an array with a row for each time.

    ``n_b`` and ``n_a`` are laws from 0, ``compartments`` a law from 1, ``counts_b`` and ``counts_a`` mean counts from
    size 1, and ``phi`` has one column. ``error`` bounds the total variation of the law behind them.
    """

    live: dict[str, Array]
    ended: dict[str, Array]
    error: float
    method: str
    states: int


def _one_hot(index: Array, size: int) -> Any:
    return sparse.csr_array((np.ones(index.size), (index, np.arange(index.size))), shape=(size, index.size))


def _of_mother(built: stored.StoredChain, states: Array, budded: int | None = None) -> dict[str, Any]:
    """The quantities in these states; or just after the last unit of a species (0 is A) has budded from them."""
    model, found, mother = built.model, {}, []
    for species, (name, units) in enumerate((("a", model.n_a), ("b", model.n_b))):
        pool, members, last = built.pools[species], built.members[species][states], int(species == budded)
        mother.append(units - pool.mass[members] - last)
        if name == "b" or model.budding == "both":
            found[f"n_{name}"] = _one_hot(mother[-1], units + 1)
            if pool.counts is not None:
                counts = pool.counts[members, 1 : units + 1]
                counts[:, 0] += last
                found[f"counts_{name}"] = sparse.csr_array(counts.T).astype(float)
    if model.budding == "both":
        found["phi"] = sparse.csr_array([mother[1] / (mother[0] + mother[1])])
    return found


def _named(parts: dict[str, Any], found: transient.Means, states: int) -> Quantities:
    cuts = np.cumsum([part.shape[0] for part in parts.values()])[:-1]
    live, ended = (dict(zip(parts, np.split(half, cuts, axis=1), strict=True)) for half in (found.live, found.ended))
    return Quantities(live, ended, found.error, "uniformization" + " until it settles" * found.from_tail, states)


def _sorting(model: SortingModel, times: Array, progress: Progress) -> Quantities:
    built = stored.build(model)
    chain, size = built.chain, built.chain.size
    parts, endings = _of_mother(built, np.arange(size)), []
    for way, rates in enumerate(chain.exits.T):
        last = built.last_states(way)
        after = sparse.vstack(list(_of_mother(built, last, 1 - way).values()))
        endings.append(after @ sparse.csr_array((rates[last], (np.arange(last.size), last)), shape=(last.size, size)))
    matrices = sparse.vstack(list(parts.values()), format="csr"), graph.total(endings)
    solver, _ = choice.solver_for(chain, progress=progress)
    rate = float(model.budding_rate)
    found = _named(
        parts, with_walk(solver, lambda walk: transient.means_at(walk, times, rate, *matrices, progress)), size
    )
    for half in (found.live, found.ended):
        for name in ("a", "b"):
            if f"n_{name}" in half:  # the reduced chain's one daughter holds what the mother lacks
                half.setdefault(f"counts_{name}", half[f"n_{name}"][:, -2::-1])
        n_b = np.arange(model.n_b + 1)
        half.setdefault("phi", half["n_b"] @ (n_b / (model.n_a + n_b))[:, None])
    return found


def _pool(pool: PoolModel, times: Array, whole: bool, progress: Progress) -> Quantities:
    chain, counts, _ = stored_pool.build(pool)
    try:
        law = stationary.solve(chain, lambda at: str(partitions.sizes_of(counts[at])), 2e-9, progress=progress)
        chances, defect = doubles(law.mantissas, law.exponents)[0], max(law.error / 4, 1e-11)
    except AccuracyError:  # the walk then goes all the way
        chances, defect = np.zeros(chain.size), 0.0
    order = np.arange(chain.size)[:: 1 if whole else -1]  # the first is one compartment, the last single vesicles
    chain = graph.SparseChain(chain.rates[order][:, order], chain.exits, chain.rate_error)
    settled = QuasiStationary(chances[order], ball(0), defect, np.zeros(chain.size))
    held = counts[order, 1 : pool.n + 1]
    parts = {"counts_b": sparse.csr_array(held.T).astype(float), "compartments": _one_hot(held.sum(axis=1) - 1, pool.n)}
    values = sparse.vstack(list(parts.values()), format="csr")
    out, rate = row_sums(chain.rates.indptr, chain.rates.data, np.zeros(chain.size)), float(pool.budding_rate)
    found = followed(
        lambda walk: transient.means_at(walk, times, rate, values, sparse.csr_array(values.shape), progress),
        partial(Walk, chain, out, np.ones(chain.size, bool), settled),
        settled.law if defect else None,
    )
    return _named(parts, found, chain.size)


def require_course(model: SortingModel | PoolModel) -> None:
    """Refuse, at once, a model whose course is out of reach."""
    if isinstance(model, SortingModel):
        require_reach(model, "the time course", "`simulate.course|simulate course` works at any size")
    elif model.n > MAX_POOL:
        raise LimitError(
            f"the course of a pool is solved for n up to {MAX_POOL}, not {model.n:,}; "
            "`simulate.course|simulate course` works at any size"
        )


def quantities(model: SortingModel | PoolModel, times: Array, whole: bool, progress: Progress) -> Quantities:
    """At rising times. A pool starts as one compartment if ``whole``, and otherwise as single vesicles."""
    require_course(model)
    units = model.n if isinstance(model, PoolModel) else model.n_b + model.n_a * (model.budding == "both")
    require_memory(80.0 * units * times.size, f"a course at {times.size:,} times", "ask for fewer `times`")
    return _pool(model, times, whole, progress) if isinstance(model, PoolModel) else _sorting(model, times, progress)
