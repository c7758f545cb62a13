"""The direct method for any events. It is compiled once: a model's formulas come as a program for a small stack
machine.

Each species has a slot for each size that is present, with its count and its weight in each event. So an event costs
in proportion to the number of different sizes, at most √(2N); or to its square, if a rate of pairs depends on size.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._support.compiled import Array, leaf, reordering_kernel
from .._support.errors import InputError, LimitError
from ..chains.rules import ways
from ..model import scheme as schemes
from ..model.events import MOST_GIVEN
from ..model.formulas import ONE, OPERATIONS, SAME, Formula, folded, nearest_double, variables
from ..model.scheme import A, B, Process, Scheme, State
from .gillespie import IN_ALL, IN_RUN, MOST_IN_RUN, ROW, SLICE

MAX_UNITS = 10**8
_MOST_SIZES = 1_000
_PLUS, _MINUS, _TIMES, _OVER, _LESS, _AT_MOST, _EQUAL, _FLOOR, _MIN, _MAX, _POWER, _EXP, _LOG = (
    OPERATIONS.index(name) for name in ("+", "-", "*", "/", "<", "<=", "==", "floor", "min", "max", "^", "exp", "log")
)
_VARIABLES = ("n_a", "n_b", "s", "u")  # pushed by the codes −1 to −4
_NUMBER = -5
_REMEMBERED = 1 << 13
_TAKES, _SPECIES, _PLAIN, _MIXED, _MATRIX, _FIRST, _GIVES = range(7)  # the columns of a process
_LAW, _WEIGHT, _DELTA_A, _DELTA_B, _GIVEN = range(5)  # its formulas, from the first
_MOTHER, _START, _SLOTS, _DAUGHTERS = range(4)  # the columns of a species' row
_RUN, _EVENTS, _FAULT, _PROCESS = range(4)  # of the third row; the fourth has the sizes that were being taken
_BAD_RATE, _IMPOSSIBLE, _STUCK, _TOO_LARGE = range(1, 5)


def _postfix(formula: Formula) -> Iterator[tuple[int, float]]:
    if not variables(formula):
        yield _NUMBER, nearest_double(formula)
    elif isinstance(formula, str):
        yield -1 - _VARIABLES.index(formula), 0.0
    else:
        for argument in formula[1:]:
            yield from _postfix(argument)
        yield OPERATIONS.index(formula[0]), 0.0


@leaf
def _worked_out(program: Any, formula: int, n_a: int, n_b: int, s: int, u: int) -> float:
    codes, numbers, starts, stack = program[:4]
    top = -1
    for at in range(starts[formula], starts[formula + 1]):
        code = codes[at]
        if code < 0:
            top += 1
            stack[top] = (
                numbers[at] if code == _NUMBER else n_a if code == -1 else n_b if code == -2 else s if code == -3 else u
            )
        elif code in (_FLOOR, _EXP, _LOG):
            x = stack[top]
            stack[top] = np.floor(x + SAME * abs(x)) if code == _FLOOR else np.exp(x) if code == _EXP else np.log(x)
        else:
            top -= 1
            x, y = stack[top], stack[top + 1]
            if code == _PLUS:
                stack[top] = x + y
            elif code in (_TIMES, _OVER):  # as in the formulas, zero wins over a factor with no value
                stack[top] = 0.0 if not (x and (y or code == _OVER)) else x * y if code == _TIMES else x / y
            elif code in (_MIN, _MAX, _POWER):
                stack[top] = min(x, y) if code == _MIN else max(x, y) if code == _MAX else x**y
            else:
                gap = 0.0 if abs(x - y) <= SAME * abs(x) else x - y
                holds = gap < 0 if code == _LESS else gap <= 0 if code == _AT_MOST else gap == 0
                stack[top] = gap if code == _MINUS else holds * 1.0
    return float(stack[0])


@leaf
def _value(program: Any, formula: int, x: int, y: int) -> float:
    """Of a formula in the mother's units alone, or in the sizes alone. Recent values are remembered."""
    numbers, starts, keys, values = program[1], program[2], program[4], program[5]
    if starts[formula + 1] == starts[formula] + 1 and program[0][starts[formula]] == _NUMBER:
        return float(numbers[starts[formula]])
    at, key = (formula * 1237 + x * 89 + y) & _REMEMBERED - 1, x << 31 | y
    if keys[at, 0] != key or keys[at, 1] != formula:
        keys[at, 0], keys[at, 1], values[at] = key, formula, _worked_out(program, formula, x, y, x, y)
    return float(values[at])


@leaf
def _weigh(program: Any, processes: Array, p: int, slot: int, held: Any, partners: int) -> None:
    """A slot's weight in a process; or for pairs its weight with each of the first so many slots."""
    state, sizes, _, weights, matrices = held[:5]
    species, formula = processes[p, _SPECIES], processes[p, _FIRST] + _WEIGHT
    pairs = processes[p, _TAKES] == 2
    for other in range(partners if pairs else 1):
        one, two, weight = sizes[species, slot], sizes[species, other] if pairs else 0, 0.0
        if one and (two or not pairs):
            s, u = max(one, two), min(one, two)
            if processes[p, _MIXED]:
                weight = _worked_out(program, formula, state[A, _MOTHER], state[B, _MOTHER], s, u)
            else:
                weight = _value(program, formula, s, u)
        if pairs:
            matrices[processes[p, _MATRIX], max(slot, other), min(slot, other)] = weight if weight >= 0 else np.nan
        else:
            weights[p, slot] = weight if weight >= 0 else np.nan


@leaf
def _put(program: Any, processes: Array, held: Any, species: int, size: int, number: int) -> None:
    state, sizes, counts = held[:3]
    slot = used = state[species, _SLOTS]
    state[species, _DAUGHTERS] += number
    for other in range(used):
        if sizes[species, other] == size:
            counts[species, other] += number
            return
        if other < slot and not sizes[species, other]:
            slot = other
    if slot == sizes.shape[1] or size > MAX_UNITS:
        state[2, _FAULT] = _TOO_LARGE
        return
    sizes[species, slot], counts[species, slot], state[species, _SLOTS] = size, number, max(used, slot + 1)
    for p in range(len(processes)):
        if processes[p, _SPECIES] == species and not processes[p, _PLAIN]:
            _weigh(program, processes, p, slot, held, state[species, _SLOTS])


@leaf
def _tidy(held: Any, species: int, slot: int) -> None:
    """Free a slot that has become empty."""
    state, sizes, counts = held[:3]
    if slot >= 0 and not counts[species, slot]:
        sizes[species, slot] = 0
        while state[species, _SLOTS] and not sizes[species, state[species, _SLOTS] - 1]:
            state[species, _SLOTS] -= 1


@leaf
def _restart(program: Any, processes: Array, held: Any, pool: Array) -> None:
    state = held[0]
    for species in range(2):
        state[species, _MOTHER], state[species, _SLOTS], state[species, _DAUGHTERS] = state[species, _START], 0, 0
    if pool[0] or pool[1]:
        _put(program, processes, held, B, max(pool[1], 1), max(pool[0], 1))


@leaf
def _weight(processes: Array, p: int, held: Any) -> float:
    """Summed over all choices of daughters. For pairs, ``weights`` gets the share of each slot's row."""
    state, _, counts, weights, matrices = held[:5]
    species, takes, total = processes[p, _SPECIES], processes[p, _TAKES], 0.0
    if processes[p, _PLAIN]:
        number = float(state[species, _DAUGHTERS])
        return 1.0 if takes == 0 else number if takes == 1 else number * (number - 1) / 2
    count, weight = counts[species], weights[p]
    for slot in range(state[species, _SLOTS] if takes == 2 else 0):
        if count[slot]:
            row = matrices[processes[p, _MATRIX], slot]
            partners = row[slot] * (count[slot] - 1) / 2 if count[slot] > 1 else 0.0
            for other in range(slot):
                partners += row[other] * count[other] if count[other] else 0.0
            weight[slot] = partners
    for slot in range(state[species, _SLOTS]):
        total += weight[slot] * count[slot] if count[slot] else 0.0
    return total


@leaf
def _pick(counts: Array, weights: Array, plain: bool, slots: int, left: float) -> int:
    """The slot in whose share of the total this point lies. Rounding cannot lead to one with no share."""
    chosen = -1
    for slot in range(slots):
        share = counts[slot] if plain or not counts[slot] else counts[slot] * weights[slot]
        if share > 0:
            chosen, left = slot, left - share
            if left < 0:
                break
    return chosen


@leaf
def _take(rng: Any, processes: Array, p: int, held: Any, total: float) -> tuple[int, int]:
    """Draw the daughters of an event and count them out. Returns their slots, with −1 for none."""
    state, _, counts, weights, matrices = held[:5]
    species, takes, plain = processes[p, _SPECIES], processes[p, _TAKES], processes[p, _PLAIN] > 0
    count, number, slots = counts[species], state[species, _DAUGHTERS], state[species, _SLOTS]
    first = second = -1
    if takes:
        first = _pick(count, weights[p], plain, slots, rng.random() * (number if plain else total))
        count[first] -= 1
    if takes == 2 and plain:
        second = _pick(count, count, True, slots, rng.random() * (number - 1))
    elif takes == 2:
        count[first] /= 2  # a pair within one slot is counted once
        second = _pick(
            count, matrices[processes[p, _MATRIX], first], False, first + 1, rng.random() * weights[p, first]
        )
        count[first] *= 2
    if takes == 2:
        count[second] -= 1
    state[species, _DAUGHTERS] -= takes
    return first, second


@leaf
def _fire(rng: Any, program: Any, processes: Array, p: int, held: Any, total: float, pure: bool) -> None:
    state, sizes, counts, _, _, changes = held
    species, formulas = processes[p, _SPECIES], processes[p, _FIRST]
    first, second = _take(rng, processes, p, held, total)
    one, two = sizes[species, first] if first >= 0 else 0, sizes[species, second] if second >= 0 else 0
    s, u, possible = max(one, two), min(one, two), True
    state[2, _PROCESS], state[3, 0], state[3, 1] = p, s, u
    for at in range(_DELTA_A, _GIVEN + processes[p, _GIVES]):
        change = _value(program, formulas + at, s, u)
        possible = possible and abs(change - np.rint(change)) < 1e-9 and (at < _GIVEN or change >= 0)
        changes[at] = int(np.rint(min(change, 2.0 * MAX_UNITS))) if possible else 0
    n_a, n_b = state[A, _MOTHER] + changes[_DELTA_A], state[B, _MOTHER] + changes[_DELTA_B]
    if not possible or n_a < 0 or n_b < 0 or not (pure or n_a or n_b):
        state[2, _FAULT] = _IMPOSSIBLE
        for slot in (first, second):  # so that the error can show the state
            counts[species, max(slot, 0)] += slot >= 0
        return
    if max(n_b, n_a * (changes[_DELTA_A] > 0)) > MAX_UNITS:
        state[2, _FAULT] = _TOO_LARGE
    state[A, _MOTHER], state[B, _MOTHER] = n_a, n_b
    _tidy(held, species, first)
    _tidy(held, species, second)
    for at in range(_GIVEN, _GIVEN + processes[p, _GIVES]):
        if changes[at]:
            _put(program, processes, held, species, changes[at], 1)


@reordering_kernel
def _advance(rng: Any, rules: Any, limits: Any, held: Any, clock: Array, results: Array, log: Array, hold: bool) -> int:
    """As ``gillespie.advance``; the kind in a log is the number of the process. It also stops at a fault."""
    (program, processes, pool, rates), (max_events, max_time, allowance), state = rules, limits, held[0]
    laws, sums, pure = rates[0], rates[1], not (state[A, _START] or state[B, _START])
    made, last_a, last_b = 0, -1, -1
    while state[2, _RUN] < len(results) and made < allowance and not state[2, _FAULT]:
        n_a, n_b, total = state[A, _MOTHER], state[B, _MOTHER], 0.0
        for p in range(len(processes)):
            if n_a != last_a or n_b != last_b:
                laws[p] = _value(program, processes[p, _FIRST] + _LAW, n_a & 0x7FFFFFFF, n_b)
                for slot in range(state[processes[p, _SPECIES], _SLOTS] if processes[p, _MIXED] else 0):
                    _weigh(program, processes, p, slot, held, slot + 1)
            sums[p] = _weight(processes, p, held) if laws[p] else 0.0
            if sums[p]:
                total += laws[p] * sums[p] if laws[p] > 0 else np.nan
        last_a, last_b = n_a, n_b
        if not (total < math.inf and (total or pure)):
            state[2, _FAULT] = _BAD_RATE if total else _STUCK
            break
        clock[0] = clock[0] + rng.standard_exponential() / total if total else math.inf
        over = clock[0] > max_time
        if over:
            clock[0] = max_time
        else:
            p = _pick(sums, laws, False, len(processes), rng.random() * total)
            _fire(rng, program, processes, p, held, sums[p], pure)
            if len(log):
                log[made, 0], log[made, 1], log[made, 2] = state[2, _RUN], clock[0], processes[p, _SPECIES]
                log[made, 3], log[made, 4], log[made, 5] = p, state[3, 0], state[3, 1]
            made += 1
            state[2, _EVENTS] += 1
            over = state[2, _EVENTS] >= max_events or not (pure or (state[A, _MOTHER] and state[B, _MOTHER]))
        if over and not state[2, _FAULT]:
            run = state[2, _RUN]
            results[run, 0], results[run, 1] = clock[0], state[2, _EVENTS]
            results[run, 2], results[run, 3] = state[A, _MOTHER], state[B, _MOTHER]
            state[2, _RUN], state[2, _EVENTS], clock[0] = run + 1, 0, 0.0
            if not hold:
                _restart(program, processes, held, pool)
    return made


@reordering_kernel
def _begin(rules: Any, held: Any) -> None:
    _restart(rules[0], rules[1], held, rules[2])


@reordering_kernel
def _record(
    rng: Any, rules: Any, held: Any, clock: Array, waits: Array, cursor: Array, frames: Array, large: Array
) -> Array:
    """As ``gillespie.record``. A constant for ``hold`` would have ``_advance`` compiled a second time."""
    state, sizes, counts = held[:3]
    result, no_log, used, made = np.empty((1, 4)), np.empty((0, 6)), np.zeros(2, np.int64), 0
    while cursor[ROW] < len(frames) and made < SLICE and 2 * used.max() <= large.shape[1]:
        at = cursor[ROW] % waits.size
        if not state[B, _START] or (state[A, _MOTHER] and state[B, _MOTHER]):
            events = _advance(rng, rules, (2**62, waits[at], SLICE), held, clock, result, no_log, at >= 0)
            made, cursor[IN_RUN], cursor[IN_ALL] = made + events, cursor[IN_RUN] + events, cursor[IN_ALL] + events
            cursor[MOST_IN_RUN] = max(cursor[MOST_IN_RUN], cursor[IN_RUN])
            if not state[2, _RUN]:
                break
            state[2, _RUN] = state[2, _EVENTS] = 0
        for species in range(2):
            row = frames[cursor[ROW], species]
            row[0] = state[species, _MOTHER]
            for slot in range(state[species, _SLOTS]):
                size, count = sizes[species, slot], int(counts[species, slot])
                row[1 + (size > 1)] += count
                if size > 1 and used[species] + count > large.shape[1]:
                    state[2, _FAULT] = _TOO_LARGE
                    return used
                for _ in range(count * (size > 1)):
                    large[species, used[species]] = size
                    used[species] += 1
        cursor[ROW] += 1
        if at == waits.size - 1:
            _begin(rules, held)
            cursor[IN_RUN] = 0
    return used


class GeneralMachine:
    """The arrays of one stream of runs. It has the methods of ``gillespie.Machine``."""

    def __init__(self, seed: list[int], scheme: Scheme) -> None:
        self.rng, self._scheme, self._clock = np.random.default_rng(seed), scheme, np.zeros(1)
        fixed = {} if A in scheme.moving else {"n_a": scheme.units[A]}
        formulas: list[list[tuple[int, float]]] = []
        rows, matrices = [], 0
        for process in scheme.processes:
            event, law, weight, mixed = process.event, process.law, process.weight, process.mixed != ONE
            law, weight = (ONE, ("*", ("*", law, weight), process.mixed)) if mixed else (law, weight)
            rows.append((event.takes, process.species, weight == ONE, mixed, matrices, len(formulas), len(event.gives)))
            formulas += [
                [*_postfix(folded(part, fixed))] for part in (law, weight, event.delta_a, event.delta_b, *event.gives)
            ]
            matrices += event.takes == 2 and weight != ONE
        codes, numbers = np.array([(_NUMBER, 0), *(step for formula in formulas for step in formula)]).T.copy()
        starts = np.cumsum([1, *map(len, formulas)])
        program = (
            codes.astype(np.int64),
            numbers,
            starts,
            np.zeros(codes.size),
            np.full((_REMEMBERED, 2), -1),
            np.zeros(_REMEMBERED),
        )
        units = max(map(scheme.most, scheme.pools))
        slots = _MOST_SIZES if scheme.source else min(_MOST_SIZES, 2 + math.isqrt(2 * units))
        self._state, self._pool = np.zeros((4, 4), np.int64), np.zeros(2, np.int64)
        self._state[:2, _START], self.room = scheme.mother or 0, 2 * (MAX_UNITS // 100 if scheme.source else units)
        self._rules = program, np.array(rows, np.int64).reshape(-1, 7), self._pool, np.zeros((2, len(rows)))
        tables = np.zeros((2, slots)), np.zeros((len(rows), slots)), np.zeros((matrices, slots, slots))
        self._held = self._state, np.zeros((2, slots), np.int64), *tables, np.zeros(_GIVEN + MOST_GIVEN, np.int64)
        self.restart(whole=False)

    def restart(self, *, whole: bool) -> None:
        """``whole`` says how a pool starts, now and in each later run."""
        units = 0 if self._scheme.mother else self._scheme.units[B]
        self._pool[:] = (0, units) if whole else (units, 0)
        _begin(self._rules, self._held)

    def advance(self, limits: tuple[int, float, int], results: Array, log: Array) -> tuple[int, bool]:
        made = _advance(self.rng, self._rules, limits, self._held, self._clock, results, log, not self._scheme.mother)
        self._require_no_fault()
        if over := bool(self._state[2, _RUN] == len(results)):
            self._state[2, _RUN] = 0
        return made, over

    def record(self, waits: Array, cursor: Array, frames: Array, large: Array) -> Array:
        used = _record(self.rng, self._rules, self._held, self._clock, waits, cursor, frames, large)
        self._require_no_fault()
        return used

    def rows_of(self, process: Process, log: Array) -> Array:
        return np.flatnonzero(log[:, 3] == self._scheme.processes.index(process))

    def _sizes(self, species: int) -> tuple[int, ...]:
        sizes, counts = (array[species, : self._state[species, _SLOTS]].astype(np.int64) for array in self._held[1:3])
        return tuple(sorted(np.repeat(sizes, counts).tolist(), reverse=True))

    def _require_no_fault(self) -> None:
        if not (fault := self._state[2, _FAULT]):
            return
        if fault == _TOO_LARGE:
            raise LimitError(
                f"a run grows past the limit of {MAX_UNITS:,} units, {_MOST_SIZES:,} different sizes, or for a "
                f"course {self.room // 2:,} daughters; stop it sooner"
            )
        state = State(int(self._state[A, _MOTHER]), int(self._state[B, _MOTHER]), self._sizes(A), self._sizes(B))
        if fault == _STUCK:
            raise schemes.never_ends(self._scheme, state)
        if fault == _IMPOSSIBLE:
            event = self._scheme.processes[self._state[2, _PROCESS]].event
            raise schemes.event_error(event, tuple(self._state[3, :2].tolist()), state, schemes.IMPOSSIBLE)
        values: dict[str, Any] = {**self._scheme.values, "n_a": state.n_a, "n_b": state.n_b}
        for event in self._scheme.events:
            sizes = getattr(state, f"daughters_{event.species}")
            for taken in combinations_with_replacement(dict.fromkeys(sizes), event.takes):
                rate = nearest_double(folded(("/", event.rate, "K"), values | dict(zip("su", taken, strict=False))))
                if not rate >= 0 and ways(taken, sizes.count):
                    raise schemes.event_error(event, taken, state, schemes.bad_rate(rate))
        raise InputError(f"at {schemes.state_words(state)} the rates cannot be worked out in doubles")
