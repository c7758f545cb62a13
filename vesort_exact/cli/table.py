"""mean sorting times over a grid; each model flag takes a list (1,10,100) or a range (10:40:10, 0.01:100:9log)"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from .._support.errors import InputError
from .._support.numbers import quoted
from ..model.sorting import SortingModel
from . import flags
from .output import announce, notice

_ROWS_SHOWN = 40


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser)
    parser.add_argument("--out", metavar="F", help="a .csv, .json, .md or .tex file; without it the table is printed")
    parser.add_argument("--digits", metavar="N", help="show at most so many significant digits; CSV and JSON keep all")
    parser.add_argument(
        "--across", metavar="NAME", help="show a grid, with this parameter along the top, such as ratio"
    )
    flags.add_estimate_flags(parser, "each mean (default 1e-8; for an estimate 1e-2)")
    parser.add_argument("--std", action="store_true", help="add standard deviations, a second solve for each point")
    parser.add_argument("--exact", action="store_true", help="solve in rationals")
    parser.add_argument(
        "--journal", metavar="F", help="where finished points are recorded (default: --out plus .journal)"
    )
    parser.add_argument("--jobs", metavar="N", help="the most points at once (default: the number of cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the points on this Dask scheduler")


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install this package with its dask extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {quoted(address)}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _announce_cost(models: list[SortingModel], std: bool) -> None:
    """Announce the cost, and refuse at once if no point can run here."""
    from ..passage.plan import plan

    plans, refusals = [], []
    for model in models:
        try:
            plans.append(plan(model, std=std))
        except InputError as error:
            refusals.append(error)
    if not plans:
        raise refusals[0]
    if refusals:
        notice(f"{len(refusals)} of {len(models)} points will be marked as failed: {refusals[0]}")
    announce(f"{len(plans)} points", max(each.memory for each in plans), sum(each.seconds for each in plans))


def run(args: argparse.Namespace) -> int:
    from ..tables import display, files, guard
    from ..tables.sweep import sweep

    models, typed = flags.grid_of(args), [name for name in flags.given_flags(args) if name not in ("n_a", "n_b")]
    look = display.Look.checked(typed, args.digits, args.across, args.time_unit, scaled=True)
    look.parameters(models)
    if args.json and not str(args.out).lower().endswith((".md", ".tex")):
        flags.refuse(args, ("digits", "across"), "to JSON, which keeps every column and digit")
    if args.scheduler is not None:
        flags.refuse(args, ("jobs",), "with --scheduler")
    elif not (args.exact or args.estimate):
        _announce_cost(models, args.std)
    options = {name: getattr(args, name) for name in ("out", "rtol", "std", "exact", "estimate", "journal", "jobs")}
    with _executor(args.scheduler) as executor, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", guard.TableKept)
        result = sweep(models, look, executor=executor, **options)
    written = args.out is not None and not any(warning.category is guard.TableKept for warning in caught)
    for warning in caught:
        notice(str(warning.message))
    if args.json:
        print(files.to_json(result, look), end="")
    else:
        if not written or len(result) <= _ROWS_SHOWN:
            print("\n".join(display.to_text(display.sheet_of(result.rows, look))))
        if written:
            print(f"Wrote {len(result)} rows to {args.out}")
    bare = [row for row in result if row.time and row.time.rel_error_estimate and row.time.std is None]
    if args.std and bare:
        notice(f"the standard deviation is left out where its estimate does not settle: {len(bare)} of the rows")
    if result.failed and (written or args.out is None):
        notice(f"{len(result.failed)} of {len(result)} points failed: {result.failed[0].error}")
    return 3 if result.failed else 0
