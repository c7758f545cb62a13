"""the stationary size distribution of a pure pool"""

from __future__ import annotations

import argparse
import csv
import math
from typing import TYPE_CHECKING, Any

from .._support.digits import entry_error, exact_text, fraction_text, in_full, supported, with_standard_error
from .._support.numbers import UNIT_ROUNDOFF
from ..formats import records
from ..formats.atomic import check_target, replacing
from ..model.sorting import parameters
from . import flags
from .output import PICTURES, show

if TYPE_CHECKING:
    from ..sizes.statistics import SizeDistribution

FORMAT_VERSION = 1
_LAWS = {"mean_counts": "mean_count", "largest": "largest_probability", "compartments": "compartments_probability"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--n", required=True, help="units in the pool")
    flags.add_model_flags(parser, flags.RATE_FLAGS, timed=False)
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
    bound, share = law.rel_error_bound, "not asked for"
    if law.largest_share is not None and (error := law.largest_share_std_error):
        share = with_standard_error(law.largest_share, error)
        share += f"  (sampled below N/2; standard error, {law.samples:,} draws)"
    elif law.largest_share is not None:
        share = f"{supported(law.largest_share, bound)[0]}  (proved)"
    means = math.fsum(law.mean_counts), math.fsum(law.mean_counts * [size * size for size in sizes]) / law.n
    number, weighted = (supported(mean, bound + 4 * UNIT_ROUNDOFF)[0] for mean in means)
    facts = [
        ["mean number of compartments", number],
        ["mass-weighted mean size", weighted],
        ["share of the largest, rho", share],
        ["method", f"{law.method}; proved numbers are +/- 1 in their last digit"],
    ]
    marks = {step * 10**power for power in range(5) for step in (1, 2, 5)} | {law.n}
    rows = [["size", "mean count", *["exact"] * bool(law.exact_counts)]]
    for size in (size for size in sizes if law.n <= 12 or size in marks):
        value, log10 = law.mean_counts[size - 1], law.log10_mean_counts[size - 1]
        count = supported(value, entry_error(bound, value, log10), log10)[0]
        rows.append([str(size), count, *([fraction_text(law.exact_counts[size - 1])] if law.exact_counts else [])])
    return [title, *records.aligned(facts), "", *records.aligned(rows)]


def _write_csv(law: SizeDistribution, path: str) -> None:
    constants = {"n": law.n, "ratio": exact_text(law.ratio), "phi_star": exact_text(law.phi_star), "kernel": law.kernel}
    rows = []
    for at in range(law.n):
        row: dict[str, Any] = {"size": at + 1}
        sampled, bounds = at + 1 < law.largest_exact_from, {}
        for name, heading in _LAWS.items():
            value, log10 = float(getattr(law, name)[at]), float(getattr(law, f"log10_{name}")[at])
            row[heading] = "" if math.isnan(value) else in_full(value, log10)
            row[f"log10_{heading}"] = records.plain(log10)
            bound = law.compartments_error_bound if name == "compartments" else law.rel_error_bound
            proved = not (sampled and name == "largest")
            bounds[f"{heading}_rel_error_bound"] = entry_error(bound, value, log10) if proved else None
        row["largest_is_sampled"] = int(sampled)
        if law.exact_counts:
            row["exact"] = fraction_text(law.exact_counts[at])
        worst = max(bound for bound in bounds.values() if bound is not None)
        rows.append(row | constants | {"rel_error_bound": worst, "format_version": FORMAT_VERSION} | bounds)
    with replacing(path) as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def run(args: argparse.Namespace) -> None:
    given = parameters(pool := flags.pool_of(args))
    suffix = None if args.out is None else check_target(args.out, (".csv", ".json")).suffix.lower()
    if args.plot is not None:
        check_target(args.plot, PICTURES)
    from ..sizes.distribution import size_distribution

    options = {name: getattr(args, name) for name in ("method", "exact", "samples", "seed")}
    law = size_distribution(pool, **options)
    result = {name: value for name, value in vars(law).items() if name not in (*given, "partitions")}
    if suffix == ".csv":
        _write_csv(law, args.out)
    elif suffix:
        with replacing(args.out) as stream:
            head = {"format_version": FORMAT_VERSION, "parameters": records.parameter_fields(given)}
            stream.write(records.to_json(head | result))
    if args.plot is not None:
        from ..plots import pictures

        pictures.save_sizes(law, args.plot)
    show(args, given, result, _summary(law) + [f"Wrote {path}" for path in (args.out, args.plot) if path])
