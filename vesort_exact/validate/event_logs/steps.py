"""Turns an event log into steps: the state before, the wait, and which event it was. No state space is needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._support.compiled import Array
from ..._support.errors import InputError
from ...formats.logs import EventLog, canonical, counts_from_sizes, masses, signed_parts
from ...model.formulas import ONE, in_doubles, variables
from ...model.pool import PoolModel
from ...model.scheme import A, B, Process, Scheme, State, bad_rate, event_error, scheme_of
from ...model.sorting import SortingModel
from ..clocks import Rounding


class ImpossibleLog(Exception):
    """The arguments are findings. ``shapes`` counts the different forms that the impossible transitions take."""

    shapes = 0


class Faults:
    """Collects impossible rows, and words for the first few."""

    def __init__(self, where: Callable[[int], str]) -> None:
        self._where = where
        self._rows: list[Array] = []
        self._named: list[tuple[int, str]] = []
        self.shapes: set[int] = set()

    def note(self, rows: Array, words: Callable[..., str]) -> None:
        self._rows.append(rows)
        self._named += [(row, words(row)) for row in rows[:3].tolist()]

    def raise_if_any(self) -> None:
        if self._named:
            named = [f"{self._where(row)}: {words}" for row, words in sorted(self._named)[:3]]
            error = ImpossibleLog(*named, f"{np.unique(np.concatenate(self._rows)).size:,} rows are impossible.")
            error.shapes = len(self.shapes)
            raise error


NOTHING, UNKNOWN = -1, -2
_AT_ONCE, _USUAL_SIZES = 1 << 18, 8  # steps, if each has so many different sizes


@dataclass(frozen=True)
class Column:
    """One species over the rows of a log: its units in the mother, and its daughters.

    It starts with ``units``, and has at ``most`` so many. One that is not ``pooled`` has no daughters.
    """

    own: Array
    counts: Any
    units: int
    most: float
    conserved: bool
    pooled: bool


@dataclass(frozen=True)
class Before:
    """The states before some steps: N_A and N_B, and for each species with daughters their counts."""

    mother: tuple[Array, Array]
    counts: dict[int, Any]

    @classmethod
    def at(cls, columns: dict[str, Column], scheme: Scheme, rows: Array) -> Before:
        n_a = columns["A"].own[rows] * 1.0 if "A" in columns else np.full(rows.size, float(scheme.units[A]))
        counts = {of: columns["AB"[of]].counts[rows].astype(float) for of in scheme.pools}
        return cls((n_a, columns["B"].own[rows] * 1.0), counts)

    def state(self, step: int) -> State:
        held = {of: counts[[step]].sorted_indices() for of, counts in self.counts.items()}
        sizes = {of: tuple(np.repeat(row.indices, row.data.astype(int))[::-1].tolist()) for of, row in held.items()}
        return State(int(self.mother[A][step]), int(self.mother[B][step]), sizes.get(A, ()), sizes[B])

    def choices(self, process: Process) -> tuple[Array, Array, Array, Array, Array]:
        """For each step and each choice of sizes s ≥ u: the step, s, u, the count of size s, and the number of ways."""
        counts, event = self.counts.get(process.species, self.counts[B]), process.event
        held = np.diff(counts.indptr)
        step = np.repeat(np.arange(held.size), held)
        if event.takes == 0:
            step = np.flatnonzero((held == 0) | (not event._alone))
            return step, 0 * step, 0 * step, np.ones(step.size), np.ones(step.size)
        if event.takes == 1:
            return step, counts.indices, 0 * step, counts.data, counts.data
        counts = counts.sorted_indices()
        partners = np.arange(step.size) - counts.indptr[step] + 1  # itself, and the smaller sizes
        first = np.repeat(np.arange(step.size), partners)
        second = first - (np.arange(first.size) - np.repeat(np.cumsum(partners) - partners, partners))
        count, other = counts.data[first], counts.data[second]
        ways = np.where(first == second, count * (count - 1) / 2, count * other)
        return step[first], counts.indices[first], counts.indices[second], count, ways

    def rate(self, process: Process, step: Array, s: Array, u: Array, ways: Array | float = 1.0) -> Array:
        """Of these choices, in units of K. One that changes nothing cannot be seen, and has none."""
        mother, rate = dict(zip(("n_a", "n_b"), self.mother, strict=True)), np.ones(step.size) * ways
        for part in (part for part in (process.weight, process.law, process.mixed) if part != ONE):
            at = slice(None) if rate.all() else np.flatnonzero(rate)  # elsewhere a factor need have no value
            values = {
                n: mother[n][step[at]] if n in mother else (s if n == "s" else u)[at] * 1.0 for n in variables(part)
            }
            rate[at] *= in_doubles(part, values)
        for bad in np.flatnonzero(~((rate >= 0) & (rate < np.inf)))[:1]:
            raise event_error(process.event, (int(s[bad]), int(u[bad])), self.state(step[bad]), bad_rate(rate[bad]))
        return np.asarray(rate * (mark_of(process, s, u) != 0) if process.gives_back else rate)


@dataclass(frozen=True)
class Steps:
    """Some consecutive steps: for each the ``kind``, a process's number or NOTHING, and the two sizes ``taken``.

    One that ``closes`` a run is its last wait, in which nothing happened. ``open_ends`` marks those of no length: the
    log does not say how long the run stayed in its last state.
    """

    start: Array
    wait: Array
    first_of_run: Array
    closes: Array
    open_ends: Array
    resolution: Rounding
    before: Before
    kind: Array
    taken: Array


@dataclass(frozen=True)
class StepLog:
    """All the steps of a log, as the rows that each lies between. ``part`` spells some of them out."""

    log: EventLog
    columns: dict[str, Column]
    scheme: Scheme
    before: Array
    after: Array
    first_of_run: Array
    kinds: Array
    taken: Array
    resolution: Rounding

    def __len__(self) -> int:
        return self.after.size

    @property
    def last_of_run(self) -> Array:
        return np.roll(self.first_of_run, -1)

    def sorted_at(self, rows: Array | slice) -> Array:
        return np.asarray(
            np.any([column.own[rows] == 0 for column in self.columns.values()], axis=0) & bool(self.scheme.mother)
        )

    def part(self, start: int, stop: int) -> Steps:
        at = slice(start, stop)
        before, after, closes = self.before[at], self.after[at], self.kinds[at] == NOTHING
        began, wait = self.log.time[before], self.log.time[after] - self.log.time[before]
        ends = closes, closes & (wait == 0)
        states = Before.at(self.columns, self.scheme, before)
        return Steps(
            began, wait, self.first_of_run[at], *ends, self.resolution, states, self.kinds[at], self.taken[:, at]
        )

    def parts(self) -> Iterator[Steps]:
        size = _steps_at_once(self.columns, self.scheme)
        return (self.part(start, start + size) for start in range(0, len(self), size))


def _two_sizes(counts: Any) -> tuple[Array, Array, Array]:
    """For rows of up to two daughters: their number, the larger size and the smaller; 0 stands for none."""
    larger = np.zeros(counts.shape[0], np.int64)
    np.maximum.at(larger, np.repeat(np.arange(larger.size), np.diff(counts.indptr)), counts.indices.astype(np.int64))
    return counts.sum(axis=1), larger, masses(counts) - larger


def is_plain(process: Process) -> bool:
    """Whether all its choices of daughters are alike, so that they need only be counted."""
    return process.weight == ONE == process.mixed and not process.gives_back


def _steps_at_once(columns: dict[str, Column], scheme: Scheme) -> int:
    sizes = sum(column.counts.nnz / column.own.size for column in columns.values())
    lists_pairs = any(process.event.takes == 2 and not is_plain(process) for process in scheme.processes)
    return int(_AT_ONCE / max(1, ((sizes + 2) ** 2 if lists_pairs else sizes) / _USUAL_SIZES)) + 1


def _mark(numbers: Array, what: int) -> Array:
    """64 scrambled bits for each number, and none for 0. Sums of marks are equal only if the changes are."""
    marks = numbers.astype(np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15 + 2 * what * 0x632BE59BD9B4E01)
    marks ^= marks >> np.uint64(29)
    marks *= np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(marks ^ marks >> np.uint64(32))


def mark_of(process: Process, s: Array, u: Array) -> Array:
    """Of the change that it makes when it takes these sizes."""
    delta_a, delta_b, *given = np.rint(np.nan_to_num(process.changes(s, u), nan=-1, posinf=-1, neginf=-1))
    marks = _mark(delta_a, 2 + A) + _mark(delta_b, 2 + B) - _mark(s, process.species) - _mark(u, process.species)
    return sum((_mark(size, process.species) for size in given), marks)


def _kinds(
    scheme: Scheme, columns: dict[str, Column], before: Array, after: Array, rng: Any
) -> tuple[Array, Array, Array]:
    """The process between each two rows, the sizes that it took, and a number for the shape of the change.

    If several make the same change, one is drawn by the model's rates. Under the model, that is as good as knowing.
    """
    states, lost = Before.at(columns, scheme, before), {}
    marks, shapes = np.zeros(before.size, np.uint64), np.zeros(before.size, np.int64)
    for name, column in columns.items():
        of, change = "AB".index(name), column.own[after] - column.own[before]
        difference = canonical(column.counts[after] - column.counts[before])
        entries = _mark(difference.indices, of) * difference.data.astype(np.int64).view(np.uint64)
        marks += _mark(change, 2 + of) + np.diff(np.append(np.uint64(0), entries.cumsum())[difference.indptr])
        made, used = signed_parts(difference)
        lost[of] = _two_sizes(used)
        shapes = shapes * 10**7 + (np.sign(change) * 1000 + made.sum(axis=1)) * 1000 + lost[of][0]
    found = [np.zeros((5, 0))]
    for kind, process in enumerate(scheme.processes):
        number, s, u = lost.get(process.species, lost[B])
        if process.gives_back or process.event._alone:
            step, s, u, _, ways = states.choices(process)
            step, s, u = (array[ways > 0] for array in (step, s, u))
        else:
            step = np.flatnonzero(number == process.event.takes)
            s, u = s[step], u[step]
        step, s, u = (array[fits] for fits in [mark_of(process, s, u) == marks[step]] for array in (step, s, u))
        rate = states.rate(process, step, s, u)
        found.append(np.array([step, np.full(step.size, kind), s, u, rate])[:, rate > 0])
    *whole, rate = np.hstack(found)
    step, kind, s, u = np.array(whole, np.int64)
    if np.bincount(step).max(initial=0) > 1:
        for of, counts in states.counts.items():
            at = np.flatnonzero(np.array([process.species for process in scheme.processes])[kind] == of)
            first, second = (np.where(size[at], counts[step[at], size[at]], 1.0) for size in (s, u))
            rate[at] *= np.where((s[at] == u[at]) & (u[at] > 0), first * (first - 1) / 2, first * second)
        race = np.lexsort((rng.standard_exponential(step.size) / rate, step))
        step, kind, s, u = (array[race[np.diff(step[race], prepend=-1) > 0]] for array in (step, kind, s, u))
    kinds, taken = np.where(marks == 0, NOTHING, UNKNOWN), np.zeros((2, before.size), np.int32)
    kinds[step], taken[:, step] = kind, (s, u)
    return kinds, taken, shapes


def columns_of(log: EventLog, model: SortingModel | PoolModel, *, need_daughters: bool = True) -> dict[str, Column]:
    """The species that move."""
    scheme, found = scheme_of(model), {}
    if not scheme.mother and (log.counts_b is None or (log.n_b is not None and log.n_b.any())):
        raise InputError("a pure pool has sizes and no mother; give `a SortingModel|--n-a and --n-b in place of --n`")
    given = {B: (log.n_b, log.counts_b, "sizes or D"), A: (log.n_a, log.counts_a, "sizes_a or DA")}
    for of in scheme.moving:
        (own, counts, column), name, units = given[of], "AB"[of], scheme.units[of]
        own, reduced = (
            own if scheme.mother else np.zeros(log.time.size, np.int32),
            getattr(model, "chain", "") == "reduced",
        )
        if own is None:
            if need_daughters or of == B:
                way = "for a pure pool give `a PoolModel|--n`" if of == B else "in this model N_A changes"
                raise InputError(f"there is no column n_{name.lower()} or {name}; {way}")
            continue
        if counts is None and of not in scheme.pools:
            counts = sparse.csr_array((own.size, 1), dtype=np.int64)
        if reduced and counts is not None and not counts.nnz:
            counts = None
        if counts is None and need_daughters:
            if not reduced:
                raise InputError(
                    f"there is no column {column}1, ..., and the events of the full chain need the daughters; "
                    "name them with `columns`, or else "
                    "`validate.course|validate course` needs B alone"
                )
            counts = counts_from_sizes((units - own)[own < units], own < units)
        most, counts = (
            np.inf if scheme.source else scheme.most(of),
            counts if counts is None else sparse.csr_array(counts),
        )
        found[name] = Column(own, counts, units, most, scheme.conserves(of), of in scheme.pools)
    return found


def state_words(columns: dict[str, Column], row: int) -> str:
    def words(name: str, column: Column) -> str:
        if column.counts is None or not (column.pooled or column.counts.nnz):
            return f"N_{name} = {column.own[row]}"
        held = sorted(zip(column.counts[[row]].indices.tolist(), column.counts[[row]].data.tolist(), strict=True))[::-1]
        sizes = " ".join(str(size) + f"(x{count})" * (count > 1) for size, count in held[:8]) + " ..." * (len(held) > 8)
        return f"N_{name} = {column.own[row]} with daughters [{sizes}]"

    return " and ".join(words(name, column) for name, column in columns.items())


def check_mass(name: str, column: Column, counted: Array, at_start: Array, faults: Faults) -> None:
    total = column.own + masses(column.counts)
    wrong = np.flatnonzero((total != column.units) & counted & (column.conserved | at_start))
    faults.note(wrong, lambda row: f"the units of {name} add up to {total[row]}, not {column.units}")
    if not column.conserved:
        wrong = np.flatnonzero((total > column.most) & counted & ~at_start)
        faults.note(wrong, lambda row: f"the units of {name} add up to {total[row]}, more than {column.most}")


def steps_of(log: EventLog, model: SortingModel | PoolModel, where: Callable[[int], str]) -> StepLog:
    """Raises ``ImpossibleLog``. Rows that repeat the state only mark time; daughters after sorting are ignored."""
    columns, scheme, faults = columns_of(log, model), scheme_of(model), Faults(where)
    n_a = model.n_a if isinstance(model, SortingModel) else 0
    order = np.argsort(log.run, kind="stable").astype(np.int32)
    ended = np.any([column.own == 0 for column in columns.values()], axis=0) & (n_a > 0)
    unsorted = np.flatnonzero((np.diff(log.run[order], append=np.nan) != 0) & ~ended[order])
    order = np.insert(order, unsorted, order[unsorted])  # their last rows twice, so that each has a closing step
    opens = np.diff(log.run[order], prepend=np.nan) != 0
    before, after = order[:-1][~opens[1:]], order[1:][~opens[1:]]
    counted = np.ones(log.time.size, bool)
    counted[after] = ~ended[before]
    at_start = np.zeros(log.time.size, bool)
    at_start[order[opens]] = True
    for name, column in columns.items():
        check_mass(name, column, counted, at_start, faults)
        partial = order[opens & (column.own[order] != column.units) & (n_a > 0)]
        faults.note(partial, lambda row: f"a run starts at {state_words(columns, row)}, not with the whole mother")
    if n_a and len(columns) == 1 and log.n_a is not None:
        faults.note(np.flatnonzero(log.n_a != n_a), lambda row: f"N_A is not {n_a}; in this model it never changes")
    faults.raise_if_any()
    del order, opens, counted, at_start

    kinds, taken = np.full(after.size, NOTHING, np.int16), np.zeros((2, after.size), np.int32)
    size, rng = _steps_at_once(columns, scheme), np.random.default_rng(0)
    for start in range(0, after.size, size):
        at = slice(start, start + size)
        live, shapes = ~ended[before[at]], np.zeros(after[at].size, np.int64)
        kinds[at][live], taken[:, at][:, live], shapes[live] = _kinds(
            scheme, columns, before[at][live], after[at][live], rng
        )
        revived = np.any([(c.own[before[at]] == 0) & (c.own[after[at]] > 0) for c in columns.values()], axis=0)
        bad = np.where(live, kinds[at] == UNKNOWN, revived)
        faults.shapes |= set(np.unique(shapes[bad]).tolist())
        source = dict(zip(after[at][bad][:3].tolist(), before[at][bad][:3].tolist(), strict=True))
        faults.note(
            after[at][bad],
            lambda row, source=source: (
                f"no event leads from {state_words(columns, source[row])} to {state_words(columns, row)}"
            ),
        )
    faults.note(after[log.time[after] < log.time[before]], lambda row: "the time runs backwards")
    faults.raise_if_any()

    # A step lasts from one change of state to the next; or to the last row of a run that has not sorted.
    moved, first = kinds != NOTHING, np.diff(log.run[after], prepend=np.nan) != 0
    began = before[np.maximum.accumulate(np.where(first | np.roll(moved, 1), np.arange(after.size, dtype=np.int32), 0))]
    keep = ~ended[before] & (moved | np.roll(first, -1))
    resolution, after = Rounding.of(log.time[after[moved]]), after[keep]
    first = np.diff(log.run[after], prepend=np.nan) != 0
    return StepLog(log, columns, scheme, began[keep], after, first, kinds[keep], taken[:, keep], resolution)
