"""How many states a chain has and whether it fits, known before anything is built."""

from __future__ import annotations

import math
from itertools import accumulate

from flint import fmpz

from .._support.errors import LimitError
from .._support.runtime import require_memory
from ..model.events import key_of
from ..model.sorting import SortingModel, starts_sorted, variant_words

_COUNTED_EXACTLY = 500


def partition_count(mass: int) -> int:
    """p(mass)."""
    return int(fmpz(mass).partitions_p())


def log10_count_below(mass: int) -> float:
    """log10 Σ_{m<mass} p(m); for a large mass from the Hardy–Ramanujan asymptote, which is all a refusal needs."""
    if mass <= _COUNTED_EXACTLY:
        return math.log10(count_below(mass))
    return (math.pi * math.sqrt(2 * mass / 3) - math.log(2 * math.pi * math.sqrt(2 * mass))) / math.log(10)


def count_below(mass: int) -> int:
    """Σ_{m<mass} p(m)."""
    return sum(partition_count(m) for m in range(mass))


def _budding_units(model: SortingModel) -> list[int]:
    return [model.n_b, model.n_a] if model.budding == "both" else [model.n_b]


def _with_variants(model: SortingModel) -> int:
    """Maturation adds to the units of B that are about, and the exit takes from them."""
    totals = range(model.n_b, model.n_b + (model.n_a if model.maturation_rate else 1))
    below = list(accumulate(map(partition_count, range(totals[-1]))))
    return sum(sum(below[:total]) if model.exit_rate else below[total - 1] for total in totals)


def transient_states(model: SortingModel) -> float:
    """The number of transient states: exact, or infinite for a full chain far past any limit.

    With a user's events, or a variant in which both species bud, there are at least so many.
    """
    if starts_sorted(model):
        return 0
    replaced = {key_of(event)[0] for event in model.events} & {"budding", "fusion"}
    if replaced or (not model.ratio and variant_words(model)):
        return 1
    if model.chain == "reduced":
        return math.prod(_budding_units(model))
    if max(*_budding_units(model), bool(model.maturation_rate) * model.n_a) > _COUNTED_EXACTLY:
        return math.inf
    return _with_variants(model) if model.budding == "b" else math.prod(map(count_below, _budding_units(model)))


def in_words(model: SortingModel) -> str:
    """'the full chain with 177,970 states', for messages."""
    states = transient_states(model)
    if variant_words(model) and (model.events or model.budding == "both" or states > 1e15):
        return f"the full chain with at least {min(states, 10**15):,} states"
    if states < 1e15:
        return f"the {model.chain} chain with {states:,} states"
    log10 = math.log10(states) if states < math.inf else sum(map(log10_count_below, _budding_units(model)))
    return f"the {model.chain} chain with about {10 ** (log10 % 1):.1f}e+{int(log10)} states"


def way_out(model: SortingModel) -> str:
    """What to use when this chain is too large."""
    if variant_words(model):
        return "sample it with `simulate.times|simulate times`"
    if model.budding == "both":
        return "sample it with `simulate.rare|simulate rare`"
    if model.chain == "full":
        return "for the mean time use `sorting_time with estimate=True|mfpt --estimate`, or simulate"
    return 'use `chain="continuum"`, or simulate'


def stored_bytes(model: SortingModel) -> float:
    """Peak bytes to build the chain and iterate on it, from measured bytes for each transition."""
    both = model.budding == "both"
    if transient_states(model) >= 2**31:  # states are numbered in 32 bits
        return math.inf
    if model.chain == "reduced":
        return transient_states(model) * (700.0 if both else 400.0)
    transitions = 0.6 * (model.n_b + both * model.n_a) + 4
    return transient_states(model) * (56.0 * transitions + 200)


def require_room(model: SortingModel, needed: float) -> None:
    """Refuse a chain that needs more bytes than there are."""
    if needed > 1e15:
        raise LimitError(f"{in_words(model)} is too large for memory; {way_out(model)}")
    require_memory(needed, in_words(model), way_out(model))
