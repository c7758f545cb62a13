"""The four sorting chains as sparse matrices: one pool of daughters for each species, coupled by the mother."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._support.compiled import Array
from .._support.errors import InputError
from .._support.numbers import UNIT_ROUNDOFF
from ..model.events import BUDDING, Mother, events_of
from ..model.sorting import SortingModel, require_chain
from ..solvers import graph
from . import census, partitions
from .partitions import Pool
from .rules import State

# The longest rate law, N f', rounds 17 times from the exact parameters; the full chain's at most 6 times.
RATE_ERROR = {"reduced": 18 * UNIT_ROUNDOFF, "full": 7 * UNIT_ROUNDOFF}


@dataclass(frozen=True, repr=False)
class StoredChain(Sequence[State]):
    """A sorting chain, and the labels of its states and then of its exits, made on demand: a million tuples would
    outweigh the matrix. Exit 0 leaves A in the mother, and exit 1 B. ``members`` holds, for A and for B, each
    state's index into that pool."""

    model: SortingModel
    chain: graph.SparseChain
    pools: tuple[Pool, Pool]
    members: tuple[Array, Array]

    def __len__(self) -> int:
        return self.chain.size + self.chain.exits.shape[1]

    def __getitem__(self, index: Any) -> Any:
        at, model = range(len(self))[index], self.model
        if isinstance(at, range):
            return [self[i] for i in at]
        if at >= self.chain.size:
            return (State(model.n_a, 0), State(0, model.n_b))[at - self.chain.size]
        of_a, of_b = (pool.sizes(members[at]) for pool, members in zip(self.pools, self.members, strict=True))
        return State(model.n_a - sum(of_a), model.n_b - sum(of_b), of_a, of_b)

    def last_states(self, way: int) -> Array:
        """The states with this exit. Whoever asks takes it to be a bud, so any other event that sorts is refused."""
        endings = zip(events_of(self.model), self.pools[1 - way].ends, strict=True)
        if any(ends.any() and event.name != BUDDING.name for event, ends in endings):
            raise InputError("the daughters at sorting are known only where budding alone can sort the mother")
        return np.flatnonzero(self.chain.exits[:, way])

    def __repr__(self) -> str:
        return f"<{len(self):,} states from {self[0]}>"


def _pool(model: SortingModel, units: int) -> Pool:
    if model.chain == "reduced":
        return partitions.single_daughter_pool(events_of(model), units - 1)
    return partitions.partition_pool(events_of(model), 0, units - 1)


def build(model: SortingModel, *, reachable_only: bool = True) -> StoredChain:
    """Build the chain with rates in units of K. At k = 0 most states of the full chain cannot be reached."""
    require_chain(model, "a generator")
    census.require_room(model, census.stored_bytes(model))
    both, reduced = model.budding == "both", model.chain == "reduced"
    ratio, phi_star = float(model.ratio), float(model.phi_star)
    pools = _pool(model, model.n_a if both else 1), _pool(model, model.n_b)
    shape = pools[0].mass.size, pools[1].mass.size
    of_a, of_b = np.indices(shape, np.int32).reshape(2, -1)
    mass = pools[0].mass[of_a], pools[1].mass[of_b]
    mother = (model.n_a - mass[0]).astype(float), (model.n_b - mass[1]).astype(float)

    def lift(species: int, matrix: Any) -> Any:
        same = sparse.eye_array(shape[1 - species], format="csr")
        return sparse.kron(*((same, matrix) if species else (matrix, same)), "csr").astype(float, copy=False)

    def flows(species: int) -> Iterator[Any]:
        at = Mother.of(mother[species], mother[1 - species], ratio, phi_star)
        for event, ways, ends in zip(events_of(model), pools[species].ways, pools[species].ends, strict=True):
            law, lifted = event.law(at), lift(species, ways)
            exits[:, 1 - species] += law * ends[(of_a, of_b)[species]]
            lifted.data *= np.repeat(law, np.diff(lifted.indptr)) if np.ndim(law) else law
            yield lifted

    exits = np.zeros((of_a.size, 1 + both))
    rates = graph.total(flow for species in (1, 0)[: 1 + both] for flow in flows(species))

    # If every event changes the number of daughters, that number is a level.
    levels = pools[0].daughters[of_a] + pools[1].daughters[of_b]
    order = np.arange(levels.size) if reduced else np.argsort(levels, kind="stable")
    if ratio == 0 and reachable_only:
        order = order[graph.reachable(rates, np.zeros(1, int))[order]]
    rates = sparse.csr_array(rates[order][:, order])
    groups = ((mass[0] * model.n_b + mass[1]) * (levels.max() + 1) - levels)[order]
    hints = (None, None) if reduced else (groups, levels[order] if pools[1].stepwise else None)
    chain = graph.SparseChain(rates, exits[order], RATE_ERROR[model.chain], *hints)
    return StoredChain(model, chain, pools, (of_a[order], of_b[order]))
