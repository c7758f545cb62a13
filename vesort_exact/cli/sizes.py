"""the stationary size distribution of a pure pool"""

from __future__ import annotations

import argparse
import csv
import math
from typing import TYPE_CHECKING, Any

from .._numbers import digits_for, exact_text, fraction_text, wide_text
from ..formats import records
from ..formats.atomic import check_target, replacing
from . import flags
from .output import PICTURES, progress_line, show

if TYPE_CHECKING:
    from ..sizes.result import SizeDistribution

FORMAT_VERSION = 1
_LAWS = {
    "mean_counts": "mean_count",
    "largest": "largest_probability",
    "compartments": "compartments_probability",
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--n", required=True, help="units in the pool")
    flags.add_model_flags(parser, flags.RATE_FLAGS)
    parser.add_argument(
        "--kernel", default="constant", help="constant (default), additive, multiplicative or diffusion"
    )
    parser.add_argument("--method", default="auto", help="auto (default), recursion, acyclic or linear")
    parser.add_argument("--exact", action="store_true", help="also give the mean counts as fractions (n up to 100)")
    parser.add_argument(
        "--samples", default="2000", help="exact draws for the largest compartment past n = 50 (default 2000)"
    )
    parser.add_argument("--seed", default="0", help="seed of those draws (default 0)")
    parser.add_argument("--out", metavar="F", help="write the whole distribution (.csv or .json)")
    parser.add_argument("--plot", metavar="F", help="draw it against the mean field (.png, .pdf, .svg)")


def _summary(law: SizeDistribution) -> list[str]:
    sizes = range(1, law.n + 1)
    title = f"Stationary sizes: N = {law.n}, k = {exact_text(law.ratio)}, {law.kernel} kernel"
    title += f", phi* = {exact_text(law.phi_star)}" * bool(law.phi_star)
    share = "not asked for" if law.largest_share is None else f"{law.largest_share:.8g}  (exact)"
    if error := law.largest_share_std_error:
        digits = min(8, 1 - math.floor(math.log10(error)))
        share = f"{law.largest_share:.{digits}f} +/- {max(error, 1e-8):g}"
        share += f"  (sampled below N/2; standard error, {law.samples:,} draws)"
    facts = [
        ["mean number of compartments", f"{law.mean_counts.sum():.8g}"],
        ["mass-weighted mean size", f"{law.mean_counts @ [size * size for size in sizes] / law.n:.8g}"],
        ["share of the largest, rho", share],
        ["method", f"{law.method}; counts within {law.rel_error_bound:g}, relative"],
    ]
    marks = {step * 10**power for power in range(5) for step in (1, 2, 5)} | {law.n}
    rows = [["size", "mean count", *["exact"] * bool(law.exact_counts)]]
    for size in (size for size in sizes if law.n <= 12 or size in marks):
        count = wide_text(law.mean_counts[size - 1], law.log10_mean_counts[size - 1], digits_for(law.rel_error_bound))
        rows.append([str(size), count, *([fraction_text(law.exact_counts[size - 1])] if law.exact_counts else [])])
    return [title, *records.aligned(facts), "", *records.aligned(rows)]


def _write_csv(law: SizeDistribution, path: str) -> None:
    columns: dict[str, Any] = {"size": range(1, law.n + 1)}
    for name, heading in _LAWS.items():
        values, log10 = getattr(law, name).tolist(), getattr(law, f"log10_{name}").tolist()
        columns[heading] = [
            "" if math.isnan(v) else wide_text(v, power) for v, power in zip(values, log10, strict=True)
        ]
        columns[f"log10_{heading}"] = records.plain(log10)
    columns["largest_is_sampled"] = [int(size < law.largest_exact_from) for size in columns["size"]]
    if law.exact_counts:
        columns["exact"] = records.plain(law.exact_counts)
    constants = {
        "n": law.n,
        "ratio": exact_text(law.ratio),
        "phi_star": exact_text(law.phi_star),
        "kernel": law.kernel,
    }
    constants |= {"rel_error_bound": law.rel_error_bound, "format_version": FORMAT_VERSION}
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([*columns, *constants])
        writer.writerows([*row, *constants.values()] for row in zip(*columns.values(), strict=True))


def run(args: argparse.Namespace) -> None:
    given = flags.pool_of(args)
    suffix = None if args.out is None else check_target(args.out, (".csv", ".json")).suffix.lower()
    if args.plot is not None:
        check_target(args.plot, PICTURES)
    from ..sizes.distribution import size_distribution

    options = {name: getattr(args, name) for name in ("kernel", "method", "exact", "samples", "seed")}
    law = size_distribution(**flags.pool_arguments(given), progress=progress_line, **options)
    given["kernel"] = law.kernel
    result = {name: value for name, value in vars(law).items() if name not in (*given, "partitions")}
    if suffix == ".csv":
        _write_csv(law, args.out)
    elif suffix:
        with replacing(args.out) as stream:
            stream.write(
                records.to_json(
                    {
                        "format_version": FORMAT_VERSION,
                        "parameters": records.parameter_fields(given),
                        **result,
                    }
                )
            )
    if args.plot is not None:
        from ..plots import pictures

        pictures.save_sizes(law, args.plot)
    show(args, given, result, _summary(law) + [f"Wrote {path}" for path in (args.out, args.plot) if path])
