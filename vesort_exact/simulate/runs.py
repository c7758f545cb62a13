"""Seeded batches of runs: sorting times, event logs and snapshots."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._errors import LimitError
from .._numbers import Number, random_seed, rational, whole
from .._runtime import Progress, in_parallel, require_memory, silent
from ..chains.patches import PatchModel
from ..chains.pool import PoolModel
from ..formats.samples import EventLog, masses
from ..model import SortingModel, require_chain
from . import gillespie
from .gillespie import Machine
from .patches import PatchMachine

MAX_UNITS = 10**8
MAX_LOGGED_EVENTS = 20_000_000
_SLICE = 2_000_000  # events between two looks at Ctrl-C
_NO_LOG = np.empty((0, 6))


@dataclass(frozen=True)
class SimulatedTimes:
    """For each run: its time, whether it was ``censored`` (stopped unsorted at that time), its number of
    events, and whether it ended with A in the mother."""

    times: Array
    censored: Array
    events: Array
    a_left: Array


def _limits(max_events: Number, max_time: Number | None, rate: float) -> tuple[int, float, int]:
    time = math.inf if max_time is None else float(rational(max_time, "max_time", positive=True)) * rate
    return whole(max_events, "max_events", least=1), time, _SLICE


def _machine(model: SortingModel | PatchModel, seed: list[int]) -> Machine | PatchMachine:
    if isinstance(model, PatchModel):
        return PatchMachine(seed, model)
    require_chain(model, "a simulation")
    both = model.budding == "both"
    if max(model.n_b, both * model.n_a) > MAX_UNITS:
        raise LimitError(f"a simulation is limited to {MAX_UNITS:,} units that bud")
    rules = float(model.ratio), float(model.phi_star), model.chain == "reduced", both, False
    return Machine(seed, rules, model.n_a, model.n_b)


def times(
    model: SortingModel | PatchModel,
    *,
    runs: int = 1_000,
    seed: int = 0,
    max_events: int = 10_000_000,
    max_time: Number | None = None,
    progress: Progress | None = None,
) -> SimulatedTimes:
    """Independent sorting times. A run that reaches ``max_events`` or ``max_time`` is kept, as censored.

    Examples
    --------
    >>> runs = times(SortingModel(n_a=10, n_b=10, ratio=1e4), runs=4, max_events=100)
    >>> runs.censored.tolist()
    [True, True, True, True]
    """
    runs, seed = whole(runs, "runs", least=1), random_seed(seed)
    require_memory(64 * runs, f"{runs:,} runs", "ask for fewer")
    rate = float(getattr(model, "budding_rate", 1))
    limits, results = _limits(max_events, max_time, rate), np.empty((runs, 4))
    batch, stop = min(max(1, runs // 32), 10_000), threading.Event()

    def work(first: int) -> None:
        machine = _machine(model, [seed, first])
        while not stop.is_set() and not machine.advance(limits, results[first : first + batch], _NO_LOG)[1]:
            (progress or silent)(f"run {first:,} of {runs:,}")
        (progress or silent)(f"run {first:,} of {runs:,}")

    try:
        in_parallel(work, range(0, runs, batch))
    finally:
        stop.set()
    time, made, n_a, n_b = results.T
    return SimulatedTimes(time / rate, (n_a > 0) & (n_b > 0), made.astype(np.int64), n_b == 0)


def _daughters(log: Array, species: int, units: int) -> sparse.csr_array:
    indptr = np.zeros(len(log) + 1, np.int64)
    entries = gillespie.replay(log, species, units, indptr, *np.empty((2, 0), np.int64))
    require_memory(40 * entries, f"a log of {len(log):,} events", "lower max_events")
    sizes, counts = np.empty((2, entries), np.int64)
    gillespie.replay(log, species, units, indptr, sizes, counts)
    return sparse.csr_array((counts, sizes, indptr), shape=(len(log), units + 1))


def events(
    model: SortingModel,
    *,
    runs: int = 1,
    seed: int = 0,
    max_events: int = 1_000_000,
    max_time: Number | None = None,
) -> EventLog:
    """The state at the start of each run and after each of its events, for ``validate.events`` or a plot.

    The log has the arrays ``run``, ``time``, ``n_a`` and ``n_b``, and the sparse ``counts_a`` and ``counts_b``,
    whose entry [row, s] is the number of daughters of size s.
    """
    require_chain(model, "an event log")
    runs, rate = whole(runs, "runs", least=1, most=MAX_LOGGED_EVENTS), float(model.budding_rate)
    machine, limits = _machine(model, [random_seed(seed), 0]), _limits(max_events, max_time, rate)
    results, blocks, over = np.empty((runs, 4)), [], False
    while not over:
        block = np.empty((100_000, 6))
        made, over = machine.advance((*limits[:2], len(block)), results, block)
        blocks.append(block[:made])
        if len(blocks) * len(block) > MAX_LOGGED_EVENTS:
            raise LimitError(f"the log is past the limit of {MAX_LOGGED_EVENTS:,} events; lower runs or max_events")
    log = np.concatenate(blocks)
    lengths = results[:, 1].astype(np.int64)
    starts = np.cumsum(lengths) - lengths
    log = np.insert(log, starts, [0, 0, -1, 0, 0, 0], axis=0)
    units = model.n_a if model.budding == "both" else 0, model.n_b
    counts_a, counts_b = (_daughters(log, species, units[species]) for species in (gillespie.A, gillespie.B))
    n_a, n_b = model.n_a - masses(counts_a), model.n_b - masses(counts_b)
    return EventLog(np.repeat(np.arange(runs), lengths + 1), log[:, 1] / rate, n_a, n_b, counts_a, counts_b)


def sizes(
    *,
    n: Number,
    ratio: Number,
    phi_star: Number = 0,
    snapshots: int = 1_000,
    interval: Number | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Array]:
    """Snapshots of a pure pool on a time grid: each an array of sizes, largest first.

    The pool has forgotten its past once every unit has been shed. The burn-in leaves a chance of 1e-9 that it
    has not, and the default ``interval`` (in 1/K) a chance of 1e-2.
    """
    pool = PoolModel.of(whole(n, "n", least=1, most=MAX_UNITS), ratio, phi_star)
    snapshots, seed, shedding = whole(snapshots, "snapshots", least=1), random_seed(seed), float(pool.shedding)
    require_memory(snapshots * pool.snapshot_bytes, f"{snapshots:,} snapshots", "ask for fewer")
    gap = (
        math.log(1e2 * pool.n) / shedding if interval is None else float(rational(interval, "interval", positive=True))
    )
    # Snapshots at a chosen interval must be one path; independent ones can come from several.
    batch, stop = snapshots if interval is not None else max(50, snapshots // 16), threading.Event()

    def work(first: int) -> list[Array]:
        machine = Machine([seed, first], (float(pool.ratio), float(pool.phi_star), False, False, True), 0, pool.n)
        taken, result = [], np.empty((1, 4))
        for index in range(min(batch, snapshots - first)):
            limits = 2**62, gap if index else math.log(1e9 * pool.n) / shedding, _SLICE
            while not stop.is_set() and not machine.advance(limits, result, _NO_LOG)[1]:
                pass
            taken.append(machine.daughters())
            (progress or silent)(f"snapshot {first + index:,} of {snapshots:,}")
        return taken

    try:
        return [snapshot for taken in in_parallel(work, range(0, snapshots, batch)) for snapshot in taken]
    finally:
        stop.set()
