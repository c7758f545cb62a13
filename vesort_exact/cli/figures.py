"""the paper's figures from exact results, as PNG and PDF with their data as CSV"""

from __future__ import annotations

import argparse
import warnings

from . import flags
from .output import notice, show


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to; it is made if need be")
    parser.add_argument(
        "--only",
        metavar="NAME,...",
        help="fig1, fig2, fig3a, fig3b, reduced-error, large-systems, kernels (default: all)",
    )
    parser.add_argument("--n0", metavar="N1,N2", help="the sizes in fig2 (default 20,100); large ones are estimated")


def run(args: argparse.Namespace) -> None:
    from ..plots import figures

    only = None if args.only is None else [name.strip() for name in args.only.split(",")]
    with warnings.catch_warnings(record=True) as caught:
        n0 = None if args.n0 is None else flags.values_of(args.n0, "--n0")
        files = figures(
            args.out, only=only, n0=n0, progress=lambda line: notice(line) if line.startswith("wrote") else None
        )
    for warning in (warning for warning in caught if warning.category is UserWarning):
        notice(str(warning.message))
    show(args, {"only": only}, {"files": [str(file) for file in files]}, [f"Wrote {len(files)} files to {args.out}"])
