"""the largest k that sorts within a time budget, and the size of daughter that it gives"""

from __future__ import annotations

import argparse
from dataclasses import asdict, replace
from fractions import Fraction

from .._support.digits import exact_text, supported
from .._support.numbers import rational
from ..formats.records import aligned
from ..model.sorting import describe, parameters
from . import flags
from .mfpt import time_rows
from .output import show, unit_note, unit_of


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser, (*flags.MOTHER_FLAGS, "phi_star", "budding_rate", "kernel"))
    parser.add_argument("--budget", required=True, metavar="T", help="the longest mean sorting time allowed")
    flags.add_estimate_flags(parser, "an estimate (default 1e-2)")


def run(args: argparse.Namespace) -> None:
    model, budget = flags.system_of(args), rational(args.budget, "--budget", positive=True)
    from ..passage.budget import trade_off

    best = trade_off(model, budget=budget, estimate=args.estimate, rtol=args.rtol)
    model = replace(model, ratio=Fraction(repr(best.ratio)))
    kind = "by the estimate, " * (best.time.rel_error_bound is None)
    rows = [
        ["largest k", f"{best.ratio:.9g}  ({kind}the budget is missed at {best.ratio_above:.9g})"],
        time_rows(replace(best.time, std=None), unit_of(args))[0],
    ]
    rows.append(["rho", f"{best.rho:.6f}  (steady share of the largest compartment, by Eq. 11's flux balance)"])
    if daughters := best.time.daughters:
        share = supported(daughters.largest_share, daughters.rel_error_bound)[0]
        rows.append(["at sorting", f"{share}  (mean share of the largest daughter, proved)"])
    if model.budding == "both":
        rows.append(["larger k", "none met the budget in a scan, which is no proof; a smaller k may miss it"])
    title = f"Within a mean time of {exact_text(budget)} {unit_of(args)}: {describe(model, args.time_unit)}"
    show(args, parameters(model) | {"budget": budget}, asdict(best), [title, *aligned(rows), *unit_note(args)])
