"""The direct method for the paper's events, in both chains and the pure pool, in O(log N) an event.

Each species keeps its singletons as a count and its larger daughters in a list, with a Fenwick tree over
their sizes to pick one in proportion to size. The kernel can stop and resume after any event.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from .._support.compiled import Array, kernel, leaf
from ..model.events import key_of
from ..model.laws import effective_selectivity, selectivity, shedding_rate
from ..model.scheme import A, B, Process

for _law in (selectivity, effective_selectivity, shedding_rate):
    register_jitable(_law)

START, MOTHER, SINGLES, LARGE, LARGE_MASS = range(5)  # the columns of a species' row
RUN, EVENTS = 0, 1  # the columns of the third row
BUD, BACK, SHED, FUSE = range(4)
_KINDS = {"budding": BUD, "back fusion": BACK, "shedding": SHED, "fusion": FUSE}
ROW, IN_RUN, IN_ALL, MOST_IN_RUN = range(4)  # where a recording on a grid stands: its row, and counts of events
SLICE = 2_000_000  # events between two looks at Ctrl-C


@leaf
def _resize(state: Array, sizes: Array, tree: Array, species: int, slot: int, size: int) -> None:
    change = size - sizes[species, slot]
    sizes[species, slot] = size
    state[species, LARGE_MASS] += change
    node = slot + 1
    while node < tree.shape[1]:
        tree[species, node] += change
        node += node & -node


@leaf
def _put(state: Array, sizes: Array, tree: Array, species: int, size: int) -> None:
    if size == 1:
        state[species, SINGLES] += 1
    else:
        _resize(state, sizes, tree, species, state[species, LARGE], size)
        state[species, LARGE] += 1


@leaf
def _take(state: Array, sizes: Array, tree: Array, species: int, slot: int) -> int:
    """Remove a daughter and return its size. Slots past the large daughters are the singletons."""
    last = state[species, LARGE] - 1
    if slot > last:
        state[species, SINGLES] -= 1
        return 1
    size = sizes[species, slot]
    _resize(state, sizes, tree, species, slot, sizes[species, last])
    _resize(state, sizes, tree, species, last, 0)
    state[species, LARGE] = last
    return int(size)


@leaf
def _slot_of_unit(tree: Array, species: int, unit: int) -> int:
    slot, step = 0, tree.shape[1] >> 1
    while step:
        below = tree[species, slot + step]
        past = below <= unit
        slot, unit, step = slot + step * past, unit - below * past, step >> 1
    return slot


@leaf
def _empty(state: Array, sizes: Array, tree: Array) -> None:
    for species in range(2):
        while state[species, LARGE]:
            _take(state, sizes, tree, species, state[species, LARGE] - 1)
        state[species, MOTHER], state[species, SINGLES] = state[species, START], 0


@kernel
def restart(state: Array, sizes: Array, tree: Array, pool: Array) -> None:
    """Back to the start. ``pool`` holds a pure pool's single vesicles there, and the size of its one compartment."""
    _empty(state, sizes, tree)
    state[B, SINGLES] = pool[0]
    if pool[1]:
        _put(state, sizes, tree, B, pool[1])


@kernel
def advance(
    rng: np.random.Generator,
    rules: tuple[float, float, bool, bool, bool],
    limits: tuple[int, float, int],
    state: Array,
    sizes: Array,
    tree: Array,
    clock: Array,
    results: Array,
    log: Array,
    hold: bool,
) -> int:
    """Go on with the runs, one for each row of ``results`` (time, events, N_A, N_B). Returns the events made.

    ``rules`` is k, φ*, reduced, both, pure pool. ``limits`` is the events and the time of a run, and the
    events of this call. A ``log`` with rows gets (run, time, species, kind, size, other size) for each event.
    With ``hold`` the state is kept from one run to the next.
    """
    ratio, phi_star, reduced, both, pure = rules
    max_events, max_time, allowance = limits
    shedding = 0.0 if reduced else shedding_rate(phi_star)
    rates, made = np.zeros(8), 0
    while state[2, RUN] < len(results) and made < allowance:
        total = 0.0
        for species in range(A if both else B, 2):
            daughters = state[species, SINGLES] + state[species, LARGE]
            if not pure:
                units = state[A, MOTHER] + state[B, MOTHER]
                phi = state[species, MOTHER] / units
                site = effective_selectivity(phi, ratio, phi_star) if reduced else selectivity(phi, phi_star)
                rates[4 * species + BUD], rates[4 * species + BACK] = units * site, ratio * phi * daughters
            rates[4 * species + SHED] = shedding * state[species, LARGE_MASS]
            rates[4 * species + FUSE] = ratio * (daughters * (daughters - 1) // 2)
            for kind in range(4):
                total += rates[4 * species + kind]
        clock[0] = clock[0] + rng.standard_exponential() / total if total else math.inf
        over = clock[0] > max_time
        if over:
            clock[0] = max_time
        else:
            left, chosen = rng.random() * total, 0
            for candidate in range(0 if both else 4, 8):
                if rates[candidate] > 0.0:
                    chosen, left = candidate, left - rates[candidate]
                    if left < 0.0:
                        break
            species, kind, size, other = chosen >> 2, chosen & 3, 0, 0
            daughters = state[species, SINGLES] + state[species, LARGE]
            if kind == BUD:
                state[species, MOTHER] -= 1
                if reduced and daughters:
                    size = _take(state, sizes, tree, species, 0)
                _put(state, sizes, tree, species, size + 1)
            elif kind == SHED:
                slot = _slot_of_unit(tree, species, int(rng.random() * state[species, LARGE_MASS]))
                size = sizes[species, slot]
                if size == 2:
                    _take(state, sizes, tree, species, slot)
                else:
                    _resize(state, sizes, tree, species, slot, size - 1)
                state[species, SINGLES] += 1 + (size == 2)
            else:
                size = _take(state, sizes, tree, species, int(rng.random() * daughters))
                if kind == BACK:
                    state[species, MOTHER] += size
                else:
                    slot = int(rng.random() * (daughters - 1))
                    if slot < state[species, LARGE]:
                        other = sizes[species, slot]
                        _resize(state, sizes, tree, species, slot, size + other)
                    else:
                        other = _take(state, sizes, tree, species, slot)
                        _put(state, sizes, tree, species, size + 1)
            if len(log):
                log[made, 0], log[made, 1], log[made, 2] = state[2, RUN], clock[0], species
                log[made, 3], log[made, 4], log[made, 5] = kind, size, other
            made += 1
            state[2, EVENTS] += 1
            over = state[2, EVENTS] >= max_events or (not pure and state[species, MOTHER] == 0)
        if over:
            run = state[2, RUN]
            results[run, 0], results[run, 1] = clock[0], state[2, EVENTS]
            results[run, 2], results[run, 3] = state[A, MOTHER], state[B, MOTHER]
            state[2, RUN], state[2, EVENTS], clock[0] = run + 1, 0, 0.0
            if not hold:
                _empty(state, sizes, tree)
    return made


@kernel
def record(
    rng: np.random.Generator, rules: Any, arrays: Any, waits: Array, cursor: Array, frames: Array, large: Array
) -> Array:
    """Go on filling rows of ``frames``: for each species, the mother, the singletons and the number of larger
    daughters, whose sizes go to ``large``. Returns how many that was, once it is full or after a slice of events.

    The process has no memory, so it can stop at each time of the grid and draw its next event afresh.
    """
    state, sizes, tree, clock, first = arrays
    result, no_log, used, made = np.empty((1, 4)), np.empty((0, 6)), np.zeros(2, np.int64), 0
    while cursor[ROW] < len(frames) and made < SLICE and used.max() + sizes.shape[1] <= large.shape[1]:
        at = cursor[ROW] % waits.size
        if rules[4] or (state[0, MOTHER] and state[1, MOTHER]):
            events = advance(rng, rules, (2**62, waits[at], SLICE), state, sizes, tree, clock, result, no_log, True)
            made, cursor[IN_RUN], cursor[IN_ALL] = made + events, cursor[IN_RUN] + events, cursor[IN_ALL] + events
            cursor[MOST_IN_RUN] = max(cursor[MOST_IN_RUN], cursor[IN_RUN])
            if not state[2, RUN]:
                break
            state[2, RUN] = state[2, EVENTS] = 0
        for species in range(2):
            row, count = frames[cursor[ROW], species], state[species, LARGE]
            row[0], row[1], row[2] = state[species, MOTHER], state[species, SINGLES], count
            for slot in range(count):
                large[species, used[species] + slot] = sizes[species, slot]
            used[species] += count
        cursor[ROW] += 1
        if at == waits.size - 1:
            restart(state, sizes, tree, first)
            cursor[IN_RUN] = 0
    return used


class Machine:
    """The arrays of one stream of runs."""

    def __init__(self, seed: list[int], rules: tuple[float, float, bool, bool, bool], n_a: int, n_b: int) -> None:
        self.rng, self.rules = np.random.default_rng(seed), rules
        _, _, reduced, both, pure = rules
        slots = 1 << (1 if reduced else max(n_b, both * n_a) // 2).bit_length()
        self.state, self.clock = np.zeros((3, 5), np.int64), np.zeros(1)
        self.sizes, self.tree = np.zeros((2, 2, slots), np.int64)
        self.room, self._units, self._pool = slots, n_b * pure, np.zeros(2, np.int64)
        if pure:
            self.state[B, SINGLES] = n_b
        else:
            self.state[:2, START] = self.state[:2, MOTHER] = n_a, n_b

    def advance(self, limits: tuple[int, float, int], results: Array, log: Array) -> tuple[int, bool]:
        """The events made, and whether every run is over."""
        made = advance(
            self.rng, self.rules, limits, self.state, self.sizes, self.tree, self.clock, results, log, self.rules[4]
        )
        if over := bool(self.state[2, RUN] == len(results)):
            self.state[2, RUN] = 0
        return made, over

    def restart(self, *, whole: bool) -> None:
        """``whole`` says how a pool starts, now and in each later run on a grid."""
        self._pool[:] = (0, self._units) if whole else (self._units, 0)
        restart(self.state, self.sizes, self.tree, self._pool)

    def record(self, waits: Array, cursor: Array, frames: Array, large: Array) -> Array:
        """``large`` needs more columns than ``room``."""
        arrays = self.state, self.sizes, self.tree, self.clock, self._pool
        return record(self.rng, self.rules, arrays, waits, cursor, frames, large)

    def rows_of(self, process: Process, log: Array) -> Array:
        """Where it happens in a log."""
        fits = (log[:, 2] == process.species) & (log[:, 3] == _KINDS[key_of(process.event)[0]])
        return np.flatnonzero(fits & ((log[:, 4] > 0) == (process.event.takes > 0)))

    def daughters(self) -> Array:
        """The sizes of the B daughters, largest first."""
        large = -np.sort(-self.sizes[B, : self.state[B, LARGE]])
        return np.concatenate([large, np.ones(self.state[B, SINGLES], np.int64)])
