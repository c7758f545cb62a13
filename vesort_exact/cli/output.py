"""What the commands print."""

from __future__ import annotations

import argparse
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from ..formats import records

PICTURES = (".png", ".pdf", ".svg")
_LONG_SECONDS = 10


class _ProgressLine:
    """One line of stderr that is rewritten in place, on a terminal only."""

    def __init__(self) -> None:
        self._start = self._last = time.monotonic()
        self._shown = False

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        if now - self._last > 0.2 and sys.stderr.isatty():
            line = f"[{now - self._start:.0f} s] {message}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
            self._last, self._shown = now, True

    def clear(self) -> None:
        if self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._shown = False


progress_line = _ProgressLine()


def notice(message: str) -> None:
    progress_line.clear()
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
    progress_line.clear()
    if args.json:
        sys.stdout.write(records.to_json({"parameters": records.parameter_fields(parameters), **result}))
    else:
        print("\n".join(lines))
