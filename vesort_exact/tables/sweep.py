"""A table of sorting times over many models."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor

from .._errors import InputError
from .._numbers import proportion, whole
from .._runtime import Progress, silent, thread_count
from ..formats.atomic import PathLike, check_target
from ..model import SortingModel
from . import files, workers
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
        A .csv, .json, .md or .tex file, replaced atomically at the end.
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
    if out is not None:
        target = check_target(out, files.SUFFIXES)
        journal = f"{target}.journal" if journal is None else journal
        if check_target(journal).resolve() == target.resolve():
            raise InputError("the journal and the table must be different files")
    log = None if journal is None else Journal(journal, options)
    wanted = dict.fromkeys(models)
    rows = {model: log.finished[model] for model in wanted if log and model in log.finished}
    left = [model for model in wanted if model not in rows]

    def report(message: str = "") -> None:
        (progress or silent)(f"{len(rows)} of {len(wanted)} points done" + (message and f"; {message}"))

    report()
    for row in (
        workers.on_executor(left, options, executor) if executor else workers.on_threads(left, options, jobs, report)
    ):
        if log and row.time:
            log.add(row)
        rows[row.model] = row
        report()
    result = Table(tuple(rows[model] for model in models))
    if out is not None:
        result.write(out)
        if log and not result.failed:
            log.retire(set(wanted))
    return result
