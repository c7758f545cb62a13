"""the law of the sorting time: P(not yet sorted), density and quantiles"""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import Any

from .._numbers import wide_text
from ..formats.records import aligned
from ..model import describe, parameters
from . import flags
from .output import progress_line, show


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser)
    parser.add_argument("--times", metavar="T1,T2,...", help="times, or a range such as 0:10:0.5")
    parser.add_argument("--quantiles", metavar="P1,P2,...", help="probabilities (default 0.01 to 0.99)")


def run(args: argparse.Namespace) -> None:
    model = flags.model_of(args)
    times = [] if args.times is None else flags.values_of(args.times, "--times")
    levels: dict[str, Any] = {}
    if args.quantiles is not None:
        levels["probabilities"] = flags.values_of(args.quantiles, "--quantiles")
    from ..passage.law import survival

    law = survival(model, times, progress=progress_line, **levels)
    lines = [f"Law of the sorting time: {describe(model)}"]
    if times:
        rows = [
            [f"{t:.12g}", f"{s:.10f}", f"{f:.9g}"] for t, s, f in zip(law.times, law.survival, law.density, strict=True)
        ]
        lines += [*aligned([["time", "not yet sorted", "density"], *rows]), ""]
    quantiles = zip(law.probabilities, law.quantiles, law.log10_quantiles, strict=True)
    lines += aligned([["sorted", "by time"], *([f"{p:g}", wide_text(t, log10, 10)] for p, t, log10 in quantiles)])
    lines.append(
        f"Absolute error at most {law.abs_error_bound:g} in probability and {law.density_error_bound:g} in density."
    )
    show(args, parameters(model), asdict(law), lines)
