"""What data are held against besides the exact model: runs of our simulator, and models run by mistake."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .._support.errors import LimitError
from ..chains import census
from ..chains.census import transient_states
from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from .report import Cause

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


_CHEAP_STATES, _CHEAP_UNITS = 30_000, 30
_SAME_UNIT = 4  # standard errors
K_DOUBLED, K_HALVED = Cause("k_doubled", "k doubled"), Cause("k_halved", "k halved")
POOL_K_DOUBLED = K_DOUBLED._replace(words="k doubled, or pairs counted twice")
NO_PHI_STAR = Cause("phi_star", "a wrong phi*: 0, as if it were left out")


def _units(ratio: Fraction) -> dict[str, Fraction]:
    """By how much each mistaken unit speeds up every rate."""
    units = {"1/k_f rather than 1/K": 1 / ratio} if ratio not in (0, 1) else {}
    units |= {"minutes for seconds": Fraction(60), "seconds for minutes": Fraction(1, 60)}
    return units | {"milliseconds for seconds": Fraction(1, 1000), "seconds for milliseconds": Fraction(1000)}


def another_unit(speed: float, error: float, ratio: float) -> Cause:
    """A clock on which every rate is ``speed`` times the model's."""
    named = [name for name, factor in _units(Fraction(ratio)).items() if abs(speed - factor) <= _SAME_UNIT * error]
    unit = f" ({named[0]})" if named else ""
    return Cause("time_unit", f"another time unit{unit}: every rate is {speed:.3g} times the model's")


def _changes(model: SortingModel | PoolModel) -> Iterator[tuple[Cause, dict[str, object]]]:
    for name, speed in _units(model.ratio).items():
        yield Cause("time_unit", f"another time unit ({name})"), {"budding_rate": speed * model.budding_rate}
    if model.ratio:
        yield POOL_K_DOUBLED if isinstance(model, PoolModel) else K_DOUBLED, {"ratio": 2 * model.ratio}
        yield K_HALVED, {"ratio": model.ratio / 2}
    if model.phi_star:
        yield NO_PHI_STAR, {"phi_star": 0}
    if isinstance(model, SortingModel):
        yield from other_chains(model)
        if model.n_a != model.n_b and model.budding == "b":
            yield Cause("species_swapped", "N_A and N_B swapped"), {"n_a": model.n_b, "n_b": model.n_a}


def other_chains(model: SortingModel) -> Iterator[tuple[Cause, dict[str, Any]]]:
    other = "reduced" if model.chain == "full" else "full"
    yield Cause("other_chain", f'the {other} chain (`chain="{other}"`)'), {"chain": other}
    other = "both" if model.budding == "b" else "b"
    yield Cause("other_budding", f'`budding="{other}"`'), {"budding": other}


def other_models(model: SortingModel | PoolModel) -> Iterator[tuple[Cause, SortingModel | PoolModel]]:
    """Those that are cheap to solve: a hint is not worth minutes."""
    for cause, change in _changes(model):
        if all(not value or 1e-100 <= value <= 1e100 for value in change.values() if isinstance(value, Fraction)):
            rival = replace(model, **change)  # type: ignore[arg-type]
            if rival.n <= _CHEAP_UNITS if isinstance(rival, PoolModel) else transient_states(rival) <= _CHEAP_STATES:
                yield cause, rival
