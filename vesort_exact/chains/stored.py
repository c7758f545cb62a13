"""A model's chain as a sparse matrix, with the labels of its states."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from .._support.compiled import Array, uncompiled
from .._support.errors import LimitError
from .._support.numbers import UNIT_ROUNDOFF, quoted
from .._support.progress import Progress, silent
from .._support.runtime import require_memory
from ..model import scheme as schemes
from ..model.pool import PoolModel
from ..model.scheme import A, B, Process, Scheme, State, is_restated, scheme_of
from ..model.sorting import SortingModel, require_chain
from ..solvers import graph
from ..solvers.direct.rational import Rows
from ..solvers.in_time.problem import Problem
from . import census, explorer
from .explorer import Explored, States
from .rules import Rules
from .user_chains import rows_among

MAX_POOL = 55
SMALL = 200  # states; fewer are found and solved sooner than their code is compiled
_MOST_WHILE_GROWING = 1_000_000  # states; a chain whose events add mass and that is larger is taken to have no bound
_SLOWEST, _FASTEST = 1e-290, 1e290


class Unbounded(LimitError):
    """The events add mass, and no bound on it was found."""


@dataclass(frozen=True, repr=False)
class StoredChain(Sequence[State]):
    """A sorting chain, and the labels of its states and then of its exits, made on demand: a million tuples would
    outweigh the matrix.

    Exit 0 leaves A in the mother, and exit 1, if she can run out of A, leaves B. ``to_ends`` has the rates to each of
    the sorted states ``ends``. A chain that is ``cut`` has one more exit, and one more column there, for more than the
    ``added`` mass.
    """

    model: SortingModel
    chain: graph.SparseChain
    states: States
    ends: States
    to_ends: Any
    cut: bool
    added: int

    def __len__(self) -> int:
        return self.chain.size + self.chain.exits.shape[1]

    def __getitem__(self, index: Any) -> Any:
        at, model = range(len(self))[index], self.model
        if isinstance(at, range):
            return [self[i] for i in at]
        if at >= self.chain.size:
            return (State(model.n_a, 0), State(0, model.n_b))[at - self.chain.size]
        return self.states.state(at)

    def problem(self) -> Problem:
        def exact() -> Rows:
            labels = [part.state(at) for part in (self.states, self.ends) for at in range(len(part))]
            return rows_among(labels, self.chain.size, Rules(self.model))

        return Problem(self.chain, self.to_ends, self.cut, exact, self.model.budding_rate)

    def __repr__(self) -> str:
        return f"<{len(self):,} states from {self[0]}>"


def _matrix(found: Explored, processes: Sequence[Process], everything: bool) -> tuple[Any, Array, float]:
    """The rates between all the states and then to outside; the states that can be reached; and the rates' error.

    A rate or a change that is not valid is an error only where a run can get to it.
    """
    (rates, roundings), size = found.rates(processes), len(found.states)
    faults = np.flatnonzero(~((rates >= _SLOWEST) & (rates <= _FASTEST)) | (found.targets == explorer.IMPOSSIBLE))
    faults, pruned = faults[rates[faults] != 0], faults.size > 0
    wrong, rates[faults] = rates[faults], 0.0
    rates[found.targets == found.sources] = 0.0
    targets = np.where(found.targets < 0, size, found.targets)
    matrix = sparse.csr_array((rates, targets, np.append(found.indptr, found.indptr[-1])), (size + 1, size + 1))
    matrix.eliminate_zeros()
    reached = graph.reachable(matrix, np.zeros(1, int)) if pruned and not everything else np.ones(size + 1, bool)
    for edge, rate in zip(faults, wrong, strict=True):
        if reached[found.sources[edge]]:
            process, taken = found.choice(edge)
            fault = schemes.IMPOSSIBLE if _SLOWEST <= rate <= _FASTEST else schemes.bad_rate(rate)
            raise schemes.event_error(process.event, taken, found.states.state(found.sources[edge]), fault)
    before = np.diff(matrix.indptr)
    matrix.sum_duplicates()
    additions = int((before - np.diff(matrix.indptr)).max())
    return matrix, reached[:size], (roundings + additions + 1) * UNIT_ROUNDOFF


def _combined(*keys: Array) -> Array:
    """One number that sorts as these keys do, the first foremost."""
    found = np.zeros(keys[0].size, np.int64)
    for key in keys:
        found = found * (np.ptp(key) + 1) + (key - key.min())
    return found


def _hints(states: States, scheme: Scheme) -> tuple[Array, Array]:
    """For the iteration: groups of states that behave alike; and levels, which budding and fusion only climb.

    Both go first by the mass that has matured or left, since that seldom comes back.
    """
    (of_a, mass_a, largest_a), (of_b, mass_b, largest_b) = states.totals(A), states.totals(B)
    lost = [scheme.units[species] - states.mother(species) - mass for species, mass in ((A, mass_a), (B, mass_b))]
    layers, number = _combined(np.abs(lost[A]), np.abs(lost[A] + lost[B])), of_a + of_b
    groups = _combined(layers, mass_a, mass_b, np.maximum(largest_a, largest_b))
    return np.where(np.arange(groups.size) > 0, groups, -1), _combined(layers, mass_a + mass_b - number, number)


def _exits(to_ends: Any, kinds: Array, number: int) -> tuple[Array, int]:
    """The rates summed by the kind of end, and the most additions in one sum."""
    sums = sparse.csr_array(
        (to_ends.data, kinds[to_ends.indices], to_ends.indptr), (to_ends.shape[0], number), copy=True
    )
    sums.sum_duplicates()
    return sums.toarray(), int((np.diff(to_ends.indptr) - np.diff(sums.indptr)).max())


def _with_fusion(model: SortingModel) -> SortingModel:
    """At k = 0 most states of the paper's chains cannot be reached, and a generator has them all the same."""
    return replace(model, ratio=Fraction(1)) if is_restated(model) and not model.ratio else model


def cut_at(
    model: SortingModel, added: int, *, labelled: bool = False, most: float = np.inf, progress: Progress = silent
) -> StoredChain:
    """The chain, in units of K, while no more than so much mass has been added. ``labelled`` is for users' eyes."""
    scheme, expected = scheme_of(model), census.transient_states(model)
    if expected > most:
        raise LimitError(f"{census.in_words(model)} is past the limit of {most:,}")
    searched = scheme_of(_with_fusion(model)) if labelled else scheme
    with uncompiled(expected <= SMALL and not model.events):
        found = explorer.explore(
            searched, added=added, expected=expected * bool(model.ratio), most=most, progress=progress
        )
    rated = scheme.processes if searched is scheme else [Process.of(event, scheme.values) for event in scheme.events]
    matrix, reached, error = _matrix(found, rated, searched is not scheme)
    everyone = found.states
    del found
    mixed = (everyone.mother(A) > 0) & (everyone.mother(B) > 0)
    inside, ends = np.flatnonzero(reached & mixed), np.flatnonzero(reached & ~mixed)
    states = everyone[inside]
    groups, levels = _hints(states, scheme)
    keys = [*states.keys(B), *states.keys(A)] if labelled or model.chain == "reduced" else [groups]
    first = states.totals(A)[0] + states.totals(B)[0] if labelled else levels  # users see them by number of daughters
    order = np.lexsort([*keys, first * (model.chain == "full"), np.arange(inside.size) > 0])
    matrix, groups, levels = matrix[inside[order]], groups[order], levels[order]
    place = np.zeros(len(everyone) + 1, matrix.indices.dtype)
    place[np.concatenate([inside[order], ends, [-1]])] = np.arange(inside.size + ends.size + 1)
    rates, to_ends = graph.split_columns(matrix.data, place[matrix.indices], matrix.indptr, place[-1] + 1)
    del matrix
    cut = bool(to_ends[:, [-1]].nnz)
    to_ends, kinds = to_ends if cut else to_ends[:, :-1], np.append(everyone.mother(B)[ends] > 0, len(scheme.moving))
    exits, additions = _exits(to_ends, kinds, len(scheme.moving) + cut)
    stepwise = np.all(np.diff(levels) >= 0) and np.all(
        np.repeat(levels, np.diff(rates.indptr)) != levels[rates.indices]
    )
    hints = (groups, levels if stepwise else None) if model.chain == "full" else (None, None)
    chain = graph.SparseChain(rates, exits, error + additions * UNIT_ROUNDOFF, *hints)
    return StoredChain(model, chain, states[order], everyone[ends], to_ends, cut, added)


def ever_larger(
    model: SortingModel, *, labelled: bool = False, most: int = _MOST_WHILE_GROWING, progress: Progress = silent
) -> Iterator[StoredChain]:
    """The chain cut off at more and more added mass, until it is whole. Raises ``Unbounded`` if it gets too large."""
    require_chain(model, "a generator")
    census.require_room(model, census.stored_bytes(model))
    source, added = scheme_of(model).source, 0
    while True:
        try:
            built = cut_at(
                model,
                added,
                labelled=labelled,
                most=most if added or most < _MOST_WHILE_GROWING else np.inf,
                progress=progress,
            )
        except LimitError:
            if not added:
                raise
            raise Unbounded(
                f"the event {quoted(source.name if source else '')} adds mass, and the chain outgrows the limit of "
                f"{most:,} states once {added:,} units are added"
            ) from None
        yield built
        if not built.cut:
            return
        added += 2 + added // 3


def require_ending(built: StoredChain) -> StoredChain:
    for state in graph.trapped(built.chain)[:1] if built.model.events else ():
        raise schemes.never_ends(scheme_of(built.model), built[state])
    return built


def build(model: SortingModel, *, labelled: bool = False, progress: Progress = silent) -> StoredChain:
    """The whole chain. Unless it is only to be ``labelled``, every run must end."""
    try:
        built = next(built for built in ever_larger(model, labelled=labelled, progress=progress) if not built.cut)
    except Unbounded as error:
        raise Unbounded(
            f"{error}, so this cannot be proved; if every run ends, `estimate=True` gives a mean time; survival, the "
            "time course and simulate work"
        ) from None
    return built if labelled else require_ending(built)


def build_pool(pool: PoolModel) -> tuple[graph.SparseChain, Array, Array]:
    """The chain in units of K with its states ordered by number of compartments, their counts, and their ranks."""
    if pool.n > MAX_POOL:
        raise LimitError(
            f"the pool's generator is built for n up to {MAX_POOL}, not {pool.n:,}; larger n need the constant kernel"
        )
    size, scheme = census.partition_count(pool.n), scheme_of(pool)
    require_memory(2500 * size, f"the pool of {pool.n} units", "use a smaller `n`")
    with uncompiled(size <= SMALL):  # with the paper's events, which reach every partition
        found = explorer.explore(scheme_of(PoolModel(n=pool.n, ratio=1)), expected=size)
    matrix, _, error = _matrix(found, [Process.of(event, scheme.values) for event in scheme.events], True)
    by_rank, (number, _, largest) = np.lexsort(found.states.keys(B)), found.states.totals(B)
    order = by_rank[ranks := np.argsort(number[by_rank], kind="stable")]
    hints = (number * (pool.n + 1) + largest)[order], number[order]
    counts = found.states[order].counts(B, pool.n + 1).astype(np.int8).toarray()
    return graph.SparseChain(matrix[order][:, order], np.zeros((size, 0)), error, *hints), counts, ranks
