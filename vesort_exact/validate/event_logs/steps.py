"""Turns an event log into steps: the state before, the wait, and which event it was. No state space is needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._support.compiled import Array
from ..._support.errors import InputError
from ...formats.logs import EventLog, counts_from_sizes, masses, signed_parts
from ...model.events import Event, Mother, events_of
from ...model.pool import PoolModel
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
_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Column:
    """One species over the rows of a log: its units in the mother, its daughters, and all its units."""

    own: Array
    counts: Any
    units: int


@dataclass(frozen=True)
class Species:
    """One species over some steps: the mother's units of it and of the other before each, its daughters, the index of
    its event in the model's table (or NOTHING), and the two sizes that the event took (0 for none)."""

    name: str
    own: Array
    other: Array
    counts: Any
    kind: Array
    taken: Array


@dataclass(frozen=True)
class Steps:
    """Some consecutive steps. One that ``closes`` a run is its last wait, in which nothing happened.
    ``open_ends`` marks those of no length: the log does not say how long the run stayed in its last state."""

    start: Array
    wait: Array
    first_of_run: Array
    closes: Array
    open_ends: Array
    resolution: Rounding
    species: list[Species]


@dataclass(frozen=True)
class StepLog:
    """All the steps of a log, as the rows that each lies between. ``part`` spells some of them out."""

    log: EventLog
    columns: dict[str, Column]
    n_a: int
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
        return np.asarray(np.any([column.own[rows] == 0 for column in self.columns.values()], axis=0) & (self.n_a > 0))

    def part(self, start: int, stop: int) -> Steps:
        at = slice(start, stop)
        before, after, closes = self.before[at], self.after[at], (self.kinds[:, at] == NOTHING).all(axis=0)
        owns = [column.own[before].astype(float) for column in self.columns.values()]
        others = owns[::-1] if len(owns) == 2 else [np.full(before.size, float(max(self.n_a, 1)))]
        species = [
            Species(
                name, owns[i], others[i], column.counts[before].astype(float), self.kinds[i, at], self.taken[i, :, at]
            )
            for i, (name, column) in enumerate(self.columns.items())
        ]
        began, wait = self.log.time[before], self.log.time[after] - self.log.time[before]
        return Steps(began, wait, self.first_of_run[at], closes, closes & (wait == 0), self.resolution, species)

    def parts(self) -> Iterator[Steps]:
        entries = sum(column.counts.nnz for column in self.columns.values()) / self.log.time.size
        size = int(_AT_ONCE / max(1, entries / 8)) + 1
        return (self.part(start, start + size) for start in range(0, len(self), size))


def _two_sizes(counts: Any) -> tuple[Array, Array, Array]:
    """For rows of up to two daughters: their number, the larger size and the smaller; 0 stands for none."""
    larger = np.zeros(counts.shape[0], np.int64)
    np.maximum.at(larger, np.repeat(np.arange(larger.size), np.diff(counts.indptr)), counts.indices.astype(np.int64))
    return counts.sum(axis=1), larger, masses(counts) - larger


def _kinds(events: Sequence[Event], column: Column, before: Array, after: Array) -> tuple[Array, Array, Array]:
    """The event between each two rows, the sizes that it took, and a number for the shape of the change.

    No event both takes and gives one size, so the difference of the counts tells them apart.
    """
    held, change = column.counts[before], column.own[after] - column.own[before]
    difference = column.counts[after] - held
    (made, *given), (used, *taken) = map(_two_sizes, signed_parts(difference))
    kind = np.where((made == 0) & (used == 0), NOTHING, UNKNOWN)
    for index, event in enumerate(events):
        gives, weight = event.gives(*taken[: event.takes]), event.weight(*taken[: event.takes])
        one, other = (*gives, 0, 0)[:2]
        fits = (used == event.takes) & (made == len(gives)) & (weight > 0) & (given[0] == np.maximum(one, other))
        kind[fits & (given[1] == np.minimum(one, other)) & ~(event.alone & (np.diff(held.indptr) > 0))] = index
    kind[sum(given) - sum(taken) + change != 0] = UNKNOWN
    return kind, np.array(taken), (np.sign(change) * 1000 + made) * 1000 + used


def columns_of(log: EventLog, model: SortingModel | PoolModel, *, need_daughters: bool = True) -> dict[str, Column]:
    """The species that move."""
    if isinstance(model, PoolModel):
        if log.counts_b is None or (log.n_b is not None and log.n_b.any()):
            raise InputError(
                "a pure pool has sizes and no mother; give `a SortingModel|--n-a and --n-b in place of --n`"
            )
        return {"B": Column(np.zeros(log.time.size, np.int32), sparse.csr_array(log.counts_b), model.n)}
    found = {}
    given = [
        ("B", log.n_b, log.counts_b, model.n_b, "sizes or D"),
        ("A", log.n_a, log.counts_a, model.n_a, "sizes_a or DA"),
    ]
    for name, own, counts, units, column in given[: 1 + (model.budding == "both")]:
        if own is None and (need_daughters or name == "B"):
            raise InputError(f"there is no column n_{name.lower()} or {name}; for a pure pool give `a PoolModel|--n`")
        if model.chain == "reduced" and counts is not None and not counts.nnz:
            counts = None
        if own is not None and counts is None and need_daughters:
            if model.chain != "reduced":
                raise InputError(
                    f"there is no column {column}1, ..., and the events of the full chain need the daughters; "
                    "`validate.course|validate course` needs B alone"
                )
            counts = counts_from_sizes((units - own)[own < units], own < units)
        if own is not None:
            found[name] = Column(own, counts if counts is None else sparse.csr_array(counts), units)
    return found


def state_words(columns: dict[str, Column], row: int) -> str:
    def words(name: str, column: Column) -> str:
        if column.counts is None:
            return f"N_{name} = {column.own[row]}"
        held = sorted(zip(column.counts[[row]].indices.tolist(), column.counts[[row]].data.tolist(), strict=True))[::-1]
        sizes = " ".join(str(size) + f"(x{count})" * (count > 1) for size, count in held[:8]) + " ..." * (len(held) > 8)
        return f"N_{name} = {column.own[row]} with daughters [{sizes}]"

    return " and ".join(words(name, column) for name, column in columns.items())


def check_mass(name: str, column: Column, counted: Array | bool, faults: Faults) -> None:
    total = column.own + masses(column.counts)
    wrong = np.flatnonzero((total != column.units) & counted)
    faults.note(wrong, lambda row: f"the units of {name} add up to {total[row]}, not {column.units}")


def steps_of(log: EventLog, model: SortingModel | PoolModel, where: Callable[[int], str]) -> StepLog:
    """Raises ``ImpossibleLog``. Rows that repeat the state only mark time; daughters after sorting are ignored."""
    columns, events, faults = columns_of(log, model), events_of(model), Faults(where)
    n_a = model.n_a if isinstance(model, SortingModel) else 0
    order = np.argsort(log.run, kind="stable").astype(np.int32)
    ended = np.any([column.own == 0 for column in columns.values()], axis=0) & (n_a > 0)
    unsorted = np.flatnonzero((np.diff(log.run[order], append=np.nan) != 0) & ~ended[order])
    order = np.insert(order, unsorted, order[unsorted])  # their last rows twice, so that each has a closing step
    opens = np.diff(log.run[order], prepend=np.nan) != 0
    before, after = order[:-1][~opens[1:]], order[1:][~opens[1:]]
    counted = np.ones(log.time.size, bool)
    counted[after] = ~ended[before]
    for name, column in columns.items():
        check_mass(name, column, counted, faults)
        partial = order[opens & (column.own[order] != column.units) & (n_a > 0)]
        faults.note(partial, lambda row: f"a run starts at {state_words(columns, row)}, not with the whole mother")
    if n_a and len(columns) == 1 and log.n_a is not None:
        faults.note(np.flatnonzero(log.n_a != n_a), lambda row: f"N_A is not {n_a}; with budding b it never changes")
    faults.raise_if_any()
    del order, opens, counted

    kinds, taken = np.empty((len(columns), after.size), np.int8), np.empty((len(columns), 2, after.size), np.int32)
    closed = [at for at, event in enumerate(events) if not event.law(Mother.of(1, 1, model.ratio, model.phi_star))]
    for start in range(0, after.size, _AT_ONCE):
        at, shapes = slice(start, start + _AT_ONCE), np.zeros(1, np.int64)
        for i, column in enumerate(columns.values()):
            kinds[i, at], taken[i, :, at], shape = _kinds(events, column, before[at], after[at])
            shapes = shapes * 10**7 + shape
        bad = np.isin(kinds[:, at], [UNKNOWN, *closed]).any(axis=0) | ((kinds[:, at] != NOTHING).sum(axis=0) > 1)
        revived = np.any([(c.own[before[at]] == 0) & (c.own[after[at]] > 0) for c in columns.values()], axis=0)
        bad = np.where(ended[before[at]], revived, bad)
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
    moved, first = (kinds != NOTHING).any(axis=0), np.diff(log.run[after], prepend=np.nan) != 0
    began = before[np.maximum.accumulate(np.where(first | np.roll(moved, 1), np.arange(after.size, dtype=np.int32), 0))]
    keep = ~ended[before] & (moved | np.roll(first, -1))
    resolution, after = Rounding.of(log.time[after[moved]]), after[keep]
    first = np.diff(log.run[after], prepend=np.nan) != 0
    return StepLog(log, columns, n_a, began[keep], after, first, kinds[:, keep], taken[:, :, keep], resolution)
