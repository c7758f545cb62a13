"""A model as the general routes see it: its events with its numbers put in, and what they can do to the mass."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._support.errors import InputError
from .._support.numbers import quoted
from . import events as ours
from .events import Event
from .formulas import (
    MOTHER,
    ONE,
    SIZES,
    ZERO,
    Formula,
    accurately,
    factors,
    folded,
    in_doubles,
    never_negative,
    product,
    variables,
)
from .pool import PoolModel, kernel_function
from .sorting import LIMITS, SortingModel, variant_words

A, B = 0, 1
Sizes: TypeAlias = tuple[int, ...]
Model: TypeAlias = SortingModel | PoolModel
_SIZES_TRIED = (0, 4_000, 100)  # to tell what an event does to the mass; the explorer does not rely on it


class State(NamedTuple):
    """A state of a sorting chain.

    Attributes
    ----------
    n_a, n_b : int
        The units in the mother.
    daughters_a, daughters_b : tuple of int
        The sizes of the pure daughters, largest first.

    Examples
    --------
    >>> ve.generator(ve.SortingModel(n_a=1, n_b=2, ratio=2)).states[1]
    State(n_a=1, n_b=1, daughters_a=(), daughters_b=(1,))
    """

    n_a: int
    n_b: int
    daughters_a: Sizes = ()
    daughters_b: Sizes = ()


def is_sorted(state: State) -> bool:
    return state.n_a == 0 or state.n_b == 0


@dataclass(frozen=True, eq=False)
class Process:
    """An event whose rate, in units of K, is ``law`` of the mother × ``weight`` of the sizes × a ``mixed`` rest."""

    event: Event
    law: Formula
    weight: Formula
    mixed: Formula

    @classmethod
    def of(cls, event: Event, values: dict[str, Fraction]) -> Process:
        parts = factors(folded(("/", event.rate, "K"), values))
        of_sizes = [part for part in parts if variables(part[0]) & SIZES]
        law = product([part for part in parts if part not in of_sizes])
        weight, mixed = (
            product([p for p in of_sizes if bool(variables(p[0]) & MOTHER) == both]) for both in (False, True)
        )
        if not (never_negative(law) or never_negative(weight)):  # then only the whole has a sign that means anything
            return cls(event, ONE, ONE, product(parts))
        return cls(event, law, weight, mixed)

    @property
    def species(self) -> int:
        return "ab".index(self.event.species)

    def choices(self, largest: int) -> tuple[Any, Any]:
        """The sizes s ≥ u that it could take, with 0 for none. A pair's place is s (s − 1)/2 + u − 1."""
        if self.event.takes == 2:
            return tuple(size + 1 for size in np.tril_indices(largest))  # type: ignore[return-value]
        s = np.arange(1, largest + 1) if self.event.takes else np.zeros(1, np.int64)
        return s, 0 * s

    def changes(self, s: Any, u: Any, *, exactly: bool = False) -> Any:
        """A row for each of ΔA, ΔB and the sizes that it gives, when it takes these."""
        sizes, event = {"s": s * 1.0, "u": u * 1.0}, self.event
        parts = [
            (accurately(f, sizes)[0] if exactly else in_doubles(f, sizes))
            for f in (event.delta_a, event.delta_b, *event.gives)
        ]
        return np.array([part + 0.0 * s for part in parts])

    def _can_take(self, s: Any, u: Any) -> Any:
        return in_doubles(self.weight, {"s": s * 1.0, "u": u * 1.0}) + 0.0 * s != 0

    @cached_property
    def gains(self) -> Any:
        """What it adds to all the units of A and to all those of B, for those small sizes at which it adds or takes
        any."""
        gains, s, u = _gains(self.event)
        return gains[:, self._can_take(s, u)] if s.size else gains

    @cached_property
    def gives_back(self) -> bool:
        """Whether it can give a size that it takes, so that the change of state does not show what it took."""
        s, u = self.choices(_SIZES_TRIED[self.event.takes])
        given = self.changes(s, u)[2:]
        at = np.flatnonzero(((given > 0) & ((given == s) | (given == u))).any(axis=0))
        return bool(at.size and self._can_take(s[at], u[at]).any())


@lru_cache(maxsize=64)
def _gains(event: Event) -> tuple[Any, Any, Any]:
    """Whatever its rate; with the sizes that it then takes."""
    process = Process(event, ONE, ONE, ONE)
    s, u = process.choices(_SIZES_TRIED[event.takes])
    rows = process.changes(s, u)
    rows[process.species] += rows[2:].sum(axis=0) - s - u
    gains = np.nan_to_num(rows[:2])
    at = np.flatnonzero(gains.any(axis=0))
    return gains[:, at], s[at], u[at]


@dataclass(frozen=True, eq=False)
class Scheme:
    """``processes`` leaves out the events whose rate is zero. ``mother`` is N_A and N_B at the start; a pool has none,
    and ``units`` of each species in all."""

    events: tuple[Event, ...]
    values: dict[str, Fraction]
    processes: tuple[Process, ...]
    mother: tuple[int, int] | None
    units: tuple[int, int]

    @cached_property
    def pools(self) -> tuple[int, ...]:
        """The species that can have daughters, B first."""
        return (B, A)[: 1 + any(event.species == "a" and (event.takes or event.gives) for event in self.events)]

    @cached_property
    def moving(self) -> tuple[int, ...]:
        """The species whose units, in the mother or in daughters, can change, B first."""
        return (B, A)[: 1 + (A in self.pools or any(event.delta_a != 0 for event in self.events))]

    def conserves(self, species: int) -> bool:
        return not any(process.gains[species].any() for process in self.processes)

    @cached_property
    def source(self) -> Event | None:
        """An event that adds mass."""
        return next((p.event for p in self.processes if (p.gains.sum(axis=0) > 0).any()), None)

    def most(self, species: int, added: int = 0) -> int:
        """The most units of a species that there can be, while no more than so much mass has been ``added``."""
        if not any((process.gains[species] > 0).any() for process in self.processes):
            return self.units[species]
        return self.units[species] + added + self.units[1 - species] * (not self.conserves(1 - species))


def _events(model: Model) -> Iterator[Event]:
    if isinstance(model, PoolModel):
        yield from (
            ours.SHEDDING,
            ours.fusion_with(kernel_function(model.kernel) if callable(model.kernel) else model.kernel),
        )
        return
    each = [
        ours.BUDDING,
        ours.BACK,
        ours.SHEDDING,
        ours.fusion_with(model.kernel),
        *[ours.EXIT] * bool(model.exit_rate),
    ]
    if LIMITS.get(model.chain, model.chain) == "reduced":
        each = [ours.FIRST_BUD, ours.LATER_BUD, ours.BACK]
    each += [ours.mirrored(event) for event in each if model.budding == "both"]
    each += [ours.MATURATION] * bool(model.maturation_rate)
    own = {ours.key_of(event): event for event in model.events}
    yield from (own.pop(ours.key_of(event), event) for event in each)
    yield from own.values()


def _scheme(model: Model) -> Scheme:
    values = {"K": model.budding_rate, "ratio": model.ratio, "phi_star": model.phi_star}
    mother = None if isinstance(model, PoolModel) else (model.n_a, model.n_b)
    values |= {name: vars(model)[name] for name in ("maturation_rate", "exit_rate") if vars(model).get(name)}
    events = tuple(_events(model))
    processes = tuple(process for event in events if (process := Process.of(event, values)).law != ZERO)
    return Scheme(events, values, processes, mother, mother or (0, getattr(model, "n", 0)))


_remembered = lru_cache(maxsize=64)(_scheme)


def scheme_of(model: Model) -> Scheme:
    return _scheme(model) if callable(model.kernel) else _remembered(model)  # a user's function need not be hashable


def is_restated(model: Model) -> bool:
    """Whether it has the paper's events alone, which the tuned kernels, the closed forms and the estimates restate."""
    return not variant_words(model)


def require_restated(model: Model, what: str, instead: str = "") -> None:
    if words := variant_words(model):
        raise InputError(
            f"{what} holds for the paper's events with the constant kernel only, and this model has "
            f"{', '.join(words)}{'; ' * bool(instead)}{instead}"
        )


def state_words(state: State, *, mother: bool = True) -> str:
    pools = [f"{name} daughters {list(sizes)}"[:80] for name, sizes in zip("AB", state[2:], strict=True) if sizes]
    return f"N_A = {state.n_a}, N_B = {state.n_b} with " * mother + (" and ".join(pools) or "no daughter")


def event_error(event: Event, taken: Sizes, state: State, fault: str) -> InputError:
    sizes = " and ".join(str(size) for size in taken if size)
    return InputError(
        f"the event {quoted(event.name)}{f', taking size {sizes},' * bool(sizes)} at {state_words(state)}: {fault}"
    )


def bad_rate(rate: float) -> str:
    return f"its rate is negative, {rate:.6g} K" if rate < 0 else "its rate is not a number from 1e-290 K to 1e290 K"


IMPOSSIBLE = (
    "its change is impossible. Sizes and the mother's units must stay whole and not negative, and the mother not "
    "empty; "
    "multiply the rate by a condition, such as (n_b >= 2) or (s > 1), and divide sizes with //"
)


def never_ends(scheme: Scheme, state: State) -> InputError:
    own = [
        quoted(event.name)
        for event in scheme.events
        if event not in (ours.BUDDING, ours.BACK, ours.SHEDDING, ours.FUSION)
    ]
    return InputError(
        f"a run may never end: from {state_words(state)} no events lead to a pure mother; check the rate of "
        f"{' and '.join(own)}"
    )
