"""Timing helpers. A job runs in a process of its own, so that its peak memory is its alone."""

import multiprocessing
import os
import platform
import resource
import sys
import time


def machine():
    return f"{platform.processor() or platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def timed(function, *args, repeats=1, **options):
    """The result, and the least wall time in seconds."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args, **options)
        best = min(best, time.perf_counter() - start)
    return result, best


def _with_peak(function, *args):
    result = function(*args)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def isolated(function, *args, patience=None):
    """The result, and the peak memory of the process in bytes. Raises TimeoutError after ``patience`` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_with_peak, (function, *args)).get(patience)
        except multiprocessing.TimeoutError:
            raise TimeoutError from None


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
