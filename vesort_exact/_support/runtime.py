"""What the machine offers: threads and memory."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

from .errors import LimitError
from .numbers import rational, whole

Task = TypeVar("Task")
Result = TypeVar("Result")


@cache
def _thread_setting(text: str) -> int:
    return whole(text, "VESORT_EXACT_THREADS", least=1, most=1024)


@cache
def _cpu_quota() -> float:
    import proclimits

    return proclimits.get_cpu_limit() or math.inf


def thread_count() -> int:
    """The cores this process may use, within the quota of its job or container; or ``VESORT_EXACT_THREADS``."""
    if setting := os.environ.get("VESORT_EXACT_THREADS"):
        return _thread_setting(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _cpu_quota()))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="vesort-exact")


def in_parallel(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Map a GIL-free kernel over tasks; the caller works too, so it sees Ctrl-C between tasks.

    numba's own thread layers are avoided: one aborts when two Python threads enter it, another after a fork.
    """
    helpers = min(thread_count(), len(tasks)) - 1 if len(tasks) > 1 else 0
    if not helpers:
        return [work(task) for task in tasks]
    results: dict[int, Result] = {}
    queue = list(range(len(tasks)))[::-1]

    def drain() -> None:
        while True:
            try:
                index = queue.pop()
            except IndexError:
                return
            results[index] = work(tasks[index])

    pool = _pool(thread_count() - 1, os.getpid())
    futures = [pool.submit(drain) for _ in range(helpers)]
    try:
        drain()
    finally:
        queue.clear()
    started = [future for future in futures if not future.cancel()]
    wait(started)
    for future in started:
        future.result()
    return [results[index] for index in range(len(tasks))]


def staged(levels: Iterable[Sequence[int]]) -> list[list[slice]]:
    """Stages of tasks that can run at once, from where each level is cut. Levels too small to cut go in one task."""
    stages: list[list[slice]] = []
    for cuts in levels:
        tasks = [slice(int(lo), int(hi)) for lo, hi in pairwise(cuts)]
        if len(tasks) == 1 and stages and len(stages[-1]) == 1:
            tasks = [slice(stages.pop()[0].start, tasks[0].stop)]
        stages.append(tasks)
    return stages


def available_memory() -> int:
    """Bytes free for a solve: the least that the machine, the job or container, ``ulimit -v`` and
    ``VESORT_EXACT_MEMORY`` (GB) leave."""
    import proclimits
    import psutil

    free = int(psutil.virtual_memory().available)
    if budget := proclimits.get_memory_budget():
        free = min(free, budget.available)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, max(0, limit - process.memory_info().vms))
    if setting := os.environ.get("VESORT_EXACT_MEMORY"):
        free = min(free, int(rational(setting, "VESORT_EXACT_MEMORY", positive=True) * 10**9))
    return free


def require_memory(needed: float, what: str, instead: str) -> None:
    """Refuse, before anything is allocated, work that would not fit."""
    if needed > 5e7 and needed > (free := available_memory()):
        raise LimitError(f"{what} needs about {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB is free; {instead}")
