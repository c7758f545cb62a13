"""What data are held against besides the exact model: runs of our simulator, and models run by mistake."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .._support.errors import InputError, LimitError
from ..chains import census, stored
from ..chains.census import transient_states
from ..model.events import scaled
from ..model.pool import PoolModel
from ..model.scheme import scheme_of
from ..model.sorting import SortingModel
from .report import Cause

SEED = 0x5EED_0F_0C5  # unlike any that a user would give our simulator
_MOST_STATES = 300_000
MOST_EVENTS = 1_000_000_000  # about a minute on one core
_SHORT_RUN, _TRIAL_RUNS = MOST_EVENTS // 200, 16  # after so few events, more runs are tried to tell their cost


def require_quick(model: SortingModel | PoolModel) -> None:
    """The largest exact distributions take a minute, in which the simulator makes a yardstick that is as good."""
    if isinstance(model, SortingModel) and model.chain == "full" and census.transient_states(model) > _MOST_STATES:
        raise LimitError(f"{census.in_words(model)} is too slow to solve for a verdict")


def affordable_runs(wanted: int, events_of: Callable[[int, int], int]) -> int:
    """How many runs fit in the budget, from a trial. ``events_of(runs, limit)`` makes runs and counts their events."""
    runs, events = 1, events_of(1, MOST_EVENTS)
    if events >= MOST_EVENTS:
        raise too_long()
    if events < _SHORT_RUN:
        runs, events = _TRIAL_RUNS, events_of(_TRIAL_RUNS, MOST_EVENTS // _TRIAL_RUNS)
    return max(1, min(wanted, int(MOST_EVENTS * runs / max(events, 1))))


def too_long() -> LimitError:
    return LimitError(
        f"the exact distribution is out of reach, and one run of our simulator takes over {MOST_EVENTS:,} events; "
        "pass shorter runs, or use `validate.events|validate events`"
    )


def note(runs: int) -> str:
    return f"With no exact distribution, the yardstick is {runs:,} seeded runs of our simulator, noise counted."


_CHEAP_STATES, _CHEAP_UNITS = 30_000, 30
_SAME_UNIT = 4  # standard errors
K_DOUBLED, K_HALVED = Cause("k_doubled", "k doubled"), Cause("k_halved", "k halved")
POOL_K_DOUBLED = K_DOUBLED._replace(words="k doubled, or pairs counted twice")
NO_PHI_STAR = Cause("phi_star", "a wrong phi*: 0, as if it were left out")


NO_KERNEL = Cause("kernel_left_out", "fusion that does not depend on size, as if the kernel were left out")
_USUAL_FACTORS = {"at twice its rate": Fraction(2), "at half its rate": Fraction(1, 2), "left out": Fraction(0)}


def rate_off(event: str, how: str) -> Cause:
    name = re.sub(r"[\s_-]+", "_", event.lower().removeprefix("daughter-daughter "))
    return Cause(f"{name}_rate", f"{event} {how}")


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
    own = getattr(model, "events", ())
    for name, speed in _units(model.ratio).items():
        faster = {rate: speed * value for rate, value in vars(model).items() if rate.endswith("_rate")}
        faster |= {"events": [scaled(event, speed, with_k=True) for event in own]} if own else {}
        yield Cause("time_unit", f"another time unit ({name})"), faster
    for how, factor in _USUAL_FACTORS.items():
        for name in ("maturation", "exit"):
            if rate := getattr(model, f"{name}_rate", 0):
                yield rate_off(name, how), {f"{name}_rate": factor * rate}
        for event in own:
            yield rate_off(event.name, how), {"events": [scaled(e, factor) if e is event else e for e in own]}
    if model.kernel != "constant":
        yield NO_KERNEL, {"kernel": "constant"}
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


def _is_cheap(model: SortingModel) -> bool:
    if model.events and (scheme_of(model).source or not stored.cut_at(model, 0, most=_CHEAP_STATES)):
        return False
    return transient_states(model) <= _CHEAP_STATES


def other_models(model: SortingModel | PoolModel) -> Iterator[tuple[Cause, SortingModel | PoolModel]]:
    """Those that are cheap to solve: a hint is not worth minutes."""
    for cause, change in _changes(model):
        with suppress(InputError):
            rival = replace(model, **change)  # type: ignore[arg-type]
            if rival.n <= _CHEAP_UNITS if isinstance(rival, PoolModel) else _is_cheap(rival):
                yield cause, rival
