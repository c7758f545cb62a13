"""What the commands print."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from ..formats import records

PICTURES = (".png", ".pdf", ".svg")
_LONG_SECONDS = 10


def notice(message: str) -> None:
    print(f"vesort-exact: {message}", file=sys.stderr, flush=True)


def announce(what: str, memory: float, seconds: float) -> None:
    """Say what a long job will take before it starts."""
    if seconds > _LONG_SECONDS:
        duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        notice(f"{what}: expect about {memory / 1e9:.1f} GB and {duration}")


def show(
    args: argparse.Namespace, parameters: Mapping[str, Any], result: Mapping[str, Any], lines: Sequence[str]
) -> None:
    """Print the result as JSON or as text."""
    if args.json:
        sys.stdout.write(records.to_json({"parameters": records.parameter_fields(parameters), **result}))
    else:
        print("\n".join(lines))
