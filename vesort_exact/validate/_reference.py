"""Runs of our own simulator, as the yardstick where the exact law is out of reach."""

from __future__ import annotations

from collections.abc import Callable

from .._errors import LimitError
from ..chains import census
from ..model.pool import PoolModel
from ..model.sorting import SortingModel

SEED = 0x5EED_0F_0C5  # unlike any that a user would give our simulator
_MOST_STATES = 300_000
MOST_EVENTS = 1_000_000_000  # about a minute on one core


def require_quick(model: SortingModel | PoolModel) -> None:
    """The largest exact laws take a minute, in which the simulator makes a yardstick that is as good."""
    if isinstance(model, SortingModel) and model.chain == "full" and census.transient_states(model) > _MOST_STATES:
        raise LimitError(f"{census.in_words(model)} is too slow to solve for a verdict")


def affordable_runs(wanted: int, events_of: Callable[[int, int], int]) -> int:
    """How many runs fit in the budget, from a trial. ``events_of(runs, limit)`` makes runs and counts their events."""
    runs, events = 1, events_of(1, MOST_EVENTS)
    if events >= MOST_EVENTS:
        raise too_long()
    if events < MOST_EVENTS / 200:
        runs, events = 16, events_of(16, MOST_EVENTS // 16)
    return max(1, min(wanted, int(MOST_EVENTS * runs / max(events, 1))))


def too_long() -> LimitError:
    return LimitError(
        f"the exact law is out of reach, and one run of our simulator takes over {MOST_EVENTS:,} events; "
        "pass shorter runs, or use `validate.events|validate events`"
    )


def note(runs: int) -> str:
    return f"The exact law is out of reach: the yardstick is {runs:,} seeded runs of our simulator, noise counted."
