"""The usual mistakes in a simulator's rates, each as a factor on every transition that was open at a step of a log."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._support.compiled import Array
from ...formats.logs import row_sums
from ...model.events import BACK, BUDDING, FIRST_BUD, FUSION, SHEDDING, Event, mirrored
from ...model.formulas import in_doubles, variables
from ...model.pool import PoolModel
from ...model.scheme import A, B, scheme_of
from ...model.sorting import SortingModel
from ..reference import K_DOUBLED, K_HALVED, NO_KERNEL, NO_PHI_STAR
from .steps import Before, Steps, mark_of


@dataclass(frozen=True)
class Options:
    """One event, with an entry for each step and each choice of sizes s ≥ u.

    ``count`` is the number of daughters of size s, ``rate`` the model's in the log's unit of time, and ``phi`` the
    mother's share of the event's species. ``ours`` says that the event is not a user's. ``happened`` marks the entries
    that make the change which was seen.
    """

    event: Event
    ours: bool
    values: dict[str, Any]
    before: Before
    step: Array
    s: Array
    u: Array
    count: Array
    n: Array
    phi: Array
    rate: Array
    happened: Array

    @property
    def species(self) -> int:
        return "ab".index(self.event.species)

    def daughters(self, weight: Any = np.ones_like) -> Array:
        """A sum over all the daughters that there are at each entry's step."""
        return np.asarray(row_sums(self.before.counts[self.species], weight)[self.step])

    def relative(self, event: Event | None = None, **changed: float) -> Any:
        """The rate with other parameters, or that of another of our events, over its own."""
        if event is None and not variables(self.event.rate) & changed.keys():
            return 1.0
        values = self.values | {
            "n_a": self.before.mother[A][self.step],
            "n_b": self.before.mother[B][self.step],
            "s": self.s,
            "u": self.u,
        }
        other = self.event if event is None else mirrored(event) if self.species == A else event
        return np.nan_to_num(in_doubles(other.rate, values | changed) / in_doubles(self.event.rate, values)).clip(
            0, 1e100
        )


def options_of(steps: Steps, model: SortingModel | PoolModel) -> list[Options]:
    found, scheme, before = [], scheme_of(model), steps.before
    values, n = {name: float(value) for name, value in scheme.values.items()}, np.maximum(sum(before.mother), 1)
    seen = np.zeros(steps.kind.size, np.uint64)
    for kind, process in enumerate(scheme.processes):
        seen[steps.kind == kind] = mark_of(process, *steps.taken[:, steps.kind == kind])
    for process in scheme.processes:
        step, s, u, count, ways = before.choices(process)
        rate = values["K"] * before.rate(process, step, s, u, ways)
        if (live := rate > 0).any():
            step, s, u, count, rate = step[live], s[live] * 1.0, u[live] * 1.0, count[live], rate[live]
            happened = mark_of(process, s, u) == seen[step]
            ours, phi = process.event not in getattr(model, "events", ()), (before.mother[process.species] / n)[step]
            found.append(Options(process.event, ours, values, before, step, s, u, count, n[step], phi, rate, happened))
    return found


Factor: TypeAlias = Callable[[Options], Any]
COPASI = (
    "equal pairs fusing at (c - 1)/c of their rate, as in COPASI while the model type is deterministic: "
    "set it to stochastic, or export the model again"
)


class Mistake(NamedTuple):
    """A ``plain`` one only rescales whole kinds of event."""

    name: str
    words: str
    factor: Factor
    plain: bool = False


def in_event(event: Event, factor: Factor) -> Factor:
    return lambda o: factor(o) if o.ours and o.event.name == event.name else 1.0


def with_parameters(**changed: float) -> Factor:
    return lambda o: o.relative(None, **changed)


def _earlier_phi(o: Options, steps: Steps, updated: Array) -> Array:
    """φ as it was before the last step at which it should have been ``updated``, over φ."""
    phi, index = o.before.mother[o.species] / sum(o.before.mother), np.arange(updated.size)
    source = np.maximum.accumulate(np.where(steps.first_of_run, index, np.where(updated, index - 1, 0)))
    return np.asarray(phi[source][o.step] / o.phi)


def _phi_of_each_size(o: Options, steps: Steps) -> Array:
    """φ as it was when the count of this size last changed, over φ: the rate misses its dependence on the mother."""
    order = np.lexsort((o.step, o.s))
    step, phi = o.step[order], o.phi[order]
    fresh = (np.diff(step, prepend=-2) != 1) | steps.first_of_run[step]
    fresh |= (np.diff(o.s[order], prepend=0) != 0) | (np.diff(o.count[order], prepend=0) != 0)
    factor = np.empty(order.size)
    factor[order] = phi[np.maximum.accumulate(np.where(fresh, np.arange(order.size), 0))] / phi
    return factor


def _by_size(o: Options, both: bool) -> Array:
    """The same total rate, with one partner or both drawn in proportion to size."""
    number, mass = o.daughters(), o.daughters(lambda size: size)
    chance = o.s * o.u * (1 / (mass - o.s) + 1 / (mass - o.u)) if both else (o.s + o.u) / (number - 1)
    return np.asarray(chance / mass * number * (number - 1) / 2)


def _of_the_mother(model: SortingModel, steps: Steps) -> Iterator[Mistake]:
    n0, reduced = model.n_a + model.n_b, model.chain == "reduced"
    other, swapped = (BUDDING, "f in place of f'") if reduced else (FIRST_BUD, "the reduced chain's f' in place of f")
    budding: dict[tuple[str, str], Factor] = {
        ("budding_at_n_b", "budding at N_B instead of N"): lambda o: o.phi,
        ("budding_at_first_n", "budding at the first N instead of the present one"): lambda o: n0 / o.n,
        ("budding_of_other_chain", f"budding with {swapped}"): lambda o: o.relative(other),
    }
    if model.phi_star and not reduced:
        budding["budding_without_phi_star", "budding without phi*"] = with_parameters(phi_star=0.0)
    back: dict[tuple[str, str], Factor] = {
        ("back_without_phi", "back fusion without phi"): lambda o: 1 / o.phi,
        ("back_with_1_minus_phi", "back fusion with 1 - phi in place of phi"): lambda o: 1 / o.phi - 1,
        ("back_with_first_n", "back fusion with N_B/N0 in place of phi"): lambda o: o.n / n0,
        ("phi_after_event", "back fusion with phi taken after the event"): lambda o: (o.n + o.s / o.phi) / (o.n + o.s),
        ("back_not_by_count", "one back-fusion rate for all daughters together"): lambda o: 1 / o.daughters(),
        ("back_by_size", "back fusion in proportion to size"): lambda o: o.s,
        ("partners_by_size", "partners chosen by size in back fusion"): lambda o: (
            o.s * o.daughters() / o.daughters(lambda size: size)
        ),
    }
    yield from (Mistake(*cause, in_event(BUDDING, factor)) for cause, factor in budding.items())
    yield from (Mistake(*cause, in_event(BACK, factor)) for cause, factor in back.items())
    never = np.zeros(steps.wait.size, bool)
    stale: list[Factor] = [
        lambda o: _phi_of_each_size(o, steps),
        lambda o: _earlier_phi(o, steps, ~never),  # one event old
        lambda o: _earlier_phi(o, steps, np.diff(o.before.mother[o.species], prepend=0) != 0),  # one change old
        lambda o: _earlier_phi(o, steps, never),
    ]
    yield from (Mistake("stale_phi", "a stale phi in back fusion", in_event(BACK, factor)) for factor in stale)


def _of_the_daughters(phi_star: float) -> Iterator[Mistake]:
    def equal(o: Options, factor: Any) -> Array:
        return np.where(o.s == o.u, factor, 1.0)

    shedding: dict[tuple[str, str], Factor] = {
        ("shedding_s_minus_1", "shedding at s - 1 instead of s"): lambda o: 1 - 1 / o.s,
        ("shedding_not_by_size", "one shedding rate for every size"): lambda o: 1 / o.s,
        ("dimer_sheds_once", "a dimer shedding at rate 1 instead of 2"): lambda o: np.where(o.s == 2, 0.5, 1.0),
        ("dimer_never_sheds", "a dimer that never sheds"): lambda o: o.s > 2,
        ("shedder_not_by_size", "the shedding daughter chosen regardless of size"): lambda o: (
            o.daughters(lambda size: size * (size > 1)) / o.daughters(lambda size: size > 1) / o.s
        ),
    }
    fusion: dict[tuple[str, str], Factor] = {
        ("equal_pairs_twice", "pairs of equal size counted twice"): lambda o: equal(o, 2.0),
        ("unequal_pairs_twice", "pairs of unequal size counted twice"): lambda o: 2 / equal(o, 2.0),
        ("equal_pairs_never", "pairs of equal size that never fuse"): lambda o: equal(o, 0.0),
        ("self_pairs", "n^2/2 pairs instead of n(n - 1)/2"): lambda o: 1 / (1 - 1 / o.daughters()),
        ("equal_self_pairs", "k c^2/2 for equal sizes instead of k c(c - 1)/2"): lambda o: equal(
            o, o.count / np.maximum(o.count - 1, 1)
        ),
        ("equal_pairs_half", "pairs of equal size fusing at half their rate, a factor of 2 too slow"): lambda o: equal(
            o, 0.5
        ),
        ("equal_pairs_corrected_twice", COPASI): lambda o: equal(o, 1 - 1 / o.count),
        ("product_kernel", "fusion in proportion to the product of the sizes"): lambda o: (
            o.s * o.u * o.relative(FUSION)
        ),
        ("sum_kernel", "fusion in proportion to the sum of the sizes"): lambda o: (o.s + o.u) / 2 * o.relative(FUSION),
        NO_KERNEL: lambda o: o.relative(FUSION),
    }
    yield from (Mistake(*cause, in_event(SHEDDING, factor)) for cause, factor in shedding.items())
    yield from (Mistake(*cause, in_event(FUSION, factor)) for cause, factor in fusion.items())
    yield Mistake(
        "partners_by_size", "partners chosen by size in fusion", in_event(FUSION, lambda o: _by_size(o, True))
    )
    yield Mistake(
        "partners_by_size", "partners chosen by size in fusion", in_event(FUSION, lambda o: _by_size(o, False))
    )
    yield Mistake("pairs_twice", "pairs counted twice", in_event(FUSION, lambda o: 2.0), True)
    if phi_star:
        yield Mistake(
            "shedding_without_phi_star",
            "shedding without f(1)",
            in_event(SHEDDING, with_parameters(phi_star=0.0)),
            True,
        )


def mistakes(model: SortingModel | PoolModel, steps: Steps, total: Array) -> Iterator[Mistake]:
    """``total`` is the model's total rate at each step."""
    if isinstance(model, SortingModel):
        yield from _of_the_mother(model, steps)
        if model.phi_star:
            yield Mistake(*NO_PHI_STAR, with_parameters(phi_star=0.0))
    if isinstance(model, PoolModel) or model.chain == "full":
        yield from _of_the_daughters(float(model.phi_star))
    if isinstance(model, SortingModel):  # in a pool, k doubled is pairs counted twice
        yield Mistake(*K_DOUBLED, with_parameters(ratio=2.0 * float(model.ratio)), True)
    yield Mistake(*K_HALVED, with_parameters(ratio=float(model.ratio) / 2), True)
    stale = np.where(steps.first_of_run, total, np.roll(total, 1)) / np.maximum(total, 1e-300)
    yield Mistake(
        "stale_propensities",
        "stale propensities: the waits follow the rates of the state before",
        lambda o: stale[o.step],
    )
