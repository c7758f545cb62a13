"""the master equation solved in time: the distribution of N_B, and the mean count of each daughter size"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from .._support.digits import within
from ..formats.atomic import check_target
from ..formats.course_file import SUFFIXES, write_course
from ..formats.records import aligned
from ..model.sorting import describe, parameters
from . import flags
from .output import PICTURES, show, unit_note, unit_of

if TYPE_CHECKING:
    from ..passage.evolution import TimeCourse

_ROWS_SHOWN, _SIZES_SHOWN = 40, 3


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser)
    parser.add_argument("--times", required=True, metavar="T1,T2,...", help="times, or a range such as 0:10:0.5")
    parser.add_argument("--n", help="units in a pure pool, in place of the mother's flags")
    flags.add_start_flag(parser)
    parser.add_argument("--out", metavar="F", help="write the whole time course (.csv or .json)")
    parser.add_argument("--plot", metavar="F", help="draw it (.png, .pdf, .svg)")


def _row(course: TimeCourse, at: int, unit: str) -> dict[str, str]:
    row, error = {f"time ({unit})": repr(float(course.times[at]))}, course.mean_error_bound
    if course.n_b_law is not None:
        for heading, name, bound in (
            ("not yet sorted", "survival", course.abs_error_bound),
            ("mean N_B", "mean_n_b", error),
            ("std N_B", "std_n_b", vars(course)["std_error_bounds"][at]),
            ("mean phi", "mean_phi", course.abs_error_bound),
        ):
            row[heading] = within(vars(course)[name][at], bound)
    for size, count in enumerate(course.mean_counts[at, :_SIZES_SHOWN], 1):
        row[f"size {size}"] = within(count, error)
        if course.mean_field_counts is not None:
            row[f"Eq. 10, size {size}"] = f"~{course.mean_field_counts[at, size - 1]:.4g}"
    return row


def run(args: argparse.Namespace) -> None:
    model = flags.mother_or_pool(args)
    for path, suffixes in ((args.out, SUFFIXES), (args.plot, PICTURES)):
        if path is not None:
            check_target(path, suffixes)
    from ..passage.evolution import time_course

    course = time_course(model, flags.numbers_of(args.times, "--times"), start=args.start)
    given = parameters(model) | ({} if args.n is None else {"start": args.start or "vesicles"})
    fields = {name: value for name, value in vars(course).items() if name != "model"}
    if args.out is not None:
        write_course(fields, given, args.out)
    if args.plot is not None:
        from ..plots import pictures

        pictures.save_course(course, args.plot, args.time_unit)
    lines = [f"Time course: {describe(model, args.time_unit)}", *unit_note(args)]
    if not args.json and (course.times.size <= _ROWS_SHOWN or not (args.out or args.plot)):
        rows = [_row(course, at, unit_of(args, heading=True)) for at in range(course.times.size)]
        lines += aligned([list(rows[0]), *(list(row.values()) for row in rows)])
        lines.append("Each number is proved to +/- 1 in its last digit. The sizes are mean counts; --out has them all.")
        if args.n is not None:
            missing = "Eq. 10's mean field is left out: it needs the constant kernel and a moderate k."
            lines.append(missing if course.mean_field_counts is None else "~ marks the mean field, an estimate.")
    show(args, given, fields, lines + [f"Wrote {path}" for path in (args.out, args.plot) if path])
