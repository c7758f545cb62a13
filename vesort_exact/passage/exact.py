"""Sorting times as fractions."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from .._support.balls import precision, to_fmpq, to_fraction
from .._support.digits import SMALLEST
from .._support.errors import LimitError
from ..chains import census, stored
from ..chains.rules import Rules
from ..chains.user_chains import explore
from ..model.laws import mother_rates
from ..model.scheme import State, is_restated, is_sorted
from ..model.sorting import SortingModel
from ..solvers.direct import line, rational
from ..solvers.result import time_fields
from .certified import singletons
from .result import Daughters, SortingTime, daughters_of

MAX_LINE = 1_000
MAX_DIGITS = 30
_INSTEAD = "leave out `exact=True` for a certified decimal"


def exact_fields(mean: Fraction, variance: Fraction | None, rate: Fraction = Fraction(1)) -> dict[str, Any]:
    """The numeric fields of a result, from exact moments in units of 1/rate."""
    with precision(96):
        std = None if variance is None else arb(to_fmpq(variance)).sqrt()
        return time_fields(arb(to_fmpq(mean)), std, rate) | {"exact": mean / rate, "method": "exact rationals"}


def _check_limits(model: SortingModel, on_a_line: bool) -> None:
    limit = MAX_LINE if on_a_line else rational.MAX_STATES
    if (model.n_b if on_a_line else census.transient_states(model)) > limit:
        raise LimitError(f"{census.in_words(model)} is past the exact limit of {limit:,} states; {_INSTEAD}")
    longest = max(max(value.numerator, value.denominator) for value in (model.ratio, model.phi_star))
    if longest > 10**MAX_DIGITS and census.transient_states(model) > 100:
        raise LimitError(
            f"past 100 states, an exact `ratio` and `phi_star` have at most {MAX_DIGITS} digits; {_INSTEAD}"
        )


def _daughters(model: SortingModel, ends: list[tuple[State, Fraction]]) -> Daughters:
    counts = [Fraction(0)] * model.n_b
    for state, chance in ends:
        for size in state.daughters_b:
            counts[size - 1] += chance
    largest = sum(chance * state.daughters_b[0] for state, chance in ends)
    with precision(96):
        return daughters_of([arb(to_fmpq(total)) for total in (1, *counts, largest)])


def _double(chance: Fraction) -> float:
    return float(chance) if chance > SMALLEST else 0.0


def solve(model: SortingModel, *, std: bool, daughters: bool) -> SortingTime:
    """The exact mean of a chain that starts mixed."""
    on_a_line = model.budding == "b" and is_restated(model) and (model.chain == "reduced" or model.ratio == 0)
    _check_limits(model, on_a_line)
    if on_a_line:
        ratio, phi_star = to_fmpq(model.ratio), to_fmpq(model.phi_star)
        rates = (mother_rates(fmpq(own), model.n_a, ratio, phi_star, reduced=True) for own in range(model.n_b, 0, -1))
        mean, variance = line.mean_and_variance(rates, variance=std)
        fields = exact_fields(to_fraction(mean), to_fraction(variance) if std else None, model.budding_rate)
        return SortingTime(**fields, states=model.n_b, daughters=singletons(model) if daughters else None)

    # Building a variant also finds a bad rate, an impossible change, or a run with no end.
    if not is_restated(model) and (states := stored.build(model).chain.size) > rational.MAX_STATES:
        raise LimitError(f"{states:,} states are past the exact limit of {rational.MAX_STATES:,}; {_INSTEAD}")
    found = explore(State(model.n_a, model.n_b), Rules(model), is_sorted, 100 * rational.MAX_STATES, _INSTEAD)
    mean, variance, chances = rational.passage(found.rows, variance=std)
    ends = [(found.stops[stop], chance) for stop, chance in chances.items()]
    a_left = sum((chance for state, chance in ends if state.n_b == 0), Fraction(0))
    return SortingTime(
        **exact_fields(mean, variance, model.budding_rate),
        states=len(found.rows),
        chance_a_left=_double(a_left),
        chance_b_left=_double(1 - a_left),
        daughters=_daughters(model, ends) if daughters else None,
    )
