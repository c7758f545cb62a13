"""the paper's figures from exact results, as PNG and PDF with their data as CSV"""

from __future__ import annotations

import argparse

from .output import show


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to; it is made if need be")
    parser.add_argument(
        "--only",
        metavar="NAME,...",
        help="fig1, fig2, fig3a, fig3b, reduced-error, large-systems, kernels (default: all)",
    )


def run(args: argparse.Namespace) -> None:
    from ..plots import figures

    only = None if args.only is None else [name.strip() for name in args.only.split(",")]
    files = figures(args.out, only=only)
    show(args, {"only": only}, {"files": [str(file) for file in files]}, [f"Wrote {len(files)} files to {args.out}"])
