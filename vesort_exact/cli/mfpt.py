"""the mean sorting time of one system, with a proved error"""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from .._numbers import digits_for, fraction_text, wide_text
from ..formats.records import aligned
from ..model import SortingModel, describe, parameters
from . import flags
from .output import announce, progress_line, show

if TYPE_CHECKING:
    from ..passage.result import PassageTime, SortingTime


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser)
    flags.add_patch_flags(parser)
    parser.add_argument("--rtol", default="1e-8", help="relative error to prove for the mean (default 1e-8)")
    parser.add_argument("--exact", action="store_true", help="solve in rationals (up to 1,600 states)")
    parser.add_argument("--mean-only", action="store_true", help="skip the standard deviation, a second solve")
    parser.add_argument("--daughters", action="store_true", help="add the daughters' sizes at the moment of sorting")
    parser.add_argument("--method", default="auto", help="auto (default), elimination, multilevel or matrix-free")


def _with_error(value: float, log10: float, bound: float) -> str:
    return f"{wide_text(value, log10, digits_for(bound))}  (relative error at most {bound:g})"


def time_rows(time: PassageTime) -> list[list[str]]:
    rows = [["mean", _with_error(time.mean, time.log10_mean, time.rel_error_bound)]]
    if time.std is not None and time.log10_std is not None and time.std_rel_error_bound is not None:
        rows.append(["std", _with_error(time.std, time.log10_std, time.std_rel_error_bound)])
    if time.exact is not None:
        rows.append(["exact", fraction_text(time.exact)])
    work = [f"{time.states:,} states"] if time.states else []
    work += [f"{time.iterations} iterations"] if time.iterations else []
    return [*rows, ["method", ", ".join([time.method, *work])]]


def _ending_lines(model: SortingModel, time: SortingTime) -> list[str]:
    lines = []
    if model.budding == "both":
        a, b = (f"{chance:.{digits_for(time.rel_error_bound)}g}" for chance in (time.chance_a_left, time.chance_b_left))
        lines.append(f"The mother ends as pure A with chance {a}, as pure B with {b} (to the error of the mean).")
    if daughters := time.daughters:
        spelling = f".{digits_for(daughters.rel_error_bound)}g"
        rows = [[str(size), format(count, spelling)] for size, count in enumerate(daughters.mean_counts, 1)]
        lines += ["", f"Daughters at sorting (relative error at most {daughters.rel_error_bound:g})"]
        lines += [f"The largest holds {daughters.largest_share:{spelling}} of B on average."]
        lines += aligned([["size", "mean count"], *rows])
    return lines


def run(args: argparse.Namespace) -> None:
    options = {"rtol": args.rtol, "exact": args.exact, "std": not args.mean_only, "progress": progress_line}
    if patches := flags.patch_model_of(args):
        from ..passage.custom import passage_time

        args.method = args.method != "auto"
        flags.refuse(args, ("daughters", "method"), "to the patch model")
        passage = passage_time(patches.chain(), patches.is_sorted, **options)
        title = "Sorting time in 1/K: patch model, " + ", ".join(f"{k} = {v}" for k, v in asdict(patches).items())
        show(args, asdict(patches), asdict(passage), [title, *aligned(time_rows(passage))])
        return

    model = flags.model_of(args)
    from ..passage.plan import plan
    from ..passage.sorting import sorting_time

    if not args.exact:
        chosen = plan(model, args.method, std=not args.mean_only)
        announce(f"{chosen.states or 0:,} states", chosen.memory, chosen.seconds)
    time = sorting_time(model, daughters=args.daughters, method=args.method, **options)
    title = f"Sorting time{' in 1/K' * (model.budding_rate == 1)}: {describe(model)}"
    show(args, parameters(model), asdict(time), [title, *aligned(time_rows(time)), *_ending_lines(model, time)])
