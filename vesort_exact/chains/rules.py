"""The events of the sorting chains, one state at a time, in any arithmetic.

This is the plain statement of the model. The exact and symbolic results are built from it, and the tests
hold the compiled builders to it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from ..model import SortingModel, mother_rates, shedding_rate

Sizes: TypeAlias = tuple[int, ...]


class State(NamedTuple):
    """The units in the mother, and the sizes of the pure daughters, largest first."""

    n_a: int
    n_b: int
    daughters_a: Sizes = ()
    daughters_b: Sizes = ()


def is_sorted(state: State) -> bool:
    return state.n_a == 0 or state.n_b == 0


def _edit(sizes: Sizes, gone: Sizes, new: Sizes) -> Sizes:
    kept = list(sizes)
    for size in gone:
        kept.remove(size)
    return tuple(sorted([*kept, *new], reverse=True))


def pool_events(
    sizes: Sizes, ratio: Any, shedding: Any, kernel: Callable[[int, int], Any] | None = None
) -> Iterator[tuple[Sizes, Any]]:
    """Shedding and fusion among pure daughters."""
    held = Counter(sizes)
    for size, count in held.items():
        if size > 1:
            yield _edit(sizes, (size,), (size - 1, 1)), size * count * shedding
        for other, other_count in held.items():
            pairs = count * other_count if other < size else count * (count - 1) // 2 if other == size else 0
            if pairs:
                yield (
                    _edit(sizes, (size, other), (size + other,)),
                    pairs * ratio * (kernel(size, other) if kernel else 1),
                )


def arrival_law(n: int, ratio: Any, one: Any) -> dict[Sizes, Any]:
    """The pure pool's stationary law by the acyclic pass (docs/sizes.md), in the arithmetic of ``one``."""
    law: dict[Sizes, Any] = {(): one}
    for units in range(1, n + 1):
        entering, law = {(*sizes, 1): chance for sizes, chance in law.items()}, {}
        for blocks in range(units, 0, -1):
            for sizes in [sizes for sizes in entering if len(sizes) == blocks]:
                stay = entering[sizes] / (units + ratio * (blocks * (blocks - 1) // 2))
                law[sizes] = stay * units
                for after, rate in pool_events(sizes, ratio, 0):
                    if len(after) < blocks:
                        entering[after] = entering.get(after, 0) + stay * rate
    return law


@dataclass(frozen=True)
class Rules:
    """The events of one chain. ``number`` turns an int into the arithmetic of the parameters."""

    ratio: Any
    phi_star: Any
    number: Callable[[int], Any]
    reduced: bool = False
    both: bool = False

    @classmethod
    def of(cls, model: SortingModel) -> Rules:
        return cls(model.ratio, model.phi_star, type(model.ratio), model.chain == "reduced", model.budding == "both")

    def _species(self, own: int, other: int, sizes: Sizes) -> Iterator[tuple[int, Sizes, Any]]:
        bud, back = mother_rates(self.number(own), other, self.ratio, self.phi_star, reduced=self.reduced)
        yield own - 1, (sum(sizes) + 1,) if self.reduced else (*sizes, 1), bud
        for size, count in Counter(sizes).items():
            yield own + size, _edit(sizes, (size,), ()), count * back
        if not self.reduced:
            for after, rate in pool_events(sizes, self.ratio, shedding_rate(self.phi_star)):
                yield own, after, rate

    def __call__(self, state: State) -> Iterator[tuple[State, Any]]:
        for n_b, sizes, rate in self._species(state.n_b, state.n_a, state.daughters_b):
            yield state._replace(n_b=n_b, daughters_b=sizes), rate
        if self.both:
            for n_a, sizes, rate in self._species(state.n_a, state.n_b, state.daughters_a):
                yield state._replace(n_a=n_a, daughters_a=sizes), rate
