"""the rates that explain sorting times, an event log or the sizes in a pool, with confidence intervals"""

from __future__ import annotations

import argparse
from dataclasses import replace

from .._support.errors import InputError
from ..formats.atomic import check_target
from ..model.arguments import RATES
from ..model.sorting import parameters
from . import flags
from .output import PICTURES, show, unit_of
from .validate import add_file_flags, require_same_unit

_OPTIONS = {"times": ("column", "max_time", "frame"), "sizes": ("runs",)}
_KEYS = ("estimates", "intervals", "pieces", "level", "log_likelihood", "samples", "method", "p_value", "fits")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("times", "events", "sizes"), help="what the files hold")
    add_file_flags(parser)
    parser.add_argument(
        "--free",
        default="ratio",
        metavar="NAME,...",
        help="what to fit, which then needs no flag: ratio (default) or fusion-rate, budding-rate, phi-star, "
        "maturation-rate, exit-rate",
    )
    parser.add_argument("--level", default="0.95", help="confidence of the intervals (default 0.95)")
    parser.add_argument(
        "--frame", metavar="T", help="times: each is the first frame, this far apart, that shows sorting"
    )
    parser.add_argument("--runs", metavar="N", help="sizes: the independent snapshots that a histogram is worth")
    parser.add_argument("--plot", metavar="F", help="draw the data beside the fit, and the profile (.png, .pdf, .svg)")


def run(args: argparse.Namespace) -> None:
    from .. import fit
    from ..fit.profile import free_names, per_second
    from ..fit.sorting_times import FREE

    if args.plot is not None:
        check_target(args.plot, PICTURES)
    own, free = _OPTIONS.get(args.kind, ()), free_names(args.free, FREE)
    others = [name for names in _OPTIONS.values() for name in names if name not in own]
    flags.refuse(args, (*others, *["n"] * (args.kind == "times")), f"to {args.kind}")
    if "budding_rate" in free and args.fusion_rate is not None and not {"ratio", "fusion_rate"} & {*free}:
        raise InputError("with the budding rate free, give --ratio, or let fusion-rate be free too")
    if {"ratio", "fusion_rate"} & {*free}:
        args.ratio, args.fusion_rate = "1", None
    if "budding_rate" in free and args.budding_rate is None:
        args.budding_rate = "1"
    elif "fusion_rate" in free and args.budding_rate is None:
        raise InputError("with the fusion rate free, give --budding-rate, or let budding-rate be free too")
    if args.kind == "times" and all(getattr(args, name) is None for name in ("n_a", "n_b", "n0", "phi0")):
        args.n_a, args.n_b = 1, 0  # the file must then give each run's
    model = flags.pool_of(args) if args.kind == "sizes" or args.n is not None else flags.model_of(args)
    options = {name: getattr(args, name) for name in own} | {"columns": args.columns and ",".join(args.columns)}
    found = getattr(fit, args.kind)(args.files, model, free=free, level=args.level, **options)
    require_same_unit(found.read, args)
    given, found = parameters(found.model), per_second(found, flags.seconds_of(args))
    unit = [f"Times are in {args.time_unit}, and rates per second."] * bool(args.time_unit)
    result = {name: getattr(found, name) for name in (*_KEYS, "event_rates", "notes", "read")}
    show(args, given, result, [str(found), *unit])
    if args.plot is not None:
        from ..plots import pictures

        per = " (1/s)" if args.budding_rate is not None else " (K)"
        pictures.save_panels(
            f"{found.samples:,} samples; the best model {'fits' if found.fits else 'does not fit'}",
            [replace(each, x_label=each.x_label + per * (each.x_label in RATES)) for each in found._panels],
            args.plot,
            unit=unit_of(args, heading=True),
        )
