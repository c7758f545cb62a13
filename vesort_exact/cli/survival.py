"""the distribution of the sorting time: P(not yet sorted), density and quantiles"""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from .._support.digits import estimated, supported, within
from ..formats.records import aligned
from ..model.sorting import describe, parameters
from . import flags
from .output import show, unit_note, unit_of

if TYPE_CHECKING:
    from ..passage.law import Survival


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_model_flags(parser)
    flags.add_patch_flags(parser)
    flags.add_estimate_flags(parser, "an estimate (default 1e-2)")
    parser.add_argument("--times", metavar="T1,T2,...", help="times, or a range such as 0:10:0.5")
    parser.add_argument("--quantiles", metavar="P1,P2,...", help="probabilities (default 0.01 to 0.99)")


def _headings(unit: str) -> list[str]:
    return [f"time ({unit})", "not yet sorted", "density (K)" if unit == "1/K" else f"density (1/{unit})"]


def _density(density: float, alive: float, law: Survival) -> str:
    """Its bound is absolute, and so says little once the mean time is long."""
    if 1e-300 < density < law.density_error_bound and 1e-6 < alive < 1 - 1e-6 and "tail" in law.method:
        return f"~{density:.3g}"
    return within(density, law.density_error_bound)


def _estimated_lines(law: Survival, errors: Any, unit: str) -> list[str]:
    rows = [
        [repr(float(time)), f"{alive:.4g}", f"{density:.4g}"]
        for time, alive, density in zip(law.times, law.survival, law.density, strict=True)
    ]
    lines = aligned([_headings(unit), *rows]) if rows else []
    lines += [
        f"not yet sorted: error about {law.abs_error_estimate:g} (estimated)",
        f"density: error about {law.density_error_estimate:g} (estimated)",
        "",
    ] * bool(rows)
    rows = [
        [repr(float(level)), *(map(str, estimated(time, error, log10)) if error <= 1 else ("not settled", ""))]
        for level, time, error, log10 in zip(law.probabilities, law.quantiles, errors, law.log10_quantiles, strict=True)
    ]
    return lines + aligned([["sorted", f"by time ({unit})", "relative error (estimated)"], *rows])


def run(args: argparse.Namespace) -> None:
    model = flags.patch_model_of(args) or flags.model_of(args)
    times = [] if args.times is None else flags.numbers_of(args.times, "--times")
    levels: dict[str, Any] = {}
    if args.quantiles is not None:
        levels["probabilities"] = flags.numbers_of(args.quantiles, "--quantiles")
    from ..passage.law import survival

    law = survival(model, times, estimate=args.estimate, rtol=args.rtol, **levels)
    lines = [f"Distribution of the sorting time: {describe(model, args.time_unit)}", *unit_note(args)]
    unit = unit_of(args, heading=True)
    if law.quantile_rel_error_estimates is not None:
        return show(
            args, parameters(model), asdict(law), lines + _estimated_lines(law, law.quantile_rel_error_estimates, unit)
        )
    if times:
        rows = [
            [repr(float(time)), within(alive, law.abs_error_bound), _density(density, alive, law)]
            for time, alive, density in zip(law.times, law.survival, law.density, strict=True)
        ]
        lines += [*aligned([_headings(unit), *rows]), ""]
    quantiles = zip(law.probabilities, law.quantiles, law.quantile_rel_error_bounds, law.log10_quantiles, strict=True)
    lines += aligned(
        [["sorted", f"by time ({unit})"], *([repr(float(p)), supported(*time)[0]] for p, *time in quantiles)]
    )
    lines.append("Each number is proved to +/- 1 in its last digit.")
    if any("~" in line for line in lines):
        lines.append(
            f"~ marks an estimate from the exponential tail; it is proved below {2 * law.density_error_bound:g}."
        )
    show(args, parameters(model), asdict(law), lines)
