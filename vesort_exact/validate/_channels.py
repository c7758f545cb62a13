"""Each kind of event in a log, with the rate that the model gives it at every step and its usual misreadings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._compiled import Array
from ..chains.pool import PoolModel
from ..formats.samples import row_sums
from ..model import SortingModel, mother_rates, shedding_rate
from ._steps import BACK, BUD, FUSE, SHED, Species, Steps


@dataclass(frozen=True)
class Choice:
    """The summed log size of those that took part, less its mean under the model, and its variance."""

    excess: float
    variance: float
    reach: float


@dataclass(frozen=True)
class Channel:
    """``rivals`` are other rate laws that a simulator might have used."""

    name: str
    kind: int
    happened: Array
    rate: Array
    rivals: dict[str, Array] = field(default_factory=dict)
    choice: Choice | None = None


def _choice(species: Species, kind: int) -> Choice:
    """Shedding picks a daughter by size; back fusion picks one, and fusion two, uniformly."""
    at = species.kind == kind
    counts, picks = species.counts[at], 2 if kind == FUSE else 1

    def moment(power: int) -> Array:
        return row_sums(counts, lambda size: np.log(size) ** power * (size * (size > 1) if kind == SHED else 1))

    total = moment(0)
    mean = moment(1) / total
    variance = np.maximum(moment(2) / total - mean**2, 0)
    if kind == FUSE:  # without replacement
        variance = 2 * variance * (total - 2) / (total - 1)
    reach = picks * float(np.log(counts.indices.max(initial=1)))
    return Choice(float((species.partners[at] - picks * mean).sum()), float(variance.sum()), reach)


def _of_species(
    species: Species, model: SortingModel | PoolModel
) -> Iterator[tuple[str, int, Array, dict[str, Array]]]:
    k, phi_star = float(model.ratio), float(model.phi_star)
    counts, number = species.counts, species.counts.sum(axis=1).astype(float)
    reduced = isinstance(model, SortingModel) and model.chain == "reduced"
    if isinstance(model, SortingModel):
        own, other = species.own, species.other
        bud, back = mother_rates(own, other, k, phi_star, reduced=reduced)
        swapped = "f in place of f'" if reduced else "the reduced chain's f' in place of f"
        rivals = {
            f"budding at N_{species.name} instead of N": bud * own / (own + other),
            f"budding with {swapped}": mother_rates(own, other, k, phi_star, reduced=not reduced)[0],
            "budding without phi*": mother_rates(own, other, k, 0.0, reduced=reduced)[0],
        }
        yield "budding", BUD, bud, rivals
        rivals = {
            "back fusion without phi": k * number,
            "back fusion with 1 - phi in place of phi": (k - back) * number,
            "one back-fusion rate for all daughters together": back * (number > 0),
            "back fusion in proportion to size": back * row_sums(counts, lambda size: size),
        }
        yield "back fusion", BACK, back * number, rivals
    if not reduced:
        site, large = shedding_rate(phi_star), row_sums(counts, lambda size: size > 1)
        mass = row_sums(counts, lambda size: size * (size > 1))
        rivals = {
            "shedding at s - 1 instead of s": site * (mass - large),
            "one shedding rate for every size": site * large,
        }
        yield "shedding", SHED, site * mass, rivals | {"shedding without f(1)": mass}
        pairs, squares = number * (number - 1) / 2, counts.multiply(counts).sum(axis=1)
        rivals = {
            "pairs counted twice": 2 * k * pairs,
            "pairs of equal size counted twice": k * (pairs + (squares - number) / 2),
            "pairs of unequal size counted twice": k * (2 * pairs - (squares - number) / 2),
            "n^2/2 pairs instead of n(n - 1)/2": k * number**2 / 2 * (number > 1),
        }
        yield "daughter-daughter fusion", FUSE, k * pairs, rivals


def channels_of(steps: Steps, model: SortingModel | PoolModel, clock: float) -> list[Channel]:
    """The channels that were ever open, with rates in the log's unit of time."""
    found = []
    for species in steps.species:
        for name, kind, rate, rivals in _of_species(species, model):
            if rate.any():
                choice = None if kind == BUD else _choice(species, kind)
                found.append(
                    Channel(
                        name + f" of {species.name}" * (len(steps.species) > 1),
                        kind,
                        species.kind == kind,
                        clock * rate,
                        {words: clock * rival for words, rival in rivals.items()},
                        choice if choice and choice.variance > 1e-9 else None,
                    )
                )
    return found
