"""A table of sorting times over many models."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from .._errors import InputError, spoken
from .._numbers import quoted, whole
from .._progress import ProgressOption, reporting, status
from .._runtime import thread_count
from ..formats.atomic import PathLike, check_target
from ..model.sorting import SortingModel
from ..passage.mean_time import checked_rtol
from . import files, guard, workers
from .container import Table
from .journal import Journal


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
        One row for each model, with times in the unit of its ``budding_rate``.

    Examples
    --------
    >>> rows = ve.table(ve.SortingModel(n_a=1, n_b=2, ratio=k) for k in (1, 10))
    >>> [round(row.time.mean, 6) for row in rows]
    [0.916667, 1.666667]
    """
    models = list(models)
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
        result.write(out)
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
        local = partial(workers.on_threads, jobs=jobs, progress=report)
        for row in workers.on_executor(left, options, executor) if executor else local(left, options):
            if log and row.time:
                log.add(row)
            rows[row.model] = replace(row, error=row.error and spoken(row.error))
            report()
    return Table(tuple(rows[model] for model in models))
