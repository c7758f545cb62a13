"""Finds every state that a model's events lead to, and every transition between them.

The compiled search knows no formula. It reads tables, made beforehand, of what each choice of daughters gives and of
where a rate is zero. A state is the mother's N_A and N_B, and then one entry for each kind of daughter, largest first.

A state is looked up by a key of two words, a sum over its units and daughters, to which a move adds a constant. If
every count has room for digits of its own there, equal keys are equal states. If not, the states are compared too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from .._support.compiled import Array, lazy_kernel, leaf
from .._support.errors import LimitError
from .._support.progress import Progress, silent
from .._support.runtime import require_memory
from ..model.events import MOST_GIVEN
from ..model.formulas import ONE, accurately
from ..model.scheme import A, B, Process, Scheme, State

OUTSIDE, IMPOSSIBLE = -1, -2  # where a transition leads if it adds too much mass, or to no state at all
_SIZE_SHIFT, _SPECIES_SHIFT = 30, 60  # an entry packs the species, the size and the count
_FIELD = (1 << _SIZE_SHIFT) - 1
_TAKES, _SPECIES, _ALONE, _FIRST_CHOICE = range(4)  # the columns of a process
# The columns of a choice. It is closed at 0, and open at 1; or else it leads OUTSIDE or is IMPOSSIBLE.
_OPEN, _GAIN, _KEY, _KEY_2, _S, _U, _POOL, _DELTA_A, _DELTA_B, _GIVEN = range(10)
_WORD = (1 << 62) - 1
_LEAST_A, _MOST_A, _MOST_B, _LARGEST, _MOST_MASS, _HAS_MOTHER, _EXACT = range(7)  # where the search stays
_STATES, _DONE, _EDGES = range(3)
_MOST_CHOICES = 20_000_000
_STATES_AT_ONCE = 100_000  # between two looks at Ctrl-C
_BYTES_A_TRANSITION = 60  # at the peak of building the chain and iterating on it


@leaf
def _adjust(row: Array, used: int, kind: int, change: int) -> int:
    """Add to the count of one kind of daughter, and return how much of the row is then in use."""
    at = 2
    while at < used and row[at] >> _SIZE_SHIFT > kind:
        at += 1
    if at == used or row[at] >> _SIZE_SHIFT != kind:
        for i in range(used, at, -1):
            row[i] = row[i - 1]
        row[at], used = kind << _SIZE_SHIFT, used + 1
    row[at] += change
    if not row[at] & _FIELD:
        used -= 1
        for i in range(at, used):
            row[i] = row[i + 1]
        row[used] = 0
    return used


@leaf
def _slot(first: int, second: int, slots: int) -> int:
    mark = (first % 2147483647 * 1540483477 + second % 2147483629 * 1103515245) >> 20
    return int(mark & slots - 1)


@leaf
def _moved(state: Array, move: Array, row: Array) -> None:
    used = 2
    for at in range(row.size):
        row[at] = state[at] if at < state.size else 0
        used += at > 1 and row[at] != 0
    row[0], row[1], kinds = (
        row[0] + move[_DELTA_A],
        row[1] + move[_DELTA_B],
        move[_POOL] << _SPECIES_SHIFT - _SIZE_SHIFT,
    )
    for at in range(_S, move.size):
        if move[at] and not _POOL <= at < _GIVEN:
            used = _adjust(row, used, kinds | move[at], 1 if at >= _GIVEN else -1)


@leaf
def _number(source: int, move: Array, slot: int, row: Array, found: Any, exact: bool) -> int:
    """The number of the state after a move, which is added if it is new."""
    states, keys, table, counters = found
    first, second = keys[source, 0] + move[_KEY] & _WORD, keys[source, 1] + move[_KEY_2] & _WORD
    while table[slot, 2]:
        same, number = table[slot, 0] == first and table[slot, 1] == second, table[slot, 2] - 1
        if same and not exact:
            _moved(states[source], move, row)
            for at in range(states.shape[1]):
                same = same and states[number, at] == row[at]
        if same:
            return int(number)
        slot = slot + 1 & len(table) - 1
    number = counters[_STATES]
    _moved(states[source], move, row)
    for at in range(states.shape[1]):
        states[number, at] = row[at]
    keys[number, 0], keys[number, 1], counters[_STATES] = first, second, number + 1
    table[slot, 0], table[slot, 1], table[slot, 2] = first, second, number + 1
    return int(number)


@leaf
def _leads(state: Array, mass: int, move: Array, box: Array) -> int:
    """OUTSIDE or IMPOSSIBLE, or 0 for a state."""
    n_a, n_b = state[0] + move[_DELTA_A], state[1] + move[_DELTA_B]
    if move[_OPEN] == IMPOSSIBLE or n_a < 0 or n_b < 0 or (box[_HAS_MOTHER] and n_a + n_b == 0):
        return IMPOSSIBLE
    beyond = mass + move[_GAIN] > box[_MOST_MASS] or n_a > box[_MOST_A] or n_b > box[_MOST_B]
    return OUTSIDE if beyond or move[_OPEN] == OUTSIDE else 0


@lazy_kernel
def _search(tables: Any, box: Array, found: Any, edges: Any, room: int) -> None:
    """Go on, breadth first, while there is ``room`` for the transitions of one more state."""
    (processes, moves, active), (indptr, targets, choices, ways), (states, keys, table, counters) = tables, edges, found
    row, last = np.zeros(states.shape[1] + MOST_GIVEN + 1, np.int64), counters[_DONE] + _STATES_AT_ONCE
    slots = np.zeros(room + 1, np.int64)
    while counters[_DONE] < min(counters[_STATES], last):
        source, edge = int(counters[_DONE]), int(counters[_EDGES])
        if edge + room > targets.size or counters[_STATES] + room > len(states):
            return
        state, held = states[source], 2
        mass = state[0] + state[1]
        while held < state.size and state[held]:
            mass, held = mass + (state[held] >> _SIZE_SHIFT & _FIELD) * (state[held] & _FIELD), held + 1
        for p in range(len(processes) if (state[0] and state[1]) or not box[_HAS_MOTHER] else 0):
            takes, species, lo, hi = processes[p, _TAKES], processes[p, _SPECIES], 2, held
            while lo < hi and state[lo] >> _SPECIES_SHIFT > species:
                lo += 1
            while lo < hi and state[hi - 1] >> _SPECIES_SHIFT < species:
                hi -= 1
            if not active[p, state[0] - box[_LEAST_A], state[1]] or (processes[p, _ALONE] and lo < hi):
                continue
            for i in range(lo, hi if takes else lo + 1):
                s, count = (state[i] >> _SIZE_SHIFT & _FIELD, state[i] & _FIELD) if takes else (0, 1)
                for j in range(i, hi if takes == 2 else i + 1):
                    u, number, choice = 0, count, processes[p, _FIRST_CHOICE] + max(s - 1, 0)
                    if takes == 2:
                        u = state[j] >> _SIZE_SHIFT & _FIELD
                        number = count * (count - 1) // 2 if i == j else count * (state[j] & _FIELD)
                        choice = processes[p, _FIRST_CHOICE] + s * (s - 1) // 2 + u - 1
                    if number and moves[choice, _OPEN]:
                        targets[edge] = _leads(state, mass, moves[choice], box)
                        choices[edge], ways[edge], edge = choice, number, edge + 1
        for at in range(indptr[source], edge):  # in a loop of their own, the reads of the table overlap
            move = moves[choices[at]]
            slots[at - indptr[source]] = slot = _slot(
                keys[source, 0] + move[_KEY] & _WORD, keys[source, 1] + move[_KEY_2] & _WORD, len(table)
            )
            slots[-1] ^= table[slot, 2]
        for at in range(indptr[source], edge):
            if not targets[at]:
                targets[at] = _number(
                    source, moves[choices[at]], slots[at - indptr[source]], row, found, box[_EXACT] > 0
                )
        indptr[source + 1], counters[_DONE], counters[_EDGES] = edge, source + 1, edge


@lazy_kernel
def _fill(keys: Array, table: Array) -> None:
    for number in range(len(keys)):
        slot = _slot(keys[number, 0], keys[number, 1], len(table))
        while table[slot, 2]:
            slot = slot + 1 & len(table) - 1
        table[slot, 0], table[slot, 1], table[slot, 2] = keys[number, 0], keys[number, 1], number + 1


class States:
    """Many states, packed."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, which: Any) -> States:
        return States(self._rows[which])

    def mother(self, species: int) -> Array:
        return self._rows[:, species]

    def _entries(self, species: int) -> tuple[Array, Array]:
        """The sizes, largest first, and the count of each; 0 for the other species, and to fill up a row."""
        entries = self._rows[:, 2:] * (self._rows[:, 2:] >> _SPECIES_SHIFT == species)
        return (entries >> _SIZE_SHIFT & _FIELD).astype(np.int32), (entries & _FIELD).astype(np.int32)

    def counts(self, species: int, largest: int = 0) -> Any:
        """A sparse matrix with a row for each state, and a column for each size from 0."""
        sizes, counts = self._entries(species)
        held, width = counts > 0, max(int(sizes.max(initial=0)), largest) + 1
        return sparse.csr_array(
            (counts[held], sizes[held], np.append(0, np.cumsum(held.sum(axis=1)))), (len(self), width)
        )

    def totals(self, species: int) -> tuple[Array, Array, Array]:
        """The number of daughters, their mass, and the size of the largest."""
        sizes, counts = self._entries(species)
        return counts.sum(axis=1), np.einsum("ij,ij->i", sizes, counts, dtype=np.int64), sizes.max(axis=1, initial=0)

    def keys(self, species: int) -> list[Array]:
        """For ``lexsort``: by mass, and then by the rank of the partition."""
        entries = self._rows[:, 2:] * (self._rows[:, 2:] >> _SPECIES_SHIFT == species)
        return [*np.sort(entries, axis=1).T, self.totals(species)[1]]

    def state(self, at: int) -> State:
        n_a, n_b, *entries = self._rows[at].tolist()
        pools: tuple[list[int], list[int]] = [], []
        for entry in entries:
            pools[entry >> _SPECIES_SHIFT].extend([entry >> _SIZE_SHIFT & _FIELD] * (entry & _FIELD))
        return State(n_a, n_b, tuple(pools[A]), tuple(pools[B]))


class _Tables:
    """The rates of some processes within a box: a law for each state of the mother, and a weight for each choice."""

    def __init__(self, processes: Sequence[Process], box: Array) -> None:
        largest, self.box = int(box[_LARGEST]), box
        n_a, n_b = np.arange(box[_LEAST_A], box[_MOST_A] + 1)[:, None], np.arange(box[_MOST_B] + 1)
        if max(n_a.size * n_b.size, *(largest**p.event.takes // 2 for p in processes), 0) > _MOST_CHOICES:
            raise LimitError(f"a chain with up to {largest:,} units that move is too large; simulate it")
        taken = [process.choices(largest) for process in processes]
        self.process = np.repeat(np.arange(len(processes)), [s.size for s, _ in taken])
        self.s, self.u = (np.concatenate([np.zeros(0, int), *(sizes[at] for sizes in taken)]) for at in (0, 1))
        self.first = np.searchsorted(self.process, np.arange(len(processes) + 1))
        self.laws, self.weights = np.empty((len(processes), n_a.size, n_b.size)), np.empty(self.s.size)
        self.roundings = np.zeros(len(processes))
        for at, (process, (s, u)) in enumerate(zip(processes, taken, strict=True)):
            self.laws[at], of_law = accurately(process.law, {"n_a": n_a, "n_b": n_b})
            possible = s + u <= largest  # a user's kernel is asked about no others
            weights, of_weight = accurately(process.weight, {"s": s[possible], "u": u[possible]})
            self.weights[self.first[at] : self.first[at + 1]] = 0.0
            self.weights[self.first[at] + np.flatnonzero(possible)] = weights
            self.roundings[at] = of_law + of_weight + (process.weight != ONE) + bool(process.event.takes)

    def for_search(self, processes: Sequence[Process], codes: Array) -> tuple[Array, Array, Array]:
        moves = np.zeros((self.s.size, _GIVEN + max((len(p.event.gives) for p in processes), default=0)), np.int64)
        for at, process in enumerate(processes):
            own = self.first[at] + np.flatnonzero(self.weights[self.first[at] : self.first[at + 1]])
            changes = process.changes(self.s[own], self.u[own], exactly=True)
            valid = np.all((changes == np.rint(changes)) & (np.abs(changes) < _FIELD), axis=0) & np.all(
                changes[2:] >= 0, axis=0
            )
            fits = np.all(changes[2:] <= self.box[_LARGEST], axis=0)
            moves[own, _OPEN] = np.where(valid, np.where(fits, 1, OUTSIDE), IMPOSSIBLE)
            changes[:, ~valid], changes[2:, ~fits] = 0, 0
            moves[own, _DELTA_A : _DELTA_A + len(changes)], moves[own, _POOL] = changes.T, process.species
        moves[:, _GAIN], moves[:, _S], moves[:, _U] = moves[:, _DELTA_A:].sum(axis=1) - self.s - self.u, self.s, self.u
        of_sizes = sum(
            codes[moves[:, _POOL], 1 + moves[:, at]] * (1 if at >= _GIVEN else -1)
            for at in (_S, _U, *range(_GIVEN, moves.shape[1]))
        )
        moves[:, [_KEY, _KEY_2]] = moves[:, _DELTA_A:_GIVEN] @ codes[:, 0] + of_sizes & _WORD
        rows = [
            (p.event.takes, p.species, p.event._alone, first) for p, first in zip(processes, self.first, strict=False)
        ]
        return np.array(rows, np.int64).reshape(-1, 4), moves, self.laws != 0


def _codes(scheme: Scheme, box: Array) -> tuple[Array, bool]:
    """For each species, what a unit of the mother adds to a key, and then a daughter of each size from 0; and whether
    keys tell states apart."""
    mass, largest = int(box[_MOST_MASS] - box[_LEAST_A]), int(box[_LARGEST])
    codes, word, place = np.zeros((2, largest + 2, 2), np.int64), 0, 1
    counts = [(of, 0, int(box[_MOST_A + of])) for of in scheme.moving]
    for of, at, most in chain(
        counts, ((of, 1 + size, mass // size) for of in scheme.pools for size in range(1, largest + 1))
    ):
        if place * (most + 1) > _WORD:
            word, place = word + 1, 1
        if word > 1:
            codes = np.random.default_rng(0).integers(_WORD, size=codes.shape)
            return codes * (np.arange(largest + 2) != 1)[:, None], False
        codes[of, at, word], place = place, place * (most + 1)
    return codes, True


@dataclass(frozen=True, eq=False)
class Explored:
    """State 0 is the start, and a sorted state has no transition. Those from state i are ``indptr[i : i + 2]``; each
    has a target, a choice of an event and its daughters, and a number of ways to make that choice."""

    scheme: Scheme
    states: States
    indptr: Array
    targets: Array
    choices: Array
    ways: Array
    tables: _Tables

    @cached_property
    def sources(self) -> Array:
        return np.repeat(np.arange(len(self.states), dtype=np.int32), np.diff(self.indptr))

    def choice(self, edge: int) -> tuple[Process, tuple[int, int]]:
        at, tables = self.choices[edge], self.tables
        return self.scheme.processes[tables.process[at]], (int(tables.s[at]), int(tables.u[at]))

    def rates(self, processes: Sequence[Process]) -> tuple[Array, float]:
        """The rate of each transition under these processes, which match those of the search; and a count of
        roundings."""
        tables = self.tables if processes is self.scheme.processes else _Tables(processes, self.tables.box)
        n_a, n_b, counts = self.states.mother(A), self.states.mother(B), tables.roundings.copy()
        cell = (n_a - tables.box[_LEAST_A]) * tables.laws.shape[2] + n_b
        with np.errstate(all="ignore"):
            rates = tables.laws.ravel()[
                (tables.process * tables.laws[:1].size)[self.choices] + np.repeat(cell, np.diff(self.indptr))
            ]
            rates *= tables.weights[self.choices]
            lost = rates == 0 if tables is self.tables else None  # neither factor is zero, so that is an underflow
            rates *= self.ways
            for at, process in enumerate(processes):
                if process.mixed != ONE:
                    own = np.flatnonzero(tables.process[self.choices] == at)
                    source, choice = self.sources[own], self.choices[own]
                    values = {"n_a": n_a[source], "n_b": n_b[source], "s": tables.s[choice], "u": tables.u[choice]}
                    rest, count = accurately(process.mixed, values)
                    rates[own], counts[at] = np.where(rest == 0, 0, rates[own] * rest), counts[at] + count + 1
        if lost is not None:
            rates[lost] = np.nan
        return rates, float(counts.max(initial=0))


def _box(scheme: Scheme, added: int) -> Array:
    most_a, most_b = (scheme.most(species, added) for species in (A, B))
    largest = max((most_a, most_b)[species] for species in scheme.pools)
    least_a = 0 if A in scheme.moving else most_a
    return np.array(
        [least_a, most_a, most_b * bool(scheme.mother), largest, sum(scheme.units) + added, bool(scheme.mother), 0]
    )


def _longer(array: Array, length: int) -> Array:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def explore(
    scheme: Scheme, *, added: int = 0, expected: float = 0, most: float = np.inf, progress: Progress = silent
) -> Explored:
    """From the whole mother, or from a pool in one compartment, while the events have ``added`` no more than so much
    mass. ``expected`` is a guess at the number of states, and ``most`` a limit."""
    tables = _Tables(scheme.processes, box := _box(scheme, added))
    codes, box[_EXACT] = _codes(scheme, box)
    lookups = tables.for_search(scheme.processes, codes)
    alone = any(process.event._alone for process in scheme.processes)
    mass = box[_MOST_MASS] - box[_LEAST_A]  # with d different sizes it is at least d (d + 1)/2
    kinds = len(scheme.pools) * (1 if alone else int((2 * mass) ** 0.5))
    room = 2 + sum((1, kinds, kinds * (kinds + 1) // 2)[process.event.takes] for process in scheme.processes)
    states = np.zeros((int(1.4 * expected) + 2 * room, 2 + kinds), np.int64)
    states[0, :3] = (
        (*scheme.mother, 0) if scheme.mother else (0, 0, (B << _SPECIES_SHIFT) + (scheme.units[B] << _SIZE_SHIFT) + 1)
    )
    keys, table, counters = np.zeros((len(states), 2), np.int64), np.zeros((0, 3), np.int64), np.array([1, 0, 0])
    keys[0] = (np.array(scheme.mother) @ codes[:, 0] if scheme.mother else codes[B, 1 + scheme.units[B]]) & _WORD
    edges = [
        np.zeros(len(states) + 1, np.int64),
        *(np.zeros(min(room, 24) * len(states), kind) for kind in (np.int32, np.int32, float)),
    ]
    while counters[_DONE] < counters[_STATES]:
        if counters[_STATES] > most:
            raise LimitError(f"the chain has more than the limit of {most:,} states")
        require_memory(
            counters[_EDGES] * _BYTES_A_TRANSITION, f"a chain of over {counters[_STATES]:,} states", "simulate it"
        )
        if counters[_STATES] + room > len(states):
            states, keys, edges[0] = (_longer(array, len(array) + len(keys)) for array in (states, keys, edges[0]))
        if len(table) < 1.3 * len(states):
            _fill(keys[: counters[_STATES]], table := np.zeros((1 << int(1.3 * len(states)).bit_length(), 3), np.int64))
        if counters[_EDGES] + room > edges[1].size:
            edges[1:] = (_longer(array, 2 * array.size) for array in edges[1:])
        _search(lookups, box, (states, keys, table, counters), tuple(edges), room)
        progress(f"found {counters[_STATES]:,} states")
    found, used = counters[_STATES], counters[_EDGES]
    width = 2 + int(states[:found, 2:].any(axis=0).sum())
    targets, choices, ways = (array[:used] for array in edges[1:])
    return Explored(
        scheme, States(states[:found, :width].copy()), edges[0][: found + 1], targets, choices, ways, tables
    )
