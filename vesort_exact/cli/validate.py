"""judge another simulator by its sorting times, its time course, its snapshots or its event log"""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import Any

from .._support.errors import InputError
from .._support.numbers import quoted
from ..formats.atomic import check_target
from ..model.arguments import SECONDS
from ..model.sorting import parameters
from . import flags
from .output import PICTURES, show, unit_of

_OPTIONS = {"times": ("column", "max_time"), "course": ("runs", "time", "start"), "sizes": ("runs",)}
_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="text, JSON, .xlsx, .npy, .npz, .mat or Parquet; folders or archives of them; or - for standard input",
    )
    flags.add_model_flags(parser)
    parser.add_argument("--n", help="units in a pure pool, in place of the mother's flags")
    parser.add_argument("--column", help="times: the name, or the number from 1, of the column to read")
    parser.add_argument(
        "--columns",
        action="append",
        metavar="NAME=ROLE,...",
        help="what a column holds, as in sim=run,cpu=ignore; or a role for each in order, as in time,B,D1,...",
    )
    parser.add_argument("--max-time", metavar="T", help="times: the time limit; such runs are censored")


def require_same_unit(read: dict[str, Any], args: argparse.Namespace) -> None:
    from ..formats.read.sheet import time_units

    for unit, name in time_units(read.get("columns", {})).items():
        if args.time_unit not in (None, unit):
            way = f"give --time-unit {unit}" if unit in SECONDS else f"leave the flag out and give rates per {unit}"
            raise InputError(f"the column {quoted(name)} contradicts --time-unit {args.time_unit}; {way}")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("times", "course", "sizes", "events"), help="what the files hold")
    add_file_flags(parser)
    parser.add_argument("--alpha", default="0.001", help="chance that a right simulator fails (default 0.001)")
    parser.add_argument(
        "--runs",
        metavar="N",
        help="course: the runs behind a table of means; sizes: the independent snapshots behind a histogram",
    )
    parser.add_argument("--time", metavar="T", help="course: when final states were taken, if no column says")
    flags.add_start_flag(parser)
    parser.add_argument("--plot", metavar="F", help="draw the data against the exact distribution (.png, .pdf, .svg)")


def run(args: argparse.Namespace) -> int:
    if args.plot is not None:
        check_target(args.plot, PICTURES)
    own = _OPTIONS.get(args.kind, ())
    others = [name for names in _OPTIONS.values() for name in names if name not in own]
    flags.refuse(args, (*others, *["n"] * (args.kind == "times")), f"to {args.kind}")
    model = flags.pool_of(args) if args.kind == "sizes" or args.n is not None else flags.model_of(args)
    from .. import validate

    options = {name: getattr(args, name) for name in own} | {"columns": args.columns and ",".join(args.columns)}
    report = getattr(validate, args.kind)(args.files, model, alpha=args.alpha, **options)
    require_same_unit(report.read, args)
    result = {
        name: getattr(report, name)
        for name in ("verdict", "cause", "read", "findings", "alpha", "samples", "unseen_bias")
    }
    result["checks"] = [asdict(check) | {"passed": check.passed} for check in report.checks]
    show(args, parameters(model), result, [str(report)])
    if args.plot is not None:
        from ..plots import pictures

        pictures.save_panels(
            f"{report.verdict}: {report.samples:,} samples",
            report._panels,
            args.plot,
            report.findings[0],
            unit_of(args, heading=True),
        )
    return _STATUS[report.verdict]
