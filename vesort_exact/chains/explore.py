"""Finds the states of a chain that is given as a start state and a function."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from .._errors import LimitError


@dataclass(frozen=True)
class Explored:
    """The transient states, their rows in the form of ``solvers.rational``, and the stopping states."""

    states: list[Any]
    rows: list[dict[int, Any]]
    stops: list[Any]


def explore(
    start: Any, step: Callable[[Any], Iterable[tuple[Any, Any]]], stop: Callable[[Any], bool], limit: int, instead: str
) -> Explored:
    """Search breadth first from a start that does not stop. Zero rates and moves to the same state are dropped."""
    found = Explored([start], [], [])
    index = {start: 0}
    for source, state in enumerate(found.states):
        row: dict[int, Any] = {}
        for after, rate in step(state):
            if rate == 0:
                continue
            target = index.get(after)
            if target is None:
                if len(index) >= limit:
                    raise LimitError(f"the chain has more than the limit of {limit:,} states; {instead}")
                if stop(after):
                    found.stops.append(after)
                    target = -len(found.stops)
                else:
                    target = len(found.states)
                    found.states.append(after)
                index[after] = target
            if target != source:
                row[target] = row[target] + rate if target in row else rate
        found.rows.append(row)
    return found
