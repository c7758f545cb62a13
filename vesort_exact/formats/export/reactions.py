"""The model as a network of reactions, with rates as formulas that each exporter spells its own way."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement

from ..._support.errors import InputError, LimitError
from ..._support.numbers import quoted
from ...chains.rules import ways
from ...model.events import Event, key_of
from ...model.formulas import Formula, Term, factors, folded, is_whole, nearest_double, product, variables
from ...model.scheme import IMPOSSIBLE, A, B, Model, Scheme, scheme_of
from ...model.sorting import describe

MAX_UNITS = 300
_COMPARISONS, _SLACK = ("<", "<=", "=="), Fraction(1, 10**11)
_MOTHER, _DAUGHTER = ("A", "B"), ("DA", "D")
_SHORT = {
    "budding": "bud",
    "back fusion": "back",
    "shedding": "shed",
    "fusion": "fuse",
    "maturation": "mature",
    "exit": "exit",
}


@dataclass(frozen=True)
class Reaction:
    """``rate`` holds while the mother is mixed; it is zero once she is pure."""

    name: str
    consumed: Counter[str]
    produced: Counter[str]
    rate: Formula


@dataclass(frozen=True)
class Network:
    """``species`` maps a name to its count at the start and its largest count. ``mother`` names the species
    whose running out ends the process, and is empty for a pure pool."""

    title: str
    parameters: dict[str, Fraction]
    species: dict[str, tuple[int, int]]
    mother: tuple[str, ...]
    reactions: list[Reaction]


def _constants(formula: Formula) -> Iterator[Fraction]:
    for part in formula[1:] if isinstance(formula, tuple) else ():
        yield from [abs(part)] if isinstance(part, Fraction) else _constants(part)


def _for_doubles(formula: Formula) -> Formula:
    """So that a tool which rounds gets our exact value: with numbers for irrational constants, with slack where a value
    may lie on a threshold, and with ("if", condition, value) where a condition multiplies what may have no value."""
    if not isinstance(formula, tuple):
        return formula
    if not variables(formula) and math.isfinite(value := nearest_double(formula)):
        return Fraction(str(value))
    parts = factors(formula)
    for at, (part, power) in enumerate(parts if len(parts) > 1 else ()):
        if power > 0 and isinstance(part, tuple) and part[0] in _COMPARISONS:
            return ("if", _for_doubles(part), _for_doubles(product(parts[:at] + parts[at + 1 :])))
    name, arguments = formula[0], [*map(_for_doubles, formula[1:])]
    if name not in (*_COMPARISONS, "floor") or all(map(is_whole, formula[1:])):
        return (name, *arguments)
    if name == "floor":
        return (name, ("+", arguments[0], _SLACK))
    gap, slack = ("-", *arguments), _SLACK * (max(_constants(formula), default=1) or 1)
    return ("<", ("*", gap, gap), slack**2) if name == "==" else (name, gap, slack if name == "<=" else -slack)


def _reactions(event: Event, name: str, scheme: Scheme, units: int) -> Iterator[Reaction]:
    """One for each choice of sizes, among so many units of the event's species."""
    species = "ab".index(event.species)
    held, prefix = units - bool(scheme.mother), _DAUGHTER[species]  # while the mother is mixed
    for taken in combinations_with_replacement(range(held, 0, -1), event.takes):
        values = {"n_a": "A" if A in scheme.moving else "N_A", "n_b": "B", **dict(zip("su", taken, strict=False))}
        if sum(taken) > held or (rate := Term(_for_doubles(folded(event.rate, values)))).formula == 0:
            continue
        changes = [nearest_double(folded(part, values)) for part in (event.delta_a, event.delta_b, *event.gives)]
        if any(change % 1 for change in changes) or min(changes[2:], default=0) < 0:
            raise InputError(f"the event {quoted(event.name)}, taking sizes {list(taken)}: {IMPOSSIBLE}")
        delta_a, delta_b, *given = map(int, changes)
        consumed, produced = (Counter(f"{prefix}{size}" for size in sizes if size) for sizes in (taken, given))
        consumed += Counter(B=-delta_b, A=-delta_a)
        produced += Counter(B=delta_b, A=delta_a)
        rate *= ways(taken, lambda size: Term(f"{prefix}{size}"))
        if event._alone:  # where there is one daughter at most
            rate *= 1 - sum(Term(f"{prefix}{size}") for size in range(1, units))
        if sum(given) <= units and consumed != produced:
            names = [f"{prefix}{size}" for size in taken] or [_MOTHER[species]]
            yield Reaction("_".join([name, *names]), consumed, produced, rate.formula)


def network_of(model: Model, added: int = 0) -> Network:
    """Species B and D1, D2, …; A if it can change, and DA1, DA2, … if it buds. A pure pool starts as single vesicles.

    There is room for so many ``added`` units.
    """
    scheme = scheme_of(model)
    most, parameters = [scheme.most(of, added) for of in (A, B)], dict(scheme.values)
    if (units := max(most[of] for of in scheme.pools)) > MAX_UNITS:
        raise LimitError(f"a reaction network is exported for up to {MAX_UNITS} units that bud, not {units:,}")
    if scheme.mother and A not in scheme.moving:
        parameters["N_A"] = Fraction(scheme.units[A])
    species: dict[str, tuple[int, int]] = {}
    for of in scheme.moving:
        species |= {f"{_MOTHER[of]}": (scheme.units[of], most[of])} if scheme.mother else {}
        for size in range(1, most[of] + 1) if of in scheme.pools else ():
            species[f"{_DAUGHTER[of]}{size}"] = (most[of] * (size == 1 and not scheme.mother), most[of] // size)
    reactions: list[Reaction] = []
    for at, event in enumerate(scheme.events):
        name = _SHORT.get(key_of(event)[0]) or f"event{at}_{re.sub('[^A-Za-z0-9]', '_', event.name)}"
        reactions += _reactions(event, name, scheme, most["ab".index(event.species)])
    title = describe(model) + f"; it has room for {added} added units" * bool(scheme.source)
    return Network(title, parameters, species, tuple(_MOTHER[of] for of in scheme.moving if scheme.mother), reactions)
