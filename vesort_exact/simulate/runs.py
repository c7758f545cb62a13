"""Seeded batches of runs: sorting times, event logs and snapshots."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._support.compiled import Array, kernel
from .._support.errors import InputError, LimitError
from .._support.numbers import Number, random_seed, rational, whole
from .._support.progress import ProgressOption, reporting, status
from .._support.runtime import in_parallel, require_memory
from ..formats.logs import EventLog
from ..model.laws import shedding_rate
from ..model.patches import PatchModel
from ..model.pool import PoolModel, pool_from, snapshot_bytes
from ..model.scheme import A, B, is_restated, require_restated, scheme_of
from ..model.sorting import SortingModel, require_chain
from .general import MAX_UNITS, GeneralMachine
from .gillespie import SLICE, Machine
from .patch_kernel import PatchMachine

MAX_LOGGED_EVENTS = 20_000_000
_NO_LOG = np.empty((0, 6))


@dataclass(frozen=True)
class SimulatedTimes:
    """For each run: its time, whether it was ``censored`` (stopped unsorted at that time), its number of
    events, and whether it ended with A in the mother.

    Examples
    --------
    >>> runs = ve.simulate.times(ve.SortingModel(n_a=1, n_b=2, ratio=2), runs=5, max_time=1e-9)
    >>> runs.censored.tolist()
    [True, True, True, True, True]
    """

    times: Array
    censored: Array
    events: Array
    a_left: Array


@contextmanager
def stopping(stop: threading.Event) -> Iterator[None]:
    """However the block ends, the threads are told to stop."""
    try:
        yield
    finally:
        stop.set()


def _limits(max_events: Number, max_time: Number | None, rate: float) -> tuple[int, float, int]:
    time = math.inf if max_time is None else float(rational(max_time, "max_time", positive=True)) * rate
    return whole(max_events, "max_events", least=1), time, SLICE


def machine_for(model: SortingModel | PoolModel, seed: list[int]) -> Machine | GeneralMachine:
    if not isinstance(model, PoolModel):
        require_chain(model, "a simulation")
    if callable(model.kernel):
        raise InputError("a pool is simulated with a named kernel only, not with a function")
    scheme = scheme_of(model)
    if max(map(scheme.most, scheme.moving)) > MAX_UNITS:
        raise LimitError(f"a simulation is limited to {MAX_UNITS:,} units that move")
    if not is_restated(model):
        return GeneralMachine(seed, scheme)
    rules = getattr(model, "chain", "") == "reduced", A in scheme.pools, isinstance(model, PoolModel)
    return Machine(seed, (float(model.ratio), float(model.phi_star), *rules), *scheme.units)


def times(
    model: SortingModel | PatchModel,
    *,
    runs: int = 1_000,
    seed: int = 0,
    max_events: int = 10_000_000,
    max_time: Number | None = None,
    progress: ProgressOption = None,
) -> SimulatedTimes:
    """Sample independent sorting times by Gillespie's direct method.

    Parameters
    ----------
    model : SortingModel or PatchModel
        The system.
    runs : int
        How many.
    seed : int
        A seed gives the same result on any number of threads.
    max_events : int
        A run stops, unsorted, after this many events.
    max_time : number, optional
        Or at this time, in 1/K, or in the unit of the model's ``budding_rate``.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    SimulatedTimes
        Each run's time, in 1/K, or in the unit of the model's ``budding_rate``. A run that was stopped is kept, and
        marked as censored.

    Examples
    --------
    >>> runs = ve.simulate.times(ve.SortingModel(n_a=10, n_b=10, ratio=1e4), runs=4, max_events=100)
    >>> runs.censored.tolist()
    [True, True, True, True]
    """
    if not isinstance(model, PatchModel):
        require_chain(model, "a simulation")
    runs, seed = whole(runs, "runs", least=1), random_seed(seed)
    require_memory(64 * runs, f"{runs:,} runs", "ask for fewer")
    rate = float(getattr(model, "budding_rate", 1))
    limits, results = _limits(max_events, max_time, rate), np.empty((runs, 4))
    batch, stop = min(max(1, runs // 32), 10_000), threading.Event()

    def work(first: int) -> None:
        machine = (
            PatchMachine([seed, first], model) if isinstance(model, PatchModel) else machine_for(model, [seed, first])
        )
        while not stop.is_set() and not machine.advance(limits, results[first : first + batch], _NO_LOG)[1]:
            report(status(f"run {first:,} of {runs:,}", first, runs))
        report(status(f"run {first:,} of {runs:,}", first + batch, runs))

    with reporting(progress) as report, stopping(stop):
        in_parallel(work, range(0, runs, batch))
    time, made, n_a, n_b = results.T
    return SimulatedTimes(time / rate, (n_a > 0) & (n_b > 0), made.astype(np.int64), n_b == 0)


@kernel
def _replay(starts: Array, moves: Array, kinds: Array, indptr: Array, sizes: Array, counts: Array) -> int:
    """The daughters after each row of ``moves``, which has two sizes taken and then those given, as CSR rows.

    Returns the number of entries; with no room in ``sizes`` it only counts them.
    """
    held = used = 0
    for row in range(len(moves)):
        if starts[row]:
            held = 0
        for column in range(moves.shape[1]):
            size = moves[row, column]
            if size:
                at = 0
                while at < held and kinds[0, at] != size:
                    at += 1
                if at == held:
                    kinds[0, at], kinds[1, at], held = size, 0, held + 1
                kinds[1, at] += -1 if column < 2 else 1
                if kinds[1, at] == 0:
                    held -= 1
                    kinds[0, at], kinds[1, at] = kinds[0, held], kinds[1, held]
        for at in range(held if sizes.size else 0):
            sizes[used + at], counts[used + at] = kinds[0, at], kinds[1, at]
        used += held
        indptr[row + 1] = used
    return used


def _daughters(starts: Array, moves: Array, units: int) -> sparse.csr_array:
    units, indptr = max(units, int(moves.max())), np.zeros(len(moves) + 1, np.int64)
    kinds = np.zeros(
        (2, units + 1 if units < 10**6 else 4 + math.isqrt(2 * units)), np.int64
    )  # distinct sizes, and counts
    entries = _replay(starts, moves, kinds, indptr, *np.empty((2, 0), np.int64))
    require_memory(40 * entries, f"a log of {len(moves):,} events", "lower `max_events`")
    sizes, counts = np.empty((2, entries), np.int64)
    _replay(starts, moves, kinds, indptr, sizes, counts)
    return sparse.csr_array((counts, sizes, indptr), shape=(len(moves), units + 1))


def events(
    model: SortingModel, *, runs: int = 1, seed: int = 0, max_events: int = 1_000_000, max_time: Number | None = None
) -> EventLog:
    """Sample runs event by event, for ``validate.events`` or a plot such as Fig. 1.

    Parameters
    ----------
    model : SortingModel
        The system.
    runs : int
        How many.
    seed : int
        A seed gives the same result on any number of threads.
    max_events : int
        A run stops, unsorted, after this many events.
    max_time : number, optional
        Or at this time, in 1/K, or in the unit of the model's ``budding_rate``.

    Returns
    -------
    EventLog
        The state at the start of each run and after each event, with times in 1/K, or in the unit of the model's
        ``budding_rate``.

    Examples
    --------
    >>> ve.simulate.events(ve.SortingModel(n_a=1, n_b=3, ratio=0)).n_b.tolist()
    [3, 2, 1, 0]
    """
    require_chain(model, "an event log")
    runs, rate = whole(runs, "runs", least=1, most=MAX_LOGGED_EVENTS), float(model.budding_rate)
    machine, limits = machine_for(model, [random_seed(seed), 0]), _limits(max_events, max_time, rate)
    results, blocks, over = np.empty((runs, 4)), [], False
    while not over:
        block = np.empty((100_000, 6))
        made, over = machine.advance((*limits[:2], len(block)), results, block)
        blocks.append(block[:made])
        if len(blocks) * len(block) > MAX_LOGGED_EVENTS:
            raise LimitError(f"the log is past the limit of {MAX_LOGGED_EVENTS:,} events; lower `runs` or `max_events`")
    log = np.concatenate(blocks)
    lengths = results[:, 1].astype(np.int64)
    log, scheme = np.insert(log, np.cumsum(lengths) - lengths, [0, 0, -1, -1, 0, 0], axis=0), scheme_of(model)
    run, starts = np.repeat(np.arange(runs), lengths + 1), log[:, 2] < 0
    mother = np.zeros((2, len(log)), np.int64)
    moves = np.zeros((2, len(log), 2 + max(len(event.gives) for event in scheme.events)), np.int32)
    for process in scheme.processes:
        taken = log[rows := machine.rows_of(process, log), 4:]
        changes = np.rint(process.changes(*taken.T))
        mother[:, rows], moves[process.species, rows, : len(changes)] = changes[:2], np.hstack([taken, changes[2:].T])
    mother = mother.cumsum(axis=1)
    n_a, n_b = mother - mother[:, starts][:, run] + np.array(scheme.units)[:, None]
    counts = (_daughters(starts, moves[of], scheme.most(of) * (of in scheme.pools)) for of in (A, B))
    return EventLog(run, log[:, 1] / rate, n_a, n_b, *counts)


def sizes(
    model: PoolModel | None = None,
    *,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    snapshots: int = 1_000,
    interval: Number | None = None,
    seed: int = 0,
    progress: ProgressOption = None,
) -> list[Array]:
    """Sample a pure pool on a time grid, by simulating its events.

    The pool has forgotten its past once every unit has been shed. The burn-in leaves a chance of 1e-9 that it has
    not, and the default ``interval`` a chance of 1e-2.

    Parameters
    ----------
    model : PoolModel
        The pool.
    n, ratio, phi_star : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    snapshots : int
        How many.
    interval : number, optional
        The time between them, in 1/K, or in the unit of the model's ``budding_rate``.
    seed : int
        A seed gives the same result on any number of threads.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    list of ndarray
        For each snapshot the sizes in vesicles, largest first.

    Examples
    --------
    >>> len(ve.simulate.sizes(ve.PoolModel(n=20, ratio=1), snapshots=5))
    5
    """
    pool = pool_from(model, n=n, ratio=ratio, phi_star=phi_star)
    whole(pool.n, "n", most=MAX_UNITS)
    require_restated(pool, "the time in which a pool forgets its start", "use `simulate.course|simulate course`")
    snapshots, seed, shedding = (
        whole(snapshots, "snapshots", least=1),
        random_seed(seed),
        float(shedding_rate(pool.phi_star)),
    )
    require_memory(snapshots * snapshot_bytes(pool), f"{snapshots:,} snapshots", "ask for fewer")
    gap = math.log(1e2 * pool.n) / shedding
    if interval is not None:
        gap = float(rational(interval, "interval", positive=True) * pool.budding_rate)
    # Snapshots at a chosen interval must be one path; independent ones can come from several.
    batch, stop = snapshots if interval is not None else max(50, snapshots // 16), threading.Event()

    def work(first: int) -> list[Array]:
        machine = machine_for(pool, [seed, first])
        assert isinstance(machine, Machine)
        taken, result = [], np.empty((1, 4))
        for index in range(min(batch, snapshots - first)):
            limits = 2**62, gap if index else math.log(1e9 * pool.n) / shedding, SLICE
            while not stop.is_set() and not machine.advance(limits, result, _NO_LOG)[1]:
                pass
            taken.append(machine.daughters())
            report(status(f"snapshot {first + index:,} of {snapshots:,}", first + index, snapshots))
        return taken

    with reporting(progress) as report, stopping(stop):
        return [snapshot for taken in in_parallel(work, range(0, snapshots, batch)) for snapshot in taken]
