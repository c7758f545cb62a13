"""the model for other tools: SBML, PRISM, or its generator in Matrix Market form"""

from __future__ import annotations

import argparse

from ..formats.atomic import check_target, replacing
from ..model.sorting import describe, parameters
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
    check_target(args.out)
    model, files = flags.mother_or_pool(args), [args.out]
    if args.format == "mtx":
        from ..chains.generator import generator
        from ..formats.export.market import write_generator

        files.append(str(write_generator(generator(model), describe(model), args.out)))
    else:
        from ..formats.export import prism, reactions, sbml

        network = reactions.network_of(model)
        with replacing(args.out) as stream:
            stream.write(sbml.to_sbml(network) if args.format == "sbml" else prism.to_prism(network))
    show(args, parameters(model), {"files": files}, [f"Wrote {' and '.join(files)}"])
