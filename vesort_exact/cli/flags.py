"""The model flags, which mean the same in every command."""

from __future__ import annotations

import argparse
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from .._support.errors import InputError, LimitError
from .._support.numbers import quoted, rational, whole
from ..model.arguments import RATES, SECONDS
from ..model.patches import PatchModel
from ..model.pool import PoolModel
from ..model.sorting import SortingModel

MAX_POINTS = 100_000
_HELP = {
    "model": "full (default) or reduced; or their limits as N grows, full-limit (with --estimate) and continuum",
    "budding": "b (default), or both if A buds too",
    "n_a": "units of A in the mother",
    "n_b": "units of B in the mother at the start",
    "n0": "all units in the mother; with --phi0, in place of --n-a and --n-b; inf for the limit",
    "phi0": "the share of B at the start",
    "phi_star": "selectivity of the coat (default 0)",
    "budding_rate": "K, such as 0.01 per second; without it, times are in units of 1/K",
    "fusion_rate": "k_f; with --budding-rate, in place of --ratio",
    "maturation_rate": "a variant: the rate at which each A unit of the mother becomes B; 1/time, like K (default 0)",
    "exit_rate": "a variant: the rate at which each daughter leaves; 1/time, like K (default 0)",
    "kernel": "fusion of daughters by their sizes: constant (default), additive, multiplicative or diffusion",
    "ratio": "k = k_f/K, read exactly: 0.1, 1e4, 1/3",
}
VARIANT_FLAGS = ("maturation_rate", "exit_rate", "kernel")
RATE_FLAGS = ("ratio", "phi_star", "budding_rate", "fusion_rate")
MOTHER_FLAGS = tuple(name for name in _HELP if name not in (*RATE_FLAGS, "kernel"))
PATCH_FLAGS = ("patches", "contamination", "purity")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_model_flags(
    parser: argparse.ArgumentParser, names: tuple[str, ...] = tuple(_HELP), *, timed: bool = True
) -> None:
    group = parser.add_argument_group("model")
    for name in names:
        group.add_argument(
            _flag(name), help=_HELP[name], metavar="NAME" if name in ("model", "budding", "kernel") else "X"
        )
    if timed:
        group.add_argument("--time-unit", choices=SECONDS, help="of all times, given or shown; rates are per second")


def add_patch_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("patches and contamination")
    group.add_argument("--patches", metavar="P", help="patches in a vesicle; selects the patch model")
    group.add_argument("--contamination", metavar="X", help="weight of an A patch in a vesicle (default 0)")
    group.add_argument("--purity", metavar="X", help="purity of every compartment that ends sorting (default 1)")


def add_start_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", help="a pool's: single vesicles (default), or one compartment")


def add_estimate_flags(parser: argparse.ArgumentParser, rtol: str) -> None:
    words = "extrapolate a large full chain from small ones; its error is estimated, not proved"
    parser.add_argument("--estimate", action="store_true", help=words)
    parser.add_argument("--rtol", help=f"relative error to reach for {rtol}")


def refuse(args: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    """A flag that would have no effect is an error."""
    for name in names:
        if getattr(args, name, None) not in (None, False):
            raise InputError(f"{_flag(name)} does not apply {reason}")


def seconds_of(args: argparse.Namespace) -> int:
    """In the unit of the times. The models that the flags give have their rates per that unit."""
    return SECONDS.get(getattr(args, "time_unit", None) or "s", 1)


def _per_unit(given: Mapping[str, Any], args: argparse.Namespace) -> dict[str, Any]:
    if getattr(args, "time_unit", None) is None:
        return dict(given)
    if "budding_rate" not in given:
        raise InputError("--time-unit needs --budding-rate, per second; without it times are in 1/K")
    return {**given, **{name: rational(given[name], name) * seconds_of(args) for name in RATES if name in given}}


def _model(given: Mapping[str, Any], args: argparse.Namespace) -> SortingModel:
    options = _per_unit(given, args)
    return SortingModel(chain=options.pop("model", "full"), **options)


def given_flags(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _HELP if (value := getattr(args, name, None)) is not None}


def model_of(args: argparse.Namespace) -> SortingModel:
    return _model(given_flags(args), args)


def system_of(args: argparse.Namespace) -> SortingModel:
    """The model at k = 0, for commands in which k is the unknown."""
    return _model(
        {name: value for name, value in given_flags(args).items() if name != "fusion_rate"} | {"ratio": 0}, args
    )


def rates_of(args: argparse.Namespace) -> dict[str, Any]:
    return _per_unit({name: value for name, value in given_flags(args).items() if name in RATE_FLAGS}, args)


def pool_of(args: argparse.Namespace) -> PoolModel:
    refuse(args, (*MOTHER_FLAGS, *PATCH_FLAGS), "to a pure pool, whose size is --n")
    if args.n is None:
        raise InputError("give --n, the number of units in the pool")
    return PoolModel(n=args.n, kernel=getattr(args, "kernel", None) or "constant", **rates_of(args))


def mother_or_pool(args: argparse.Namespace) -> SortingModel | PoolModel:
    return model_of(args) if args.n is None else pool_of(args)


def patch_model_of(args: argparse.Namespace) -> PatchModel | None:
    if args.patches is None:
        refuse(args, PATCH_FLAGS, "without --patches")
        return None
    refuse(args, VARIANT_FLAGS, "to the patch model")
    model = model_of(args)
    if (model.chain, model.budding, model.budding_rate) != ("full", "b", 1) or args.time_unit:
        raise InputError("the patch model is a finite full chain that buds B only, and counts time in 1/K with --ratio")
    extra = {name: getattr(args, name) for name in PATCH_FLAGS if getattr(args, name) is not None}
    return PatchModel(n_a=model.n_a, n_b=model.n_b, ratio=model.ratio, phi_star=model.phi_star, **extra)


def _range(text: str, name: str) -> list[Fraction]:
    parts = text.split(":")
    if len(parts) > 3:
        raise InputError(f"a range in {name} is FIRST:LAST, FIRST:LAST:STEP or FIRST:LAST:Nlog, got {quoted(text)}")
    first, last, step = rational(parts[0], name), rational(parts[1], name), [*parts, "1"][2].strip()
    if last < first:
        raise InputError(f"the range {quoted(text)} in {name} runs backwards")
    if step.endswith("log"):
        count = whole(step[:-3], f"the number of points in {name}", least=2, most=MAX_POINTS)
        if first == 0:
            raise InputError(f"a logarithmic range in {name} cannot start at 0")
        inner = (float(first) * float(last / first) ** (i / (count - 1)) for i in range(1, count - 1))
        return [first, *(Fraction(f"{value:.6g}") for value in inner), last]
    stride = rational(step, f"the step of {name}", positive=True)
    if (last - first) / stride >= MAX_POINTS:
        raise LimitError(f"the range {quoted(text)} in {name} has more than the limit of {MAX_POINTS:,} points")
    return [first + i * stride for i in range(int((last - first) / stride) + 1)]


def values_of(text: str, name: str) -> list[Any]:
    """A comma-separated list of values and ranges."""
    return [value for item in text.split(",") for value in (_range(item, name) if ":" in item else [item.strip()])]


def numbers_of(text: str, name: str) -> list[Any]:
    """The same, for numbers that may be past the limits of a parameter."""
    return [rational(value, name) if "/" in str(value) else value for value in values_of(text, name)]


def grid_of(args: argparse.Namespace) -> list[SortingModel]:
    """Every combination of the flags' values, with the ratio changing fastest."""
    axes = {name: values_of(text, _flag(name)) for name, text in given_flags(args).items()}
    if (points := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise LimitError(f"the grid has {points:,} points, past the limit of {MAX_POINTS:,}; split it")
    return [_model(dict(zip(axes, point, strict=True)), args) for point in itertools.product(*axes.values())]
