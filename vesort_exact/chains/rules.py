"""The plain chain: the table of events applied to one state at a time, in any arithmetic.

The exact and symbolic results are built from it, and the tests hold the compiled kernels to it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from ..model.events import Event, Mother, Sizes, events_of
from ..model.sorting import SortingModel


class State(NamedTuple):
    """A state of a sorting chain.

    Attributes
    ----------
    n_a, n_b : int
        The units in the mother.
    daughters_a, daughters_b : tuple of int
        The sizes of the pure daughters, largest first.
    """

    n_a: int
    n_b: int
    daughters_a: Sizes = ()
    daughters_b: Sizes = ()


def is_sorted(state: State) -> bool:
    return state.n_a == 0 or state.n_b == 0


def moves(events: Sequence[Event], sizes: Sizes, mother: Mother) -> Iterator[tuple[Sizes, Any]]:
    """The daughters of one species after each event that can happen, and its rate."""
    held = Counter(sizes)
    for event in events:
        if not (event.alone and sizes):
            law = event.law(mother)
            for taken, given, weight in event.among(tuple(held), sum(sizes)):
                if ways := event.ways(taken, held.__getitem__):
                    after = held - Counter(taken) + Counter(given)
                    yield tuple(sorted(after.elements(), reverse=True)), law * (weight * ways)


@dataclass(frozen=True)
class Rules:
    """The events of one sorting chain. ``number`` turns an int into the arithmetic of ``ratio`` and ``phi_star``."""

    model: SortingModel
    ratio: Any
    phi_star: Any
    number: Callable[[int], Any] = Fraction

    @classmethod
    def of(cls, model: SortingModel) -> Rules:
        return cls(model, model.ratio, model.phi_star)

    def _species(self, own: int, other: int, sizes: Sizes) -> Iterator[tuple[int, Sizes, Any]]:
        mother = Mother.of(self.number(own), other, self.ratio, self.phi_star)
        for after, rate in moves(events_of(self.model), sizes, mother):
            if (left := own + sum(sizes) - sum(after)) >= 0:
                yield left, after, rate

    def __call__(self, state: State) -> Iterator[tuple[State, Any]]:
        for n_b, sizes, rate in self._species(state.n_b, state.n_a, state.daughters_b):
            yield state._replace(n_b=n_b, daughters_b=sizes), rate
        if self.model.budding == "both":
            for n_a, sizes, rate in self._species(state.n_a, state.n_b, state.daughters_a):
                yield state._replace(n_a=n_a, daughters_a=sizes), rate
