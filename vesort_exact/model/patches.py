"""Vesicles made of patches, which the wrong species can contaminate (reconstructed from the paper's text)."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from .._support.errors import InputError, LimitError
from .._support.numbers import Number, rational, whole
from .arguments import mother_from
from .chain import Chain
from .laws import fusion_rate, selectivity

Compartment: TypeAlias = tuple[int, int]
Compartments: TypeAlias = tuple[Compartment, ...]
MAX_EXACT_UNITS, MAX_EXACT_PATCHES = 30, 50


@lru_cache(maxsize=100_000)
def vesicle_law(a: int, b: int, patches: int, contamination: Fraction) -> dict[int, Fraction]:
    """The distribution of the number of B patches in a vesicle filled one patch at a time, A with weight ε."""
    law = {0: Fraction(1)}
    for drawn in range(patches):
        after: dict[int, Fraction] = defaultdict(Fraction)
        for taken, chance in law.items():
            left_b, left_a = b - taken, a - (drawn - taken)
            pick_b = left_b / (left_b + contamination * left_a) if left_b else Fraction(0)
            after[taken + 1] += chance * pick_b
            after[taken] += chance * (1 - pick_b)
        law = {taken: chance for taken, chance in after.items() if chance}
    return law


@dataclass(frozen=True, kw_only=True, init=False)
class PatchModel:
    """The sorting problem with contamination. Times are in 1/K.

    Give a tiny one to :func:`sorting_time`, and a larger one to ``simulate.times``.
    A state is a sorted tuple of compartments, each (A patches, B patches).

    Parameters
    ----------
    n_a, n_b, n0, phi0, ratio, phi_star
        As in :class:`SortingModel`; a unit is one vesicle.
    patches
        P, the patches in a vesicle.
    contamination
        ε, the weight of an A patch against a B patch when a vesicle is filled.
    purity
        θ; sorting ends when every compartment has max(φ, 1 − φ) ≥ θ.

    Examples
    --------
    >>> model = ve.PatchModel(n_a=3, n_b=3, ratio=10, patches=4, contamination=0.01)
    >>> print(f"{ve.sorting_time(model).mean:.4g}")
    1.698
    """

    n_a: int
    n_b: int
    ratio: Fraction
    patches: int
    contamination: Fraction = Fraction(0)
    purity: Fraction = Fraction(1)
    phi_star: Fraction = Fraction(0)

    def __init__(
        self,
        *,
        n_a: Number | None = None,
        n_b: Number | None = None,
        ratio: Number,
        patches: Number,
        contamination: Number = 0,
        purity: Number = 1,
        phi_star: Number = 0,
        n0: Number | None = None,
        phi0: Number | None = None,
    ) -> None:
        n_a, n_b = mother_from(n_a, n_b, n0, phi0)
        vars(self).update(n_a=n_a, n_b=n_b, ratio=ratio, patches=patches)
        vars(self).update(contamination=contamination, purity=purity, phi_star=phi_star)
        self.__post_init__()

    def __post_init__(self) -> None:
        for name, least in (("n_a", 0), ("n_b", 0), ("patches", 1)):
            object.__setattr__(self, name, whole(getattr(self, name), name, least=least, most=10**6))
        for name in ("ratio", "contamination", "purity", "phi_star"):
            object.__setattr__(self, name, rational(getattr(self, name), name))
        if self.n_a + self.n_b == 0:
            raise InputError("the mother is empty: `n_a` + `n_b` must be at least 1")
        if not Fraction(1, 2) < self.purity <= 1 or self.purity.denominator > 10**6:
            raise InputError("`purity` must be above 1/2 and at most 1, with at most six digits")

    def is_sorted(self, state: Compartments) -> bool:
        """Whether every compartment is pure enough.

        Parameters
        ----------
        state : tuple
            The compartments, each as (A patches, B patches).

        Returns
        -------
        bool
            True if each has max(φ, 1 − φ) ≥ ``purity``.

        Examples
        --------
        >>> model = ve.PatchModel(n_a=1, n_b=2, ratio=1, patches=3)
        >>> model.is_sorted(((0, 6), (3, 0))), model.is_sorted(((3, 6),))
        (True, False)
        """
        return all(max(a, b) >= self.purity * (a + b) for a, b in state)

    def chain(self, *, max_states: int = 50_000) -> Chain:
        """The model as a chain of your own.

        Parameters
        ----------
        max_states : int
            The search for states stops with an error past this many.

        Returns
        -------
        Chain
            The chain, with rates in units of K.

        Examples
        --------
        >>> model = ve.PatchModel(n_a=1, n_b=2, ratio=1, patches=3)
        >>> ve.passage_time(model.chain(), model.is_sorted, exact=True).exact
        Fraction(11, 12)
        """
        if self.n_a + self.n_b > MAX_EXACT_UNITS or self.patches > MAX_EXACT_PATCHES:
            raise LimitError(
                f"the patch model is solved for at most {MAX_EXACT_UNITS} units of {MAX_EXACT_PATCHES} patches; "
                "use `simulate.times|simulate`"
            )
        return Chain(((self.n_a * self.patches, self.n_b * self.patches),), self._transitions, max_states=max_states)

    def _transitions(self, state: Compartments) -> Iterator[tuple[Compartments, Fraction]]:
        def after(gone: Compartments, new: Compartments) -> Compartments:
            kept = list(state)
            for compartment in gone:
                kept.remove(compartment)
            return tuple(sorted([*kept, *new]))

        held = list(Counter(state).items())
        for position, ((a, b), count) in enumerate(held):
            phi, units = Fraction(b, a + b), (a + b) // self.patches
            if units > 1 and b:
                rate = count * units * selectivity(phi, self.phi_star)
                for taken, chance in vesicle_law(a, b, self.patches, self.contamination).items():
                    vesicle = self.patches - taken, taken
                    yield after(((a, b),), (vesicle, (a - vesicle[0], b - taken))), rate * chance
            for (c, d), others in held[position:]:
                if pairs := count * (count - 1) // 2 if (c, d) == (a, b) else count * others:
                    rate = pairs * fusion_rate(phi, Fraction(d, c + d), self.ratio)
                    yield after(((a, b), (c, d)), ((a + c, b + d),)), rate
