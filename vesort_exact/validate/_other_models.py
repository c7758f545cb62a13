"""Models that a simulator may have run in place of the one asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..chains.census import transient_states
from ..model.pool import PoolModel
from ..model.sorting import SortingModel

_CHEAP_STATES = 30_000


def _units(ratio: Fraction) -> dict[str, Fraction]:
    """By how much each mistaken unit speeds up every rate."""
    units = {"1/k_f rather than 1/K": 1 / ratio} if ratio not in (0, 1) else {}
    units |= {"minutes for seconds": Fraction(60), "seconds for minutes": Fraction(1, 60)}
    return units | {"milliseconds for seconds": Fraction(1, 1000), "seconds for milliseconds": Fraction(1000)}


def unit_words(speed: float, error: float, ratio: float) -> str:
    """Words for a clock on which every rate is ``speed`` times the model's."""
    named = [name for name, factor in _units(Fraction(ratio)).items() if abs(speed - factor) <= 4 * error]
    return f"another time unit{f' ({named[0]})' if named else ''}: every rate is {speed:.3g} times the model's"


def _changes(model: SortingModel | PoolModel) -> Iterator[tuple[str, dict[str, object]]]:
    for name, speed in _units(model.ratio).items():
        yield f"another time unit ({name})", {"budding_rate": speed * model.budding_rate}
    if model.ratio:
        yield "k doubled" + ", or pairs counted twice" * isinstance(model, PoolModel), {"ratio": 2 * model.ratio}
        yield "k halved", {"ratio": model.ratio / 2}
    if model.phi_star:
        yield "a wrong phi*: 0, as if it were left out", {"phi_star": 0}
    if isinstance(model, SortingModel):
        other = "reduced" if model.chain == "full" else "full"
        yield f'the {other} chain (`chain="{other}"`)', {"chain": other}
        other = "both" if model.budding == "b" else "b"
        yield f'`budding="{other}"`', {"budding": other}
        if model.n_a != model.n_b and model.budding == "b":
            yield "N_A and N_B swapped", {"n_a": model.n_b, "n_b": model.n_a}


def other_models(model: SortingModel | PoolModel) -> Iterator[tuple[str, SortingModel | PoolModel]]:
    """Those that are cheap to solve: a hint is not worth minutes."""
    for words, change in _changes(model):
        if all(not value or 1e-100 <= value <= 1e100 for value in change.values() if isinstance(value, Fraction)):
            rival = replace(model, **change)  # type: ignore[arg-type]
            if rival.n <= 30 if isinstance(rival, PoolModel) else transient_states(rival) <= _CHEAP_STATES:
                yield words, rival
