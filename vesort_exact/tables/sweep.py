"""A table of sorting times over many models."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from .._errors import InputError
from .._numbers import proportion, quoted, whole
from .._runtime import Progress, silent, thread_count
from ..formats.atomic import PathLike, check_target
from ..model import SortingModel
from . import files, guard, workers
from .journal import Journal
from .rows import Table


def table(
    models: Iterable[SortingModel],
    *,
    out: PathLike | None = None,
    rtol: float = 1e-8,
    std: bool = False,
    exact: bool = False,
    journal: PathLike | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Table:
    """Solve every model. A point that fails gets an ``error`` in its row, and the others go on.

    Parameters
    ----------
    out
        A .csv, .json, .md or .tex file, replaced atomically at the end. If that would put failed rows in the
        place of solved ones, the file is left as it was, with a warning.
    rtol, std, exact
        As in :func:`sorting_time`.
    journal
        Where each finished point is recorded at once, so that the same call goes on after a crash. With
        ``out`` it defaults to that name plus ``.journal``, and is deleted once every point is in ``out``.
    jobs
        The most points at once on this machine (default: its cores); fewer if memory is short.
    executor
        Any ``concurrent.futures`` executor, to run the points there instead.

    Examples
    --------
    >>> rows = table(SortingModel(n_a=1, n_b=2, ratio=k) for k in (1, 10))
    >>> [round(row.time.mean, 6) for row in rows]
    [0.916667, 1.666667]
    """
    models = list(models)
    if not all(isinstance(model, SortingModel) for model in models):
        raise InputError("table takes SortingModel objects, for example from a list comprehension over the grid")
    options = {"rtol": proportion(rtol, "rtol"), "std": bool(std), "exact": bool(exact)}
    jobs = thread_count() if jobs is None else whole(jobs, "jobs", least=1, most=1024)
    if guard.rerunning_main():  # the files are the parent's to write
        out = journal = None
    solve = partial(_solve, models, options, jobs, executor, progress or silent)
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
        result.write(out)
        if not result.failed:
            log.retire(set(models))
    return result


def _solve(
    models: list[SortingModel],
    options: dict[str, Any],
    jobs: int,
    executor: Executor | None,
    progress: Progress,
    log: Journal | None,
) -> Table:
    wanted = dict.fromkeys(models)
    rows = {model: log.finished[model] for model in wanted if log and model in log.finished}
    left = [model for model in wanted if model not in rows]

    def report(message: str = "") -> None:
        progress(f"{len(rows)} of {len(wanted)} points done" + (message and f"; {message}"))

    report()
    for row in (
        workers.on_executor(left, options, executor) if executor else workers.on_threads(left, options, jobs, report)
    ):
        if log and row.time:
            log.add(row)
        rows[row.model] = row
        report()
    return Table(tuple(rows[model] for model in models))
