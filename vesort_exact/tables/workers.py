"""Runs the points of a sweep: on local threads within the free memory, or on any executor."""

from __future__ import annotations

import queue
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

from .._errors import AccuracyError, InputError
from .._progress import Progress, silent
from .._runtime import available_memory
from ..model.sorting import SortingModel
from ..passage import mean_time
from ..passage.extrapolation import MOST_MEMORY
from ..passage.plan import plan
from .guard import MAIN_GUARD, rerunning_main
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
                future = done.get()
                yield _row(pending.pop(future), future)
        while pending:
            future = done.get()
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
            future = done.get()
            model, _ = running.pop(future)
            yield _row(model, future)
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
