"""the model for other tools: SBML, PRISM, or its generator in Matrix Market form"""

from __future__ import annotations

import argparse

from ..model.sorting import parameters
from . import flags
from .output import show


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("format", choices=("sbml", "prism", "mtx"))
    flags.add_model_flags(parser)
    parser.add_argument("--n", help="export a pure pool of this many units instead")
    parser.add_argument(
        "--out", required=True, metavar="F", help="mtx also writes the state labels, as NAME.states.csv"
    )


def run(args: argparse.Namespace) -> None:
    from ..formats.export.files import export

    model = flags.mother_or_pool(args)
    files = [args.out, *map(str, export(model, args.out, format=args.format)[1:])]
    show(args, parameters(model), {"files": files}, [f"Wrote {' and '.join(files)}"])
