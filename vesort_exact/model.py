"""The model's parameters, and its rate laws written once for floats, arrays, fractions and symbols.

Times are in units of 1/K and ``ratio`` is k = k_f/K. No law subtracts, so each is accurate to a few
units of roundoff in floating point. The laws take φ > 0: a pure mother is sorted.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ._digits import exact_text
from ._errors import InputError
from ._numbers import Number, one_of, rational, whole

__all__ = ["SortingModel"]

CHAINS = ("full", "reduced", "continuum")
BUDDING = ("b", "both")


def selectivity(phi: Any, phi_star: Any) -> Any:
    """f(φ) = φ/(φ* + φ), the budding rate of one site (Eq. 1)."""
    return phi / (phi_star + phi)


def effective_selectivity(phi: Any, ratio: Any, phi_star: Any) -> Any:
    """f' = f (1 − φ/(1 + φ + f/k)), arranged to hold at k = 0 too."""
    f = selectivity(phi, phi_star)
    return f * ((ratio + f) / (ratio * (1 + phi) + f))


def fusion_rate(phi_1: Any, phi_2: Any, ratio: Any) -> Any:
    """The rate at which two compartments of these compositions fuse (Eq. 2)."""
    return ratio * (phi_1 * phi_2 + (1 - phi_1) * (1 - phi_2))


def mother_rates(own: Any, other: Any, ratio: Any, phi_star: Any, *, reduced: bool) -> tuple[Any, Any]:
    """The mother's budding rate for one species, and the rate at which one such daughter fuses back.

    ``own`` and ``other`` count the mother's units of that species and of the other one.
    """
    total = own + other
    phi = own / total
    site = effective_selectivity(phi, ratio, phi_star) if reduced else selectivity(phi, phi_star)
    return total * site, ratio * phi


def shedding_rate(phi_star: Any) -> Any:
    """f(1), the rate at which each unit of a pure daughter of two or more units leaves it."""
    return selectivity(1, phi_star)


@dataclass(frozen=True, kw_only=True)
class SortingModel:
    """One sorting problem, checked once.

    Numbers may be ints, floats, fractions or text such as ``"1/3"``, and are stored exactly.

    Parameters
    ----------
    n_a, n_b
        Units of A and of B in the mother at the start (N_A, N_B0).
    ratio
        Fusion rate over budding rate, k = k_f/K.
    phi_star
        Selectivity of the coat, φ*.
    chain
        ``"full"`` tracks every daughter, ``"reduced"`` is Eq. 6, ``"continuum"`` its N → ∞ limit.
    budding
        ``"b"``, or ``"both"`` if A buds as well.
    budding_rate
        K. Every time, given or returned, is in the unit in which K is given.

    Examples
    --------
    >>> SortingModel(n_a=10, n_b=10, ratio=0.1).ratio
    Fraction(1, 10)
    """

    n_a: int
    n_b: int
    ratio: Fraction
    phi_star: Fraction = Fraction(0)
    chain: str = "full"
    budding: str = "b"
    budding_rate: Fraction = Fraction(1)

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            n_a: Number,
            n_b: Number,
            ratio: Number,
            phi_star: Number = 0,
            chain: str = "full",
            budding: str = "b",
            budding_rate: Number = 1,
        ) -> None: ...

    def __post_init__(self) -> None:
        for name in ("n_a", "n_b"):
            object.__setattr__(self, name, whole(getattr(self, name), name))
        for name in ("ratio", "phi_star", "budding_rate"):
            object.__setattr__(self, name, rational(getattr(self, name), name, positive=name == "budding_rate"))
        one_of(self.chain, "the model", CHAINS)
        one_of(self.budding, "budding", BUDDING)
        if self.n_a + self.n_b == 0:
            raise InputError("the mother is empty: n_a + n_b must be at least 1")
        if self.chain == "continuum" and self.budding == "both":
            raise InputError("the continuum limit exists only for budding b; use the reduced or the full model")

    @property
    def phi0(self) -> Fraction:
        """The mother's share of B at the start, φ0."""
        return Fraction(self.n_b, self.n_a + self.n_b)


def starts_sorted(model: SortingModel) -> bool:
    """Whether the mother is pure from the start."""
    return model.n_a == 0 or model.n_b == 0


def require_model(model: object) -> None:
    if not isinstance(model, SortingModel):
        raise InputError(f"expected a SortingModel, got {type(model).__name__}; other chains go to passage_time")


def require_chain(model: SortingModel, what: str) -> None:
    """Refuse the continuum limit, and a pure mother, where states and events are needed."""
    require_model(model)
    if model.chain == "continuum":
        raise InputError(f"{what} needs a chain, and the continuum limit is none; use the reduced or full model")
    if starts_sorted(model):
        raise InputError(f"{what} needs a mixed mother; this one is pure, so it is sorted at time 0")


def split_mother(n0: Number, phi0: Number) -> tuple[int, int]:
    """(N_A, N_B0) from the paper's N0 and φ0."""
    total, share = whole(n0, "n0", least=1), rational(phi0, "phi0")
    if share > 1:
        raise InputError(f"phi0 is a share and must be at most 1, got {exact_text(share)}")
    n_b = total * share
    if n_b.denominator != 1:
        raise InputError(f"n0 * phi0 = {exact_text(n_b)} is not a whole number of B units; give n_a and n_b")
    return total - int(n_b), int(n_b)


def parameters(model: SortingModel) -> dict[str, Any]:
    """The parameters under their command-line names."""
    return {
        "model": model.chain,
        "budding": model.budding,
        "n_a": model.n_a,
        "n_b": model.n_b,
        "ratio": model.ratio,
        "phi_star": model.phi_star,
        "budding_rate": model.budding_rate,
    }


def describe(model: SortingModel) -> str:
    """The model in one line."""
    if model.chain == "continuum":
        parts = ["continuum (N -> infinity limit)", f"phi0 = {exact_text(model.phi0)}"]
    else:
        parts = [f"{model.chain} chain", f"N_A = {model.n_a}", f"N_B0 = {model.n_b}"]
    parts.append(f"k = {exact_text(model.ratio)}")
    if model.phi_star:
        parts.append(f"phi* = {exact_text(model.phi_star)}")
    if model.budding == "both":
        parts.append("both species bud")
    if model.budding_rate != 1:
        parts.append(f"K = {exact_text(model.budding_rate)}")
    return ", ".join(parts)
