"""What the commands print."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from ..formats import records
from ..model.arguments import RATES, SECONDS

PICTURES = (".png", ".pdf", ".svg")
_LONG_SECONDS = 10


def notice(message: str) -> None:
    print(f"vesort-exact: {message}", file=sys.stderr, flush=True)


def announce(what: str, memory: float, seconds: float) -> None:
    """Say what a long job will take before it starts."""
    if seconds > _LONG_SECONDS:
        duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        notice(f"{what}: expect about {memory / 1e9:.1f} GB and {duration}")


def unit_of(args: argparse.Namespace, *, heading: bool = False) -> str:
    """Of the times: after a number, or in a column's heading."""
    return getattr(args, "time_unit", None) or ("s" if args.budding_rate is not None else "1/K" if heading else "/K")


def unit_note(args: argparse.Namespace) -> list[str]:
    assumed = args.budding_rate is not None and getattr(args, "time_unit", None) is None
    return ["The s is for rates per second; otherwise read their own unit of time."] * assumed


def show(
    args: argparse.Namespace, parameters: Mapping[str, Any], result: Mapping[str, Any], lines: Sequence[str]
) -> None:
    """Print the result as JSON, with the rates as they were given, or as text."""
    if not args.json:
        return print("\n".join(lines))
    if unit := getattr(args, "time_unit", None):
        parameters = {name: value / SECONDS[unit] if name in RATES else value for name, value in parameters.items()}
        result = {**result, "time_unit": unit}
    sys.stdout.write(records.to_json({"parameters": records.parameter_fields(parameters), **result}))
