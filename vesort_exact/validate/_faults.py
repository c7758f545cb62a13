"""Rows that the model cannot produce at all."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._compiled import Array


class ImpossibleLog(Exception):
    """The arguments are findings. ``shapes`` counts the different forms that the impossible transitions take."""

    shapes = 0


class Faults:
    """Collects impossible rows, and words for the first few."""

    def __init__(self, where: Callable[[int], str]) -> None:
        self._where = where
        self._rows: list[Array] = []
        self._named: list[tuple[int, str]] = []
        self.shapes: set[int] = set()

    def note(self, rows: Array, words: Callable[..., str]) -> None:
        self._rows.append(rows)
        self._named += [(row, words(row)) for row in rows[:3].tolist()]

    def raise_if_any(self) -> None:
        if self._named:
            named = [f"{self._where(row)}: {words}" for row, words in sorted(self._named)[:3]]
            error = ImpossibleLog(*named, f"{np.unique(np.concatenate(self._rows)).size:,} rows are impossible.")
            error.shapes = len(self.shapes)
            raise error
