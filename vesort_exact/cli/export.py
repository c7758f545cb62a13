"""the model for other tools: SBML, PRISM, or its generator in Matrix Market form"""

from __future__ import annotations

import argparse

from ..formats.atomic import check_target, replacing
from ..model import describe, parameters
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
    model = flags.model_of(args) if args.n is None else None
    given, files = parameters(model) if model else flags.pool_of(args), [args.out]
    pool = {} if model else flags.pool_arguments(given)
    if args.format == "mtx":
        from ..chains.generator import generator, pool_generator
        from ..formats.market import write_generator

        chain = generator(model) if model else pool_generator(**pool)
        if not model:
            chain = chain._replace(matrix=chain.matrix * float(given["budding_rate"]))
        files.append(str(write_generator(chain, describe(model) if model else f"pure pool, N = {pool['n']}", args.out)))
    else:
        from ..chains.pool import PoolModel
        from ..formats import prism, reactions, sbml

        network = (
            reactions.sorting_network(model)
            if model
            else reactions.pool_network(PoolModel.of(**pool), given["budding_rate"])
        )
        with replacing(args.out) as stream:
            stream.write(sbml.to_sbml(network) if args.format == "sbml" else prism.to_prism(network))
    show(args, given, {"files": files}, [f"Wrote {' and '.join(files)}"])
