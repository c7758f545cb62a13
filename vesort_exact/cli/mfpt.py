"""the mean sorting time of one system, with a proved error; or an estimate at any size"""

from __future__ import annotations

import argparse
import math
import re
from dataclasses import asdict
from typing import TYPE_CHECKING

from .._support.digits import entry_error, fraction_text, shown, supported, tiny_or_supported
from ..formats.records import aligned
from ..model.scheme import A, scheme_of
from ..model.sorting import SortingModel, describe, parameters
from . import flags
from .output import announce, notice, show, unit_note, unit_of

if TYPE_CHECKING:
    from ..passage.result import SortingTime
    from ..solvers.result import PassageTime


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser)
    flags.add_patch_flags(parser)
    flags.add_estimate_flags(parser, "the mean (default 1e-8; for an estimate 1e-2)")
    parser.add_argument("--exact", action="store_true", help="solve in rationals (up to 1,600 states)")
    parser.add_argument("--mean-only", action="store_true", help="skip the standard deviation, a second solve")
    parser.add_argument("--daughters", action="store_true", help="add the daughters' sizes at the moment of sorting")
    parser.add_argument("--method", default="auto", help="auto (default), elimination, multilevel or matrix-free")


def _with_error(unit: str, value: float, log10: float, bound: float | None, estimate: float | None) -> list[str]:
    text, error = shown(value, log10, bound, estimate)
    words = f"about {error} (estimated)" if bound is None else f"below {error} (proved)"
    return [f"{text} {unit}", f"relative error {words}" if value or math.isfinite(log10) else "exactly"]


def time_rows(time: PassageTime, unit: str) -> list[list[str]]:
    times = {"mean": _with_error(unit, time.mean, time.log10_mean, time.rel_error_bound, time.rel_error_estimate)}
    if time.std is not None and time.log10_std is not None:
        times["std"] = _with_error(
            unit, time.std, time.log10_std, time.std_rel_error_bound, time.std_rel_error_estimate
        )
    rows = [[name, line] for name, line in zip(times, aligned(list(times.values())), strict=True)]
    if time.exact is not None:
        rows.append(["exact", f"{fraction_text(time.exact)} {unit}  (rational)"])
    method = re.sub(r" \(\w+ order\)", "", time.method)
    return [*rows, ["method", method + f", {time.states or 0:,} states" * bool(time.states)]]


def _ending_lines(model: SortingModel, time: SortingTime) -> list[str]:
    lines = []
    if time.states and A in scheme_of(model).moving:
        a, b = (tiny_or_supported(chance, time.rel_error) for chance in (time.chance_a_left, time.chance_b_left))
        kind = "estimated" if time.rel_error_bound is None else "proved"
        lines.append(
            f"The mother ends as pure A with chance {a}, as pure B with {b} ({kind} to +/- 1 in the last digit)."
        )
    if daughters := time.daughters:
        bound, counts = daughters.rel_error_bound, zip(daughters.mean_counts, daughters.log10_mean_counts, strict=True)
        rows = [
            [str(size), supported(count, entry_error(bound, count, log10), log10)[0]]
            for size, (count, log10) in enumerate(counts, 1)
        ]
        lines += ["", "Daughters at sorting (each number proved to +/- 1 in its last digit)"]
        lines += [f"The largest holds {supported(daughters.largest_share, bound)[0]} of B on average."]
        lines += aligned([["size", "mean count"], *rows])
    return lines


def run(args: argparse.Namespace) -> None:
    options = {"rtol": args.rtol, "exact": args.exact, "std": not args.mean_only, "estimate": args.estimate}
    model = flags.patch_model_of(args) or flags.model_of(args)
    from ..passage.mean_time import needs_estimate, sorting_time
    from ..passage.plan import plan

    if isinstance(model, SortingModel) and not args.exact and not (args.estimate and needs_estimate(model)):
        chosen = plan(model, args.method, std=not args.mean_only)
        announce(f"{chosen.states or 0:,} states", chosen.memory, chosen.seconds)
    time = sorting_time(model, daughters=args.daughters, method=args.method, **options)
    if time.rel_error_estimate and time.std is None and not args.mean_only:
        notice("the standard deviation is left out: its estimate does not settle")
    lines = [f"Sorting time: {describe(model, args.time_unit)}", *aligned(time_rows(time, unit_of(args)))]
    ending = _ending_lines(model, time) if isinstance(model, SortingModel) else []
    show(args, parameters(model), asdict(time), lines + unit_note(args) + ending)
