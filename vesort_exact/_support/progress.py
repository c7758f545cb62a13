"""Reports on long work: to a callback of the user's, or as a bar on a terminal or in a notebook."""

from __future__ import annotations

import shutil
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from .errors import InputError

Progress: TypeAlias = Callable[[str], object]
ProgressOption: TypeAlias = Progress | bool | None
_QUIET_SECONDS = 0.5
_ONE_BAR = threading.Lock()


class Status(str):
    """A line for a callback, which also tells a bar what ``share`` of the current stage is done."""

    share = 0.0


def status(text: str, done: float, total: float = 1) -> Status:
    line = Status(text)
    line.share = min(max(done / total, 0.0), 1.0) if total else 1.0
    return line


def silent(message: str) -> None:
    """The callback that reports nothing."""


class _Bar:
    """It appears, and tqdm is imported, only once the work has proved to be long."""

    def __init__(self) -> None:
        self._due, self._lock = time.monotonic() + _QUIET_SECONDS, threading.Lock()
        self._bar: Any = None

    def __call__(self, message: str) -> None:
        with self._lock:
            if time.monotonic() < self._due:
                return
            if self._bar is None:
                with warnings.catch_warnings(action="ignore"):  # without ipywidgets a notebook gets a bar of text
                    from tqdm.auto import tqdm
                layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
                columns, rows = shutil.get_terminal_size()  # tqdm draws nothing on a terminal that gives no size
                size = {} if "ipykernel" in sys.modules else {"ncols": columns - 1, "nrows": rows}
                self._bar = tqdm(desc=message, total=1, leave=False, bar_format=layout, **size)
            self._bar.n, self._due = getattr(message, "share", 0.0), time.monotonic() + 0.1
            self._bar.set_description_str(message)

    def close(self) -> None:
        with self._lock:
            self._due = float("inf")  # a thread may still report after Ctrl-C
            if self._bar is not None:
                self._bar.close()


@contextmanager
def reporting(progress: ProgressOption = None) -> Iterator[Progress]:
    """The callback for a public ``progress`` argument. Work inside other work gets no bar of its own."""
    if not (callable(progress) or progress is None or isinstance(progress, bool)):
        raise InputError("`progress` must be a function of one line of text, True, False or None")
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    free, bar = _ONE_BAR.acquire(blocking=False), _Bar()
    try:
        yield progress if callable(progress) else bar if progress and free else silent
    finally:
        bar.close()
        if free:
            _ONE_BAR.release()
