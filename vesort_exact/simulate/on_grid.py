"""Seeded runs recorded on a time grid."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._support.compiled import Array
from .._support.errors import InputError, LimitError
from .._support.numbers import flat_numbers, random_seed, whole
from .._support.progress import ProgressOption, reporting, status
from .._support.runtime import in_parallel, require_memory
from ..formats.logs import EventLog, stack
from ..model.pool import PoolModel, starts_whole
from ..model.scheme import A, B, scheme_of
from ..model.sorting import SortingModel
from .gillespie import IN_ALL, MOST_IN_RUN, ROW
from .runs import machine_for, stopping

_ROOM = 1 << 20


def _counts(frames: Array, large: Array, units: int) -> Any:
    shape = len(frames), int(large.max(initial=units)) + 1
    larger = sparse.csr_array((np.ones(large.size, np.int64), large, np.append(0, np.cumsum(frames[:, 2]))), shape)
    larger.sum_duplicates()
    rows = np.flatnonzero(frames[:, 1])
    return larger + sparse.csr_array((frames[rows, 1], (rows, np.ones_like(rows))), shape)


def sample(
    model: SortingModel | PoolModel, times: Array, runs: int, seed: int, whole_start: bool, max_events: int, report: Any
) -> tuple[EventLog, int]:
    """The runs at rising times, and the number of events that they took."""
    pure, batch, stop = isinstance(model, PoolModel), min(max(1, runs // 32), 10_000), threading.Event()
    scheme = scheme_of(model)
    units = [scheme.most(of) * (of in scheme.pools) for of in (A, B)]
    waits, stored = np.diff(times, prepend=0.0) * float(model.budding_rate), [0]

    def work(first: int) -> tuple[Array, Any, Any, int]:
        machine = machine_for(model, [seed, first])
        machine.restart(whole=whole_start)
        frames, cursor = np.zeros((min(batch, runs - first) * times.size, 2, 3), np.int64), np.zeros(4, np.int64)
        room, large = np.empty((2, _ROOM + machine.room), np.int64), []
        while cursor[ROW] < len(frames) and not stop.is_set():
            used = machine.record(waits, cursor, frames, room)
            large.append([room[species, : used[species]].copy() for species in (0, 1)])
            stored[0] += used.sum()
            require_memory(30.0 * stored[0], f"the daughters of {runs:,} runs", "ask for fewer `runs` or `times`")
            if cursor[MOST_IN_RUN] > max_events:
                raise LimitError(f"a run takes more than {max_events:,} events; raise `max_events`, or shorten `times`")
            report(status(f"run {first + cursor[ROW] // times.size:,} of {runs:,}", first, runs))
        if stop.is_set():
            return frames, None, None, 0
        of_a, of_b = (_counts(frames[:, s], np.concatenate([part[s] for part in large]), units[s]) for s in (0, 1))
        return frames[:, :, 0].copy(), of_a, of_b, int(cursor[IN_ALL])

    require_memory(150.0 * runs * times.size, f"{runs:,} runs at {times.size:,} times", "ask for fewer")
    with stopping(stop):
        mothers, of_a, of_b, events = zip(*in_parallel(work, range(0, runs, batch)), strict=True)
    n_a, n_b = (None, None) if pure else np.concatenate(mothers).T
    log = EventLog(np.repeat(np.arange(runs), times.size), np.tile(times, runs), n_a, n_b, stack(of_a), stack(of_b))
    return log, sum(events)


def course(
    model: SortingModel | PoolModel,
    times: ArrayLike,
    *,
    runs: int = 1_000,
    seed: int = 0,
    start: str | None = None,
    max_events: int = 100_000_000,
    progress: ProgressOption = None,
) -> EventLog:
    """Sample runs on a time grid, as most simulators write them. A run stays as it is once it has sorted.

    Parameters
    ----------
    model : SortingModel or PoolModel
        The system.
    times : array_like
        Rising times, in 1/K or in the unit of the model's ``budding_rate``.
    runs : int
        How many.
    seed : int
        A seed gives the same result on any number of threads.
    start : str, optional
        How a pool starts: as single ``"vesicles"``, the default, or as one ``"compartment"``.
    max_events : int
        It is an error if a run takes more events.
    progress : callable, bool or None
        As in :func:`sorting_time`.

    Returns
    -------
    EventLog
        The state of each run at each time, run after run.

    Examples
    --------
    >>> log = ve.simulate.course(ve.SortingModel(n_a=6, n_b=8, ratio=3), [0, 100], runs=2)
    >>> log.n_b.tolist()
    [8, 0, 8, 0]
    """
    at = flat_numbers(times, "times")
    if not at.size or np.any(np.diff(at) <= 0):
        raise InputError("`times` must be a rising list of times")
    if not isinstance(model, SortingModel | PoolModel):
        raise InputError(f"expected a SortingModel or a PoolModel, got {type(model).__name__}")
    options = whole(runs, "runs", least=1), random_seed(seed), starts_whole(model, start)
    with reporting(progress) as report:
        return sample(model, at, *options, whole(max_events, "max_events", least=1), report)[0]
