"""A table of sorting times over many models: on local threads within the free memory, or on any executor."""

from __future__ import annotations

import queue
import threading
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from .._support.errors import AccuracyError, InputError, spoken
from .._support.numbers import listed, quoted, whole
from .._support.progress import Progress, ProgressOption, reporting, silent, status
from .._support.runtime import available_memory, thread_count
from ..estimates.routes import MOST_MEMORY
from ..formats.atomic import PathLike, check_target
from ..model.sorting import SortingModel
from ..passage import mean_time
from ..passage.mean_time import checked_rtol
from ..passage.plan import plan
from . import files, guard
from .container import Table
from .display import Look
from .guard import MAIN_GUARD, rerunning_main
from .journal import Journal
from .rows import Row

_DEAD_WORKER = f"a worker died: it may have run out of memory; and {MAIN_GUARD}"


def solve_point(model: SortingModel, options: dict[str, Any], progress: Progress = silent) -> Row:
    try:
        if options["exact"]:
            return Row(model, mean_time.sorting_time(model, exact=True, std=options["std"], progress=progress))
        if options.get("estimate"):
            return Row(model, mean_time.solve_or_estimate(model, options["rtol"], options["std"], progress))
        time = mean_time.solve(model, rtol=options["rtol"], std=options["std"], progress=progress)
        return Row(model, time)
    except (InputError, AccuracyError) as error:
        return Row(model, None, error.marked)


def _row(model: SortingModel, future: Future[Row]) -> Row:
    """Whatever killed one point, a worker's death included, must not stop the others."""
    try:
        return future.result()
    except BrokenExecutor:
        return Row(model, None, _DEAD_WORKER)
    except (Exception, CancelledError) as error:
        return Row(model, None, " ".join(f"{type(error).__name__}: {error}".split())[:300])


def _next_done(done: queue.SimpleQueue[Future[Row]]) -> Future[Row]:
    """In short waits: on Windows, Ctrl-C cannot interrupt one that has no timeout."""
    while True:
        with suppress(queue.Empty):
            return done.get(timeout=0.2)


def on_executor(models: Sequence[SortingModel], options: dict[str, Any], executor: Executor) -> Iterator[Row]:
    """Rows as they finish. The executor decides how many run at once; each worker checks its own memory."""
    done: queue.SimpleQueue[Future[Row]] = queue.SimpleQueue()
    pending: dict[Future[Row], SortingModel] = {}
    try:
        for model in models:
            try:
                future = executor.submit(solve_point, model, options)
            except RuntimeError as error:  # the executor broke or was shut down
                if rerunning_main():
                    raise InputError(MAIN_GUARD) from None
                broken = isinstance(error, BrokenExecutor)
                yield Row(model, None, _DEAD_WORKER if broken else f"the executor took no more work: {error}")
                continue
            pending[future] = model
            future.add_done_callback(done.put)
            while not done.empty():
                future = _next_done(done)
                yield _row(pending.pop(future), future)
        while pending:
            future = _next_done(done)
            yield _row(pending.pop(future), future)
    finally:
        for future in pending:
            future.cancel()


def _memory(model: SortingModel, options: dict[str, Any]) -> float:
    if options.get("estimate") and mean_time.needs_estimate(model):
        return MOST_MEMORY
    try:
        return plan(model, std=options["std"]).memory
    except InputError:
        return 0.0  # it is refused again at once, and its row says why


def on_threads(models: Sequence[SortingModel], options: dict[str, Any], jobs: int, progress: Progress) -> Iterator[Row]:
    """Rows as they finish, small systems first."""
    ordered = sorted(models, key=lambda model: (model.n_b, model.n_a, model.phi_star, model.ratio))
    waiting, budget = deque((model, _memory(model, options)) for model in ordered), 0.9 * available_memory()
    running: dict[Future[Row], tuple[SortingModel, float]] = {}
    done: queue.SimpleQueue[Future[Row]] = queue.SimpleQueue()
    stop = threading.Event()

    def report(message: str) -> None:
        if stop.is_set():
            raise CancelledError
        progress(message)

    pool = ThreadPoolExecutor(jobs)
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                if running and sum(point[1] for point in running.values()) + waiting[0][1] > budget:
                    break
                model, memory = waiting.popleft()
                future = pool.submit(solve_point, model, options, report)
                running[future] = model, memory
                future.add_done_callback(done.put)
            future = _next_done(done)
            model, _ = running.pop(future)
            yield _row(model, future)
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def table(
    models: Iterable[SortingModel],
    *,
    out: PathLike | None = None,
    rtol: float | None = None,
    std: bool = False,
    exact: bool = False,
    estimate: bool = False,
    journal: PathLike | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: ProgressOption = None,
) -> Table:
    """Solve many models. A point that fails gets an ``error`` in its row, and the others go on.

    Parameters
    ----------
    models : iterable of SortingModel
        The points.
    out : path, optional
        A .csv, .json, .md or .tex file, replaced atomically at the end. If that would put failed rows in the place
        of solved ones, the file is left as it was, with a warning.
    rtol, std, exact, estimate : optional
        As in :func:`sorting_time`. Estimates at one φ0, k and φ* share their solves, within a process.
    journal : path, optional
        Where each finished point is recorded at once, so that the same call goes on after a crash. With ``out`` it
        defaults to that name plus ``.journal``, and is deleted once every point is in ``out``.
    jobs : int, optional
        The most points at once on this machine (default: its cores); fewer if memory is short.
    executor : concurrent.futures.Executor, optional
        Run the points there instead.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    Table
        One row for each model, with times in the inverse unit of its ``budding_rate``.

    Examples
    --------
    >>> rows = ve.table(ve.SortingModel(n_a=1, n_b=2, ratio=k) for k in (1, 10))
    >>> [round(row.time.mean, 6) for row in rows]
    [0.916667, 1.666667]
    """
    return sweep(listed(models, "models"), Look(), out, rtol, std, exact, estimate, journal, jobs, executor, progress)


def sweep(
    models: list[SortingModel],
    look: Look,
    out: PathLike | None,
    rtol: float | None,
    std: bool,
    exact: bool,
    estimate: bool,
    journal: PathLike | None,
    jobs: int | None,
    executor: Executor | None,
    progress: ProgressOption = None,
) -> Table:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, got {type(executor).__name__}")
    if not all(isinstance(model, SortingModel) for model in models):
        raise InputError("table takes SortingModel objects, for example from a list comprehension over the grid")
    options = {"rtol": checked_rtol(rtol, estimate, exact), "std": bool(std), "exact": bool(exact)}
    options |= {"estimate": True} if estimate else {}  # the journals of other sweeps have no such key
    jobs = thread_count() if jobs is None else whole(jobs, "jobs", least=1, most=1024)
    if guard.rerunning_main():  # the files are the parent's to write
        out = journal = None
    solve = partial(_solve, models, options, jobs, executor, progress)
    if out is None:
        return solve(None if journal is None else Journal(journal, options))
    target = check_target(out, files.SUFFIXES)
    journal = f"{target}.journal" if journal is None else journal
    if check_target(journal).resolve() == target.resolve():
        raise InputError("the journal and the table must be different files")
    with guard.sole_writer(target):
        log = Journal(journal, options)
        result = solve(log)
        if guard.would_lose_results(result, target):
            cause = f"{len(result.failed)} of {len(result)} points failed ({result.failed[0].error})"
            warnings.warn(f"{quoted(out)} is left as it was, because {cause}", guard.TableKept, stacklevel=2)
            return result
        files.write_table(result, out, look)
        if not result.failed:
            log.retire(set(models))
    return result


def _solve(
    models: list[SortingModel],
    options: dict[str, Any],
    jobs: int,
    executor: Executor | None,
    progress: ProgressOption,
    log: Journal | None,
) -> Table:
    wanted = dict.fromkeys(models)
    rows = {model: log.finished[model] for model in wanted if log and model in log.finished}
    left = [model for model in wanted if model not in rows]

    with reporting(progress) as tell:

        def report(message: str = "") -> None:
            done = f"{len(rows)} of {len(wanted)} points done"
            tell(status(done + (message and f"; {message}"), len(rows), len(wanted)))

        report()
        local = partial(on_threads, jobs=jobs, progress=report)
        for row in on_executor(left, options, executor) if executor else local(left, options):
            if log and row.time:
                log.add(row)
            rows[row.model] = replace(row, error=row.error and spoken(row.error))
            report()
    return Table(tuple(rows[model] for model in models))
