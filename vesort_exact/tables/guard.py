"""Keeps a sweep from spoiling a table that another sweep is writing, or has written."""

from __future__ import annotations

import multiprocessing
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._support.errors import InputError
from .._support.numbers import quoted
from .container import Table, read_table

MAIN_GUARD = 'a script that starts processes must keep its work under if __name__ == "__main__":'


class TableKept(UserWarning):
    """A sweep left the file of an earlier one in place."""


def rerunning_main() -> bool:
    """Whether this is a spawned process that is still importing its parent's script."""
    return multiprocessing.parent_process() is None and multiprocessing.current_process().name != "MainProcess"


@contextmanager
def sole_writer(target: Path) -> Iterator[None]:
    """Refuse at once if another sweep has this table. The system frees the lock of a process that dies."""
    import filelock

    target = target.resolve()
    path = target.with_name(f".{target.name[:200]}.lock")
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another sweep is writing {quoted(target)}; wait for it, or name another file") from None
    except (OSError, NotImplementedError):  # some cluster file systems have no locks
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()


def would_lose_results(table: Table, target: Path) -> bool:
    """Whether writing this table would put failures in the place of times."""
    if not table.failed or not target.is_file():
        return False
    all_failed = len(table.failed) == len(table)
    try:
        with warnings.catch_warnings(action="ignore"):
            solved = {row.model for row in read_table(target) if row.time}
    except InputError:  # Markdown or LaTeX, whose rows we cannot compare
        return all_failed
    return bool(solved) and (all_failed or any(row.model in solved for row in table.failed))
