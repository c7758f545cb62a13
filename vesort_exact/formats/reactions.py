"""The model as a network of reactions, with rates as expression trees that each exporter spells its own way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .._errors import LimitError
from ..chains.pool import PoolModel
from ..model import SortingModel, describe, mother_rates, require_chain, shedding_rate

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
        return Term("times", (self, other))

    def __truediv__(self, other: Any) -> Term:
        return Term("divide", (self, other))

    def __rtruediv__(self, other: Any) -> Term:
        return Term("divide", (other, self))

    __radd__, __rmul__ = __add__, __mul__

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


def _pool(prefix: str, most: int) -> Iterator[Reaction]:
    for s in range(1, most + 1):
        name, count = f"{prefix}{s}", Term(f"{prefix}{s}")
        if s > 1:
            parts = Counter([f"{prefix}{s - 1}", f"{prefix}1"])
            yield Reaction(f"shed_{name}", Counter([name]), parts, _K * shedding_rate(_PHI_STAR) * s * count)
        for u in range(1, min(s, most - s) + 1):
            pairs = count * Term(f"{prefix}{u}") if u < s else count * (count - 1) / 2
            both, fused = Counter([name, f"{prefix}{u}"]), Counter([f"{prefix}{s + u}"])
            yield Reaction(f"fuse_{name}_{prefix}{u}", both, fused, _K * _RATIO * pairs)


def _mother(own: str, other: Term, prefix: str, units: int, reduced: bool) -> Iterator[Reaction]:
    bud, back = mother_rates(Term(own), other, _RATIO, _PHI_STAR, reduced=reduced)
    if reduced:  # the one daughter grows, and none exists while the mother holds every unit
        alone = Term("floor", (Term(own) / units,))
        yield Reaction(f"bud_{own}", Counter([own]), Counter([f"{prefix}1"]), _K * bud * alone)
    else:
        yield Reaction(f"bud_{own}", Counter([own]), Counter([f"{prefix}1"]), _K * bud)
    for s in range(1, units):
        name = f"{prefix}{s}"
        yield Reaction(f"back_{name}", Counter([name]), Counter({own: s}), _K * back * Term(name))
        if reduced:
            yield Reaction(f"bud_{name}", Counter([own, name]), Counter([f"{prefix}{s + 1}"]), _K * bud * Term(name))
    if not reduced:
        yield from _pool(prefix, units - 1)


def _require_small(units: int) -> None:
    if units > MAX_UNITS:
        raise LimitError(f"a reaction network is exported for up to {MAX_UNITS} units that bud, not {units:,}")


def sorting_network(model: SortingModel) -> Network:
    """Species B and D1, D2, …; if both species bud, also A and DA1, DA2, …"""
    require_chain(model, "an export")
    both = model.budding == "both"
    parameters = {"K": model.budding_rate, "ratio": model.ratio, "phi_star": model.phi_star}
    species: dict[str, tuple[int, int]] = {}
    reactions: list[Reaction] = []
    for own, other, prefix, units in [
        ("B", "A" if both else "N_A", "D", model.n_b),
        ("A", "B", "DA", model.n_a),
    ][: 1 + both]:
        _require_small(units)
        species |= {own: (units, units)} | {f"{prefix}{s}": (0, units // s) for s in range(1, units + 1)}
        reactions += _mother(own, Term(other), prefix, units, model.chain == "reduced")
    if not both:
        parameters["N_A"] = Fraction(model.n_a)
    return Network(describe(model), parameters, species, ("B", "A")[: 1 + both], reactions)


def pool_network(pool: PoolModel, budding_rate: Fraction) -> Network:
    """Species D1, D2, …, starting as single vesicles."""
    _require_small(pool.n)
    species = {f"D{s}": (pool.n * (s == 1), pool.n // s) for s in range(1, pool.n + 1)}
    parameters = {"K": budding_rate, "ratio": pool.ratio, "phi_star": pool.phi_star}
    return Network(f"pure pool, N = {pool.n}", parameters, species, (), list(_pool("D", pool.n)))
