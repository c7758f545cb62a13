"""The four sorting chains as sparse matrices: one pool of daughters for each species, coupled by the mother."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._numbers import UNIT_ROUNDOFF
from ..model import SortingModel, mother_rates, require_chain, shedding_rate
from ..solvers import graph
from . import census, partitions
from .partitions import BACK, BUD, FUSE, SHED, Pool
from .rules import Sizes, State

# The longest rate law, N f', rounds 17 times from the exact parameters; the full chain's at most 6 times.
RATE_ERROR = {"reduced": 18 * UNIT_ROUNDOFF, "full": 7 * UNIT_ROUNDOFF}


@dataclass(frozen=True)
class StoredChain(Sequence[State]):
    """A sorting chain, and the sequence of its transient states. Exit 0 leaves A in the mother; exit 1, B."""

    model: SortingModel
    chain: graph.SparseChain
    pools: tuple[Pool, Pool]
    members: tuple[Array, Array]
    """For A and for B, the index into that pool of each state."""

    def __len__(self) -> int:
        return self.chain.size

    def _sizes(self, species: int, index: int) -> Sizes:
        pool, member = self.pools[species], self.members[species][index]
        if pool.counts is not None:
            return partitions.sizes_of(pool.counts[member])
        return (int(pool.mass[member]),) if pool.mass[member] else ()

    @overload
    def __getitem__(self, index: int) -> State: ...
    @overload
    def __getitem__(self, index: slice) -> list[State]: ...
    def __getitem__(self, index: int | slice) -> State | list[State]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        of_a, of_b = self._sizes(0, index), self._sizes(1, index)
        return State(self.model.n_a - sum(of_a), self.model.n_b - sum(of_b), of_a, of_b)


def _pool(model: SortingModel, units: int) -> Pool:
    if model.chain == "reduced":
        return partitions.single_daughter_pool(units - 1)
    return partitions.partition_pool(0, units - 1)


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
        return sparse.kron(same, matrix, "csr") if species else sparse.kron(matrix, same, "csr")

    rates, exits = sparse.csr_array((of_a.size, of_a.size)), []
    for species in (1, 0) if both else (1,):
        pool = pools[species]
        bud, back = mother_rates(mother[species], mother[1 - species], ratio, phi_star, reduced=reduced)
        among = ratio * pool.matrix(FUSE) + float(shedding_rate(model.phi_star)) * pool.matrix(SHED)
        rates = rates + sparse.diags_array(bud) @ lift(species, pool.matrix(BUD))
        rates = rates + sparse.diags_array(back) @ lift(species, pool.matrix(BACK)) + lift(species, among)
        exits.append(np.where(mother[species] == 1, bud, 0.0))
    rates.eliminate_zeros()

    # Every event of the full chain changes the number of daughters by one, which makes it a level.
    levels = pools[0].daughters[of_a] + pools[1].daughters[of_b]
    order = np.arange(levels.size) if reduced else np.argsort(levels, kind="stable")
    if ratio == 0 and reachable_only:
        order = order[graph.reachable(rates, np.zeros(1, int))[order]]
    rates = sparse.csr_array(rates[order][:, order])
    groups = ((mass[0] * model.n_b + mass[1]) * (levels.max() + 1) + levels)[order]
    hints = (None, None) if reduced else (groups, levels[order])
    chain = graph.SparseChain(rates, np.column_stack(exits)[order], RATE_ERROR[model.chain], *hints)
    return StoredChain(model, chain, pools, (of_a[order], of_b[order]))
