"""The one table of events. The plain and the stored chains, the exports and the validator are made from it.

An event takes some daughters and gives others, and the mother makes up the difference in mass. Its rate is

    law(mother) × weight(sizes taken) × the number of ways to pick those daughters.

docs/development.md shows how to add one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, TypeAlias

from .._support.errors import InputError
from .laws import effective_selectivity, selectivity, shedding_rate
from .pool import PoolModel, kernel_function
from .sorting import LIMITS, SortingModel

Sizes: TypeAlias = tuple[int, ...]


class Mother(NamedTuple):
    """What a rate may depend on: N, the share φ of the event's species, k and φ*, in any arithmetic."""

    n: Any
    phi: Any
    ratio: Any
    phi_star: Any

    @classmethod
    def of(cls, own: Any, other: Any, ratio: Any, phi_star: Any) -> Mother:
        """From her units of the event's species and of the other one."""
        total = own + other
        return cls(total, own / total, ratio, phi_star)


@dataclass(frozen=True)
class Event:
    """One kind of event. ``gives`` and ``weight`` are functions of the sizes taken, and must work on arrays.

    It takes up to two daughters and gives up to two, none of a size that it took. A weight of zero rules sizes
    out. ``alone`` confines an event to states with no daughter, and ``short`` names it in exports.
    """

    name: str
    short: str
    takes: int
    gives: Callable[..., tuple[Any, ...]]
    law: Callable[[Mother], Any]
    weight: Callable[..., Any] = lambda *sizes: 1
    alone: bool = False

    def ways(self, taken: Sizes, count: Callable[[int], Any]) -> Any:
        """In how many ways these sizes can be picked, given the count of each; a pair is counted once."""
        if len(taken) < 2:
            return count(taken[0]) if taken else 1
        first, second = map(count, taken)
        if taken[0] != taken[1]:
            return first * second
        return first * (first - 1) // 2

    def among(self, sizes: Sizes, mass: int) -> Iterator[tuple[Sizes, Sizes, Any]]:
        """What it can take from these distinct sizes and this mass, with what it then gives and its weight."""
        for taken in combinations_with_replacement(sizes, self.takes):
            if sum(taken) <= mass and (weight := self.weight(*taken)):
                yield taken, self.gives(*taken), weight


def _f(at: Mother) -> Any:
    return selectivity(at.phi, at.phi_star)


def _f_prime(at: Mother) -> Any:
    return effective_selectivity(at.phi, at.ratio, at.phi_star)


# fmt: off
#                name                        short  takes  gives                  law                        weight
BUDDING  = Event("budding",                  "bud",  0, lambda: (1,),          lambda at: at.n * _f(at))
BACK     = Event("back fusion",              "back", 1, lambda s: (),          lambda at: at.ratio * at.phi)
SHEDDING = Event("shedding",                 "shed", 1, lambda s: (s - 1, 1),  lambda at: shedding_rate(at.phi_star),
                                                                                            lambda s: s * (s > 1))
FUSION   = Event("daughter-daughter fusion", "fuse", 2, lambda s, u: (s + u,), lambda at: at.ratio)
# The reduced chain has one daughter at most, which every bud joins.
FIRST_BUD = Event("budding",                 "bud",  0, lambda: (1,),          lambda at: at.n * _f_prime(at),
                                                                                            alone=True)
LATER_BUD = Event("budding",                 "bud",  1, lambda s: (s + 1,),    FIRST_BUD.law)
# fmt: on

TABLE: dict[str, tuple[Event, ...]] = {
    "full": (BUDDING, BACK, SHEDDING, FUSION),
    "reduced": (FIRST_BUD, LATER_BUD, BACK),
    "pool": (SHEDDING, FUSION),
}
# The events that the tuned kernels and the closed forms restate. Tests hold each against the table.
_RESTATED = {BUDDING, BACK, SHEDDING, FUSION, FIRST_BUD, LATER_BUD}


def events_of(model: SortingModel | PoolModel) -> tuple[Event, ...]:
    """The events of one species."""
    if isinstance(model, SortingModel):
        return TABLE[LIMITS.get(model.chain, model.chain)]
    if model.kernel == "constant":
        return TABLE["pool"]
    weighted = replace(FUSION, weight=kernel_function(model.kernel))
    return tuple(weighted if event is FUSION else event for event in TABLE["pool"])


def is_restated(model: SortingModel | PoolModel) -> bool:
    """Whether the tuned kernels and the closed forms know every event of this model."""
    return _RESTATED.issuperset(events_of(model))


def require_restated(model: SortingModel | PoolModel, what: str) -> None:
    if not is_restated(model):
        raise InputError(f"{what} holds for the paper's events with the constant kernel only")


def mother_rates(own: Any, other: Any, ratio: Any, phi_star: Any, *, reduced: bool) -> tuple[Any, Any]:
    """The mother's budding rate for one species, and the rate at which one such daughter fuses back."""
    at = Mother.of(own, other, ratio, phi_star)
    return (FIRST_BUD if reduced else BUDDING).law(at), BACK.law(at)
