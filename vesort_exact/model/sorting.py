"""The sorting problem: its parameters, checked once."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .._support.digits import exact_text
from .._support.errors import InputError
from .._support.numbers import Number, one_of, rational, whole
from .arguments import is_infinite, mother_from, rates_from
from .events import KERNELS, Event, checked_events, key_of, stored_events
from .patches import PatchModel
from .pool import PoolModel

LIMITS = {"continuum": "reduced", "full-limit": "full"}  # as N → ∞, and of which chain
CHAINS = ("full", "reduced", *LIMITS)
WHAT_BUDS = ("b", "both")
VARIANTS = {"maturation_rate": 0, "exit_rate": 0, "kernel": "constant", "events": ()}  # and their values in the paper
_REPLACED = {"maturation_rate": "maturation", "exit_rate": "exit", "kernel": "fusion"}


@dataclass(frozen=True, kw_only=True, init=False)
class SortingModel:
    """One sorting problem, checked once.

    Numbers may be ints, floats, fractions or text such as ``"1/3"``, and are stored exactly.

    Parameters
    ----------
    n_a, n_b
        Units of A and of B in the mother at the start (N_A, N_B0).
    n0, phi0
        In place of those, all her units and the share of B (N0, φ0). ``n0=math.inf`` gives the chain's limit.
    ratio
        Fusion rate over budding rate, k = k_f/K.
    fusion_rate
        In place of that, k_f itself, with ``budding_rate``.
    phi_star
        Selectivity of the coat, φ*.
    chain
        ``"full"`` tracks every daughter, ``"reduced"`` is Eq. 6, ``"continuum"`` its N → ∞ limit, and
        ``"full-limit"`` that of the full chain, which can only be estimated. Both limits use φ0 alone.
    budding
        ``"b"``, or ``"both"`` if A buds as well.
    budding_rate
        K, by default 1. If it is per second, every time, given or returned, is in seconds; and so for any unit.
    maturation_rate, exit_rate
        The rate at which each A unit of the mother becomes B, and at which each daughter leaves; per unit of time, as K
        is.
    kernel
        Multiplies the fusion rate of two daughters, by one of the names of :class:`PoolModel`.
    events
        A list of your own, each an :class:`Event`. Like the three variants above, they need the full chain.

    Examples
    --------
    >>> ve.SortingModel(n_a=10, n_b=10, ratio=0.1).ratio
    Fraction(1, 10)
    >>> cisterna = ve.SortingModel(n0=40, phi0=0.45, budding_rate=0.01, fusion_rate=0.1)
    >>> cisterna.n_b, cisterna.ratio
    (18, Fraction(10, 1))
    """

    n_a: int
    n_b: int
    ratio: Fraction
    phi_star: Fraction = Fraction(0)
    chain: str = "full"
    budding: str = "b"
    budding_rate: Fraction = Fraction(1)
    maturation_rate: Fraction = Fraction(0)
    exit_rate: Fraction = Fraction(0)
    kernel: str = "constant"
    events: tuple[Event, ...] = ()

    def __init__(
        self,
        *,
        n_a: Number | None = None,
        n_b: Number | None = None,
        ratio: Number | None = None,
        phi_star: Number = 0,
        chain: str = "full",
        budding: str = "b",
        budding_rate: Number | None = None,
        maturation_rate: Number = 0,
        exit_rate: Number = 0,
        kernel: str = "constant",
        events: Iterable[Event] = (),
        n0: Number | None = None,
        phi0: Number | None = None,
        fusion_rate: Number | None = None,
    ) -> None:
        one_of(chain, "chain", CHAINS)
        chain = {of: limit for limit, of in LIMITS.items() if is_infinite(n0)}.get(chain, chain)
        n_a, n_b = mother_from(n_a, n_b, n0, phi0, chain in LIMITS)
        ratio, budding_rate = rates_from(ratio, fusion_rate, budding_rate)
        vars(self).update(n_a=n_a, n_b=n_b, ratio=ratio, phi_star=phi_star, chain=chain, budding=budding)
        vars(self).update(budding_rate=budding_rate, maturation_rate=maturation_rate, exit_rate=exit_rate)
        vars(self).update(kernel=kernel, events=events)
        self.__post_init__()

    def __post_init__(self) -> None:
        for name in ("n_a", "n_b"):
            object.__setattr__(self, name, whole(getattr(self, name), name))
        for name in ("ratio", "phi_star", "budding_rate", "maturation_rate", "exit_rate"):
            object.__setattr__(self, name, rational(getattr(self, name), name, positive=name == "budding_rate"))
        one_of(self.budding, "budding", WHAT_BUDS)
        if callable(self.kernel):
            raise InputError('a kernel of your own is the rate of an event: Event("fusion", takes=2, ...)')
        one_of(self.kernel, "kernel", KERNELS)
        object.__setattr__(self, "events", checked_events(self.events))
        if self.chain != "full" and (words := variant_words(self)):
            raise InputError(f"the {self.chain} model has the paper's events only, and no {words[0]}; use the full one")
        for name, replaced in _REPLACED.items():
            if getattr(self, name) != VARIANTS[name] and (replaced, "b") in map(key_of, self.events):
                raise InputError(f"your event {replaced} replaces ours, so `{name}` would have no effect; leave it out")
        of_a = [event for event in self.events if event.species == "a" and (event.takes or event.gives)]
        if of_a and self.budding == "b" and all(event.takes for event in of_a):
            raise InputError(f"the event {of_a[0].name} takes daughters of A, and no event makes a first one")
        if self.n_a + self.n_b == 0:
            raise InputError("the mother is empty: `n_a` + `n_b` must be at least 1")
        if self.chain in LIMITS and self.budding == "both":
            raise InputError(
                "the continuum and full limits exist only for budding b; use the reduced or the full model"
            )

    @property
    def phi0(self) -> Fraction:
        """The mother's share of B at the start, φ0."""
        return Fraction(self.n_b, self.n_a + self.n_b)

    @property
    def n0(self) -> float:
        """All her units at the start, N0; infinite for a limit."""
        return math.inf if self.chain in LIMITS else self.n_a + self.n_b

    @property
    def fusion_rate(self) -> Fraction:
        """k_f = k K."""
        return self.ratio * self.budding_rate


def starts_sorted(model: SortingModel) -> bool:
    """Whether the mother is pure from the start."""
    return model.n_a == 0 or model.n_b == 0


def require_model(model: object) -> None:
    if not isinstance(model, SortingModel):
        raise InputError(f"expected a SortingModel, got {type(model).__name__}; other chains go to passage_time")


def require_chain(model: SortingModel, what: str) -> None:
    """Refuse the continuum limit, and a pure mother, where states and events are needed."""
    require_model(model)
    if model.chain in LIMITS:
        limit = "continuum limit" if model.chain == "continuum" else "limit N -> infinity"
        raise InputError(f"{what} needs a chain, and the {limit} is none; use the reduced or full model")
    if starts_sorted(model):
        raise InputError(f"{what} needs a mixed mother; this one is pure, so it is sorted at time 0")


def parameters(model: Any) -> dict[str, Any]:
    """The parameters of any model, under their command-line names."""
    fields = dict(vars(model))
    if isinstance(model, SortingModel):  # only those variants that it has
        fields = {name: value for name, value in fields.items() if value != VARIANTS.get(name)}
        fields |= {"events": json.dumps(stored_events(model.events))} if model.events else {}
    return {"model": fields.pop("chain"), "budding": fields.pop("budding")} | fields if "chain" in fields else fields


def variant_words(model: SortingModel | PoolModel, per: str = "") -> list[str]:
    """How a model differs from the paper's."""
    rates = ((name, getattr(model, f"{name}_rate", 0)) for name in ("maturation", "exit"))
    words = [f"{name} at {exact_text(Fraction(rate))}{per}" for name, rate in rates if rate]
    words += [f"{'own' if callable(model.kernel) else model.kernel} kernel"] * (model.kernel != "constant")
    return words + [f"own event {event.name}" for event in getattr(model, "events", ())]


def describe(model: SortingModel | PoolModel | PatchModel, time_unit: str | None = None) -> str:
    """The model in one line. Its rates are per ``time_unit``."""
    per = f"/{time_unit}" if time_unit else ""
    if isinstance(model, PatchModel):
        return "patch model, " + ", ".join(f"{name} = {value}" for name, value in vars(model).items())
    if isinstance(model, PoolModel):
        parts = ["pure pool", f"N = {model.n}"]
    elif model.chain in LIMITS:
        parts = [
            f"{'continuum' if model.chain == 'continuum' else 'full chain'} (N -> infinity limit)",
            f"phi0 = {exact_text(model.phi0)}",
        ]
    else:
        parts = [f"{model.chain} chain", f"N_A = {model.n_a}", f"N_B0 = {model.n_b}"]
    parts.append(f"k = {exact_text(model.ratio)}")
    if model.phi_star:
        parts.append(f"phi* = {exact_text(model.phi_star)}")
    if isinstance(model, SortingModel) and model.budding == "both":
        parts.append("both species bud")
    if model.budding_rate != 1 or per:
        parts.append(f"K = {exact_text(model.budding_rate)}{per}")
    return ", ".join(parts + variant_words(model, per))
