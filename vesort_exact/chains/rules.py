"""A model's events applied to one state at a time, in exact arithmetic.

The rational and symbolic results are built from it, and the tests hold the compiled code to it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

from .._support.errors import InputError
from .._support.numbers import quoted
from ..model.events import Event
from ..model.formulas import evaluated, folded, nearest_double
from ..model.scheme import Model, Sizes, State, scheme_of


def ways(taken: Sizes, count: Callable[[int], Any]) -> Any:
    """In how many ways these sizes can be picked, given the count of each; a pair is counted once."""
    if len(taken) < 2:
        return count(taken[0]) if taken else 1
    first, second = map(count, taken)
    return first * second if taken[0] != taken[1] else first * (first - 1) / Fraction(2)


class Rules:
    """Rates are in units of K. ``free`` gives parameters as elements of a field, into which ``number`` turns a
    Fraction."""

    def __init__(
        self, model: Model, free: Mapping[str, Any] | None = None, number: Any = Fraction, *, only: Event | None = None
    ) -> None:
        scheme, self._free, self._number = scheme_of(model), free or {}, number
        self._events = (only,) if only else scheme.events
        self._values = {name: value for name, value in scheme.values.items() if name not in self._free}
        self._move = cache(self._worked_out)

    def _worked_out(self, at: int, n_a: int, n_b: int, taken: Sizes) -> tuple[Any, list[int]] | None:
        """The rate for one choice of daughters, and ΔA, ΔB and the sizes given; None if the rate is zero."""
        event, values = (
            self._events[at],
            {**self._values, "n_a": n_a, "n_b": n_b, **dict(zip("su", taken, strict=False))},
        )
        if (rate := folded(("/", event.rate, "K"), values)) == 0:
            return None
        changes = [int(nearest_double(folded(part, values))) for part in (event.delta_a, event.delta_b, *event.gives)]
        if self._number is float:
            return nearest_double(rate), changes
        try:
            return evaluated(rate, self._free, self._number), changes
        except KeyError:
            raise InputError(
                f"the rate of {quoted(event.name)} is not rational, so there is no exact "
                "form`; leave out exact=True|; leave out --exact`"
            ) from None

    def __call__(self, state: State) -> Iterator[tuple[State, Any]]:
        for at, event in enumerate(self._events):
            held = Counter(getattr(state, pool := f"daughters_{event.species}"))
            for taken in combinations_with_replacement(held, event.takes) if not (event._alone and held) else ():
                if (count := ways(taken, held.__getitem__)) and (move := self._move(at, state.n_a, state.n_b, taken)):
                    rate, (delta_a, delta_b, *given) = move
                    after = sorted((held - Counter(taken) + Counter(filter(None, given))).elements(), reverse=True)
                    yield (
                        state._replace(n_a=state.n_a + delta_a, n_b=state.n_b + delta_b, **{pool: tuple(after)}),
                        rate * count,
                    )

    def of_pool(self, sizes: Sizes) -> Iterator[tuple[Sizes, Any]]:
        return ((after.daughters_b, rate) for after, rate in self(State(0, 0, (), sizes)))
