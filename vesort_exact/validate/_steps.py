"""Turns an event log into steps: the state before, the wait, and which event it was. No state space is needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._errors import InputError
from ..formats import logs
from ..formats.logs import EventLog, masses
from ..model.events import Event, Mother, events_of
from ..model.pool import PoolModel
from ..model.sorting import SortingModel

NOTHING, UNKNOWN = -1, -2


@dataclass(frozen=True)
class Species:
    """One species over the steps: its units in the mother and its daughters before each, the index of its
    event in the model's table (or NOTHING), and the summed log sizes of the daughters that took part."""

    name: str
    own: Array
    other: Array
    counts: Any
    kind: Array
    partners: Array


@dataclass(frozen=True)
class Steps:
    """``last_of_unfinished`` marks the final step of each run that had not sorted."""

    start: Array
    end: Array
    first_of_run: Array
    last_of_unfinished: Array
    species: list[Species]


class ImpossibleLog(Exception):
    """The model cannot produce this log; the arguments are findings."""


def _two_sizes(counts: Any) -> tuple[Array, Array, Array]:
    """For rows of up to two daughters: their number, the larger size and the smaller; 0 stands for none."""
    larger = np.zeros(counts.shape[0], np.int64)
    np.maximum.at(larger, np.repeat(np.arange(larger.size), np.diff(counts.indptr)), counts.indices)
    return counts.sum(axis=1), larger, masses(counts) - larger


def _kinds(events: Sequence[Event], change: Array, before: Any, after: Any) -> tuple[Array, Array]:
    """No event both takes and gives one size, so the difference of the counts tells them apart."""
    difference = after - before
    (made, *given), (used, *taken) = _two_sizes(difference.maximum(0)), _two_sizes((-difference).maximum(0))
    kind = np.where((made == 0) & (used == 0), NOTHING, UNKNOWN)
    for index, event in enumerate(events):
        gives, weight = event.gives(*taken[: event.takes]), event.weight(*taken[: event.takes])
        one, other = (*gives, 0, 0)[:2]
        fits = (used == event.takes) & (made == len(gives)) & (weight > 0) & (given[0] == np.maximum(one, other))
        kind[fits & (given[1] == np.minimum(one, other)) & ~(event.alone & (np.diff(before.indptr) > 0))] = index
    kind[sum(given) - sum(taken) + change != 0] = UNKNOWN
    return kind, np.log(np.maximum(taken[0], 1) * np.maximum(taken[1], 1.0))


def _daughters(counts: Any, outside: Array, reduced: bool, column: str) -> Any:
    if counts is not None:
        return sparse.csr_array(counts).sorted_indices()
    if not reduced:
        raise InputError(f'the full chain needs the daughters: a column {column}; or use `chain="reduced"`')
    return logs.counts_from_sizes(outside[outside > 0], outside > 0)


def _columns(log: EventLog, model: SortingModel | PoolModel) -> dict[str, tuple[Array, Any, int]]:
    """For each species that moves: its units in the mother, its daughters, and all its units."""
    if isinstance(model, PoolModel):
        if log.counts_b is None or (log.n_b is not None and log.n_b.any()):
            raise InputError(
                "a pure pool has sizes and no mother; give `a SortingModel|--n-a and --n-b in place of --n`"
            )
        return {"B": (np.zeros(log.time.size, np.int64), _daughters(log.counts_b, log.time, False, ""), model.n)}
    found = {}
    given = [
        ("B", log.n_b, log.counts_b, model.n_b, "sizes or D1, D2, ..."),
        ("A", log.n_a, log.counts_a, model.n_a, "sizes_a or DA1, DA2, ..."),
    ]
    for name, own, counts, units, column in given[: 1 + (model.budding == "both")]:
        if own is None:
            raise InputError(
                f"the log needs a column n_{name.lower()} or {name}; for a pure pool give `a PoolModel|--n`"
            )
        found[name] = own, _daughters(counts, units - own, model.chain == "reduced", column), units
    return found


def _state_words(columns: dict[str, tuple[Array, Any, int]], row: int) -> str:
    def words(name: str, own: Array, counts: Any) -> str:
        held = sorted(zip(counts[[row]].indices.tolist(), counts[[row]].data.tolist(), strict=True), reverse=True)
        sizes = " ".join(str(size) + f"(x{count})" * (count > 1) for size, count in held[:8]) + " ..." * (len(held) > 8)
        return f"N_{name} = {own[row]} with daughters [{sizes}]"

    return " and ".join(words(name, own, counts) for name, (own, counts, _) in columns.items())


def _mass_words(name: str, total: Array, units: int, row: int) -> str:
    return f"the units of {name} add up to {total[row]}, not {units}"


def steps_of(log: EventLog, model: SortingModel | PoolModel, where: Callable[[int], str]) -> Steps:
    """Raises ``ImpossibleLog``. Rows that repeat the state are dropped, and so is what follows sorting."""
    columns, pool = _columns(log, model), isinstance(model, PoolModel)
    events = events_of(model)
    order = np.argsort(log.run, kind="stable")
    opens = np.diff(log.run[order], prepend=np.nan) != 0
    faults: list[tuple[int, str]] = []

    def note(rows: Array, words: Callable[[int], str]) -> None:
        faults.extend((int(row), words(int(row)) if at < 3 else "") for at, row in enumerate(np.sort(rows)))

    for name, (own, counts, units) in columns.items():
        total = own + masses(counts)
        note(np.flatnonzero(total != units), partial(_mass_words, name, total, units))
        if not pool:
            note(
                order[opens & (own[order] != units)],
                lambda row: f"a run starts at {_state_words(columns, row)}, not with the whole mother",
            )
    if isinstance(model, SortingModel) and model.budding == "b" and log.n_a is not None:
        note(
            np.flatnonzero(log.n_a != model.n_a), lambda row: f"N_A is not {model.n_a}; with budding b it never changes"
        )
    _raise_if_any(faults, where)

    before, after = order[:-1][~opens[1:]], order[1:][~opens[1:]]
    previous = np.empty(order.size, np.int64)
    previous[after] = before
    found = {n: _kinds(events, own[after] - own[before], c[before], c[after]) for n, (own, c, _) in columns.items()}
    kinds = np.array([kind for kind, _ in found.values()])
    ended = np.any([own == 0 for own, _, _ in columns.values()], axis=0) & (not pool)
    moved = (kinds != NOTHING).sum(axis=0)
    closed = [at for at, event in enumerate(events) if not event.law(Mother.of(1, 1, model.ratio, model.phi_star))]
    bad = np.isin(kinds, [UNKNOWN, *closed]).any(axis=0) | (moved > 1)
    bad |= ended[before] & np.any([own[after] != own[before] for own, _, _ in columns.values()], axis=0)
    note(
        after[bad],
        lambda row: f"no event leads from {_state_words(columns, previous[row])} to {_state_words(columns, row)}",
    )
    note(after[log.time[after] < log.time[before]], lambda row: "the time runs backwards")
    _raise_if_any(faults, where)

    keep = (moved > 0) & ~ended[before]
    before, after = before[keep], after[keep]
    first = np.diff(log.run[after], prepend=np.nan) != 0
    start = np.where(
        first,
        log.time[order[opens]][np.searchsorted(log.run[order[opens]], log.run[after])],
        np.roll(log.time[after], 1),
    )
    owns = [own[before].astype(float) for own, _, _ in columns.values()]
    others = owns[::-1] if len(owns) == 2 else [np.full(before.size, float(getattr(model, "n_a", 1)))]
    species = [
        Species(name, own, other, columns[name][1][before], kind[keep], partners[keep])
        for (name, (kind, partners)), own, other in zip(found.items(), owns, others, strict=True)
    ]
    return Steps(start, log.time[after], first, np.roll(first, -1) & ~ended[after], species)


def _raise_if_any(faults: list[tuple[int, str]], where: Callable[[int], str]) -> None:
    if faults:
        named = [f"{where(row)}: {words}" for row, words in sorted(fault for fault in faults if fault[1])[:3]]
        raise ImpossibleLog(*named, f"{len({row for row, _ in faults}):,} rows are impossible.")
