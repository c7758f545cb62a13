"""The model as a network of reactions, with rates as expression trees that each exporter spells its own way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..._support.errors import LimitError
from ...model.events import Event, Mother, events_of
from ...model.pool import PoolModel
from ...model.sorting import SortingModel, describe, require_chain

MAX_UNITS = 300


@dataclass(frozen=True)
class Term:
    """A name (no arguments), or an operator of MathML applied to terms and integers."""

    head: str
    arguments: tuple[Any, ...] = ()

    def __add__(self, other: Any) -> Term:
        return Term("plus", (self, other))

    def __sub__(self, other: Any) -> Term:
        return Term("minus", (self, other))

    def __mul__(self, other: Any) -> Term:
        return self if other == 1 else Term("times", (self, other))

    def __truediv__(self, other: Any) -> Term:
        return Term("divide", (self, other))

    def __rtruediv__(self, other: Any) -> Term:
        return Term("divide", (other, self))

    __radd__, __rmul__, __floordiv__ = __add__, __mul__, __truediv__

    def names(self) -> set[str]:
        inner = [argument.names() for argument in self.arguments if isinstance(argument, Term)]
        return set().union(*inner) if self.arguments else {self.head}


@dataclass(frozen=True)
class Reaction:
    """``rate`` holds while the mother is mixed; it is zero once she is pure."""

    name: str
    consumed: Counter[str]
    produced: Counter[str]
    rate: Term


@dataclass(frozen=True)
class Network:
    """``species`` maps a name to its count at the start and its largest count. ``mother`` names the species
    whose running out ends the process, and is empty for a pure pool."""

    title: str
    parameters: dict[str, Fraction]
    species: dict[str, tuple[int, int]]
    mother: tuple[str, ...]
    reactions: list[Reaction]


_K, _RATIO, _PHI_STAR = Term("K"), Term("ratio"), Term("phi_star")


def _reactions(events: Sequence[Event], at: Mother, own: str, prefix: str, units: int) -> Iterator[Reaction]:
    """One reaction for each event and each choice of sizes. ``own`` is the mother's species, if there is one."""
    held = units - bool(own)  # while the mother is mixed
    for event in events:
        for taken, given, weight in event.among(tuple(range(held, 0, -1)), held):
            consumed, produced = (Counter(f"{prefix}{size}" for size in sizes) for sizes in (taken, given))
            gain = sum(taken) - sum(given)
            if sum(given) > units:
                continue
            (produced if gain > 0 else consumed).update([own] * abs(gain))
            rate = _K * event.law(at) * weight * event.ways(taken, lambda size: Term(f"{prefix}{size}"))
            if event.alone and held:  # where there is one daughter at most
                daughters = tuple(Term(f"{prefix}{size}") for size in range(1, units))
                rate = rate * Term("minus", (1, Term("plus", daughters) if held > 1 else daughters[0]))
            names = [f"{prefix}{size}" for size in taken] or [own]
            yield Reaction("_".join([event.short, *names]), consumed, produced, rate)


def network_of(model: SortingModel | PoolModel) -> Network:
    """Species B and D1, D2, …; if both species bud, also A and DA1, DA2, … A pure pool starts as single vesicles."""
    parameters = {"K": model.budding_rate, "ratio": model.ratio, "phi_star": model.phi_star}
    if isinstance(model, PoolModel):
        budding = [("", "", "D", model.n)]
    else:
        require_chain(model, "an export")
        budding = [("B", "A", "D", model.n_b), ("A", "B", "DA", model.n_a)]
        if model.budding == "b":
            budding, parameters["N_A"] = [("B", "N_A", "D", model.n_b)], Fraction(model.n_a)
    species: dict[str, tuple[int, int]] = {}
    reactions: list[Reaction] = []
    for own, other, prefix, units in budding:
        if units > MAX_UNITS:
            raise LimitError(f"a reaction network is exported for up to {MAX_UNITS} units that bud, not {units:,}")
        species |= {own or "D1": (units, units)}
        species |= {f"{prefix}{s}": (0, units // s) for s in range(1 if own else 2, units + 1)}
        at = Mother.of(Term(own), Term(other), _RATIO, _PHI_STAR)
        reactions += _reactions(events_of(model), at, own, prefix, units)
    return Network(describe(model), parameters, species, tuple(own for own, *_ in budding if own), reactions)
