"""seeded Gillespie runs, as CSV in the formats that validate reads; rare samples a mean time however long"""

from __future__ import annotations

import argparse
import csv
import math
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any, NamedTuple

from .._support.digits import with_standard_error
from .._support.errors import InputError
from .._support.numbers import random_seed
from ..formats.atomic import check_target, replacing
from ..formats.records import aligned
from ..model.scheme import A, scheme_of
from ..model.sorting import SortingModel, describe, parameters
from . import flags
from .output import notice, show, unit_note, unit_of

_ONLY_FOR = {"n": "sizes course", "interval": "sizes", "times": "course", "start": "course", "rtol": "rare"}


class _Output(NamedTuple):
    parameters: dict[str, Any]
    columns: dict[str, Iterable[Any]]
    summary: str


def add_flags(parser: argparse.ArgumentParser) -> None:
    kinds = ("times", "events", "course", "sizes", "rare")
    parser.add_argument(
        "kind",
        nargs="?",
        choices=kinds,
        help="what to record (default: times; course with --times, or else sizes with --n)",
    )
    flags.add_model_flags(parser)
    flags.add_patch_flags(parser)
    parser.add_argument("--n", help="sizes, course: units in a pure pool")
    parser.add_argument("--times", metavar="T1,T2,...", help="course: times, or a range such as 0:10:0.5")
    flags.add_start_flag(parser)
    parser.add_argument("--runs", metavar="N", help="runs or snapshots (default 1000; for events 100)")
    parser.add_argument("--seed", default="0", help="default 0")
    parser.add_argument(
        "--max-events",
        metavar="N",
        help="censor a run after this many events (default 1e7; for events 1e5); "
        "course gives up (1e8), and so does rare, counting all its runs (5e9)",
    )
    parser.add_argument("--max-time", metavar="T", help="censor a run at this time")
    parser.add_argument(
        "--interval", metavar="T", help="sizes: time between snapshots (default: until nearly independent)"
    )
    parser.add_argument("--rtol", help="rare: the relative standard error to reach (default 0.05)")
    parser.add_argument("--out", metavar="F", help="write the CSV here, not to standard output")


def _times(args: argparse.Namespace) -> _Output:
    import numpy as np

    from .. import simulate

    model = flags.patch_model_of(args) or flags.model_of(args)
    budget = {"max_events": args.max_events or 10**7, "max_time": args.max_time}
    found = simulate.times(model, runs=args.runs or 1000, seed=args.seed, **budget)
    columns: dict[str, Iterable[Any]] = {"time": found.times.tolist(), "censored": found.censored.astype(int).tolist()}
    if isinstance(model, SortingModel) and A in scheme_of(model).moving:
        columns["left"] = [
            "" if cut else "A" if a else "B" for cut, a in zip(found.censored, found.a_left, strict=True)
        ]
    runs, mean, unit = found.times.size, found.times.mean(), unit_of(args)
    summary = f"1 run, time {mean:.6g} {unit}"
    if found.censored.any():
        summary = (
            f"{runs:,} runs, {found.censored.sum():,} of them censored, so their mean time {mean:.2g} {unit} is too low"
        )
        notice(f"{found.censored.sum():,} of {runs:,} runs were stopped unsorted and are marked as censored")
    elif runs > 1:
        error = found.times.std(ddof=1) / math.sqrt(runs)
        summary = f"{runs:,} runs, mean time {with_standard_error(mean, error)} {unit} (sampled: one standard error)"
    levels = [level for level in (0.1, 0.25, 0.5, 0.75, 0.9, 0.99) if runs * min(level, 1 - level) >= 5]
    # Up to the first censored run, the order of the times is known.
    shown = zip(levels, np.quantile(found.times, levels), strict=True)
    quantiles = {level: time for level, time in shown if time < found.times[found.censored].min(initial=math.inf)}
    if quantiles:
        summary += "; sampled quantiles " + ", ".join(
            f"{level:g}: {time:.4g} {unit}" for level, time in quantiles.items()
        )
    return _Output(parameters(model), columns, summary)


def _columns(log: Any, model: Any) -> dict[str, Iterable[Any]]:
    from ..formats.logs import size_lists

    columns = {"run": log.run.tolist(), "time": log.time.tolist()}
    columns |= {} if log.n_b is None else {"n_b": log.n_b.tolist()}
    columns["sizes"] = size_lists(log.counts_b)
    columns |= {"n_a": log.n_a.tolist()} if A in scheme_of(model).moving else {}
    columns |= {"sizes_a": size_lists(log.counts_a)} if A in scheme_of(model).pools else {}
    return columns


def _course(args: argparse.Namespace) -> _Output:
    from .. import simulate

    flags.refuse(args, (*flags.PATCH_FLAGS, "max_time"), "to course")
    if args.times is None:
        raise InputError("give --times, such as 0:10:0.1")
    model, times = flags.mother_or_pool(args), flags.numbers_of(args.times, "--times")
    options = {"runs": args.runs or 1000, "seed": args.seed, "max_events": args.max_events or 10**8}
    log = simulate.course(model, times, start=args.start, **options)
    return _Output(parameters(model), _columns(log, model), f"{log.run[-1] + 1:,} runs at {len(times):,} times")


def _events(args: argparse.Namespace) -> _Output:
    from .. import simulate

    flags.refuse(args, flags.PATCH_FLAGS, "to events")
    model = flags.model_of(args)
    budget = {"max_events": args.max_events or 10**5, "max_time": args.max_time}
    log = simulate.events(model, runs=args.runs or 100, seed=args.seed, **budget)
    assert log.n_a is not None and log.n_b is not None
    runs = int(log.run[-1]) + 1
    if censored := runs - int(((log.n_a == 0) | (log.n_b == 0)).sum()):
        notice(f"{censored:,} of {runs:,} runs were stopped unsorted")
    return _Output(
        parameters(model),
        _columns(log, model),
        f"{log.time.size - runs:,} events in {runs:,} runs, {censored:,} censored",
    )


def _sizes(args: argparse.Namespace) -> _Output:
    from .. import simulate

    flags.refuse(args, ("max_events", "max_time"), "to sizes")
    pool = flags.pool_of(args)
    taken = simulate.sizes(pool, snapshots=args.runs or 1000, interval=args.interval, seed=args.seed)
    lists = (" ".join(map(str, sizes.tolist())) for sizes in taken)
    return _Output(parameters(pool), {"sizes": lists}, f"{len(taken):,} snapshots")


def _rare(args: argparse.Namespace) -> None:
    from .. import simulate

    flags.refuse(args, (*flags.PATCH_FLAGS, "runs", "max_time", "out"), "to rare")
    options = {name: value for name in ("rtol", "max_events") if (value := getattr(args, name)) is not None}
    time = simulate.rare(model := flags.model_of(args), seed=args.seed, **options)
    unit = unit_of(args)
    rows = [
        [
            "mean",
            f"{with_standard_error(time.mean, time.mean * time.rel_standard_error)} {unit}  (sampled: one "
            "standard error)",
        ],
        ["95% interval", f"{time.interval[0]:.4g} to {time.interval[1]:.4g} {unit}"],
        ["method", f"{time.method}, {time.events:,} events"],
    ]
    title = f"Sorting time: {describe(model, args.time_unit)}"
    show(
        args,
        parameters(model) | {"seed": random_seed(args.seed)},
        asdict(time),
        [title, *aligned(rows), *unit_note(args)],
    )


def run(args: argparse.Namespace) -> None:
    kind = args.kind or ("course" if args.times is not None else "times" if args.n is None else "sizes")
    flags.refuse(args, tuple(name for name, kinds in _ONLY_FOR.items() if kind not in kinds.split()), f"to {kind}")
    if kind == "rare":
        return _rare(args)
    if args.out is not None:
        check_target(args.out)
    given, columns, summary = {"times": _times, "events": _events, "course": _course, "sizes": _sizes}[kind](args)
    given["seed"] = random_seed(args.seed, "--seed")
    if args.json and args.out is None:
        show(args, given, {"summary": summary, **{name: list(cells) for name, cells in columns.items()}}, [])
        return
    with nullcontext(sys.stdout) if args.out is None else replacing(args.out) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
    if args.out is None and kind == "times" and sys.stderr.isatty():
        notice(summary)
    if args.out is not None:
        show(args, given, {"summary": summary, "files": [args.out]}, [f"Wrote {args.out}: {summary}"])
