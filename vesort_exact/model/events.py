"""Events: what each takes and gives, how the mother changes, and its rate. The paper's own are the first examples."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

from .._support.errors import InputError
from .._support.numbers import one_of, quoted, whole
from . import formulas
from .formulas import Formula, Term, folded, traced
from .laws import mother_rates, shedding_rate

MOST_GIVEN = 8
_OURS, _NEAR_MISS = ("budding", "back fusion", "shedding", "fusion", "maturation", "exit"), 0.87
_N_A, _N_B, _S, _U, _K, _RATIO, _PHI_STAR = map(Term, ("n_a", "n_b", "s", "u", "K", "ratio", "phi_star"))
_SYMBOLS = {"n_a": _N_A, "n_b": _N_B, "n": _N_B + _N_A, "phi": _N_B / (_N_B + _N_A)}
_SYMBOLS |= {"K": _K, "k_f": _K * _RATIO, "k": _RATIO, "phi_star": _PHI_STAR}
# Each is 1 for two single vesicles, so k keeps its meaning. A sphere of area s has a radius ∝ √s.
KERNELS: dict[str, Callable[[Any, Any], Any]] = {
    "constant": lambda s, u: 1,
    "additive": lambda s, u: (s + u) / 2,
    "multiplicative": lambda s, u: s * u,
    "diffusion": lambda s, u: (s + u) / (4 * (s * u) ** 0.5) + 0.5,
}


@dataclass(frozen=True, init=False, repr=False)
class Event:
    """A process of your own, for ``SortingModel(events=[...])``.

    Each argument but the name may be a number or a function. A function names what it needs as its parameters: ``s``
    and ``u`` are the sizes taken, with s ≥ u. A rate may also have the mother's ``n_a``, ``n_b``, ``n`` and ``phi``,
    and the model's ``K``, ``k_f``, ``k`` and ``phi_star``. It is called once, on symbols, so it cannot branch: a
    comparison counts as 1 or 0. It may use arithmetic, and numpy's ``exp``, ``log``, ``sqrt``, ``minimum`` and
    ``maximum``.

    Parameters
    ----------
    name : str
        ``"budding"``, ``"back fusion"``, ``"shedding"`` or ``"fusion"`` replaces that event. Any other name adds one.
    rate : number or function
        For the mother, for each daughter, or for each pair of daughters. It is per unit of time, as K is; for a
        multiple of K, write ``lambda K: 2 * K``. A rate of 0 switches one of our events off.
    takes : int
        How many daughters it uses up: 0, 1 or 2.
    gives : list or function
        The sizes of the daughters that it makes, up to eight. A size of 0 is none.
    delta_a, delta_b : int or function
        The change in the mother's units. Nothing is inferred from conservation of mass.
    species : str
        Whether the daughters that it takes and gives are of ``"b"`` or of ``"a"``.

    Examples
    --------
    >>> halving = ve.Event("halving", takes=1, gives=lambda s: [s // 2, s - s // 2], rate=lambda s: 2 * (s >= 4))
    >>> ve.sorting_time(ve.SortingModel(n_a=3, n_b=9, ratio=11, events=[halving])).states
    67
    """

    name: str
    rate: Formula
    takes: int
    gives: tuple[Formula, ...]
    delta_a: Formula
    delta_b: Formula
    species: str
    _alone: bool = False  # it happens only while its species has no daughter

    def __init__(
        self,
        name: str,
        *,
        rate: Any,
        takes: int = 0,
        gives: Any = (),
        delta_a: Any = 0,
        delta_b: Any = 0,
        species: str = "b",
    ) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w -]{0,39}", name)):
            raise InputError(f"an event's name is up to 40 letters, digits, spaces and hyphens; got {quoted(name)}")
        takes = whole(takes, "takes", most=2)
        sizes = dict([("s", _S), ("u", _U)][:takes])

        def part(what: str, given: Any, symbols: dict[str, Term]) -> Any:
            found = traced(given, symbols, f"{what} of the event {quoted(name)}, which takes {takes} daughters,")
            if isinstance(found, list) and what != "gives":
                raise InputError(f"{what} of the event {quoted(name)} must be one number, not a list")
            return found

        made = part("gives", gives, sizes)
        made = tuple(made) if isinstance(made, list) else (made,)
        changes = {what: part(what, given, sizes) for what, given in (("delta_a", delta_a), ("delta_b", delta_b))}
        if len(made) > MOST_GIVEN:
            raise InputError(f"the event {quoted(name)} gives {len(made)} daughters, past the limit of {MOST_GIVEN}")
        if not (takes or any(made) or any(changes.values()) or (not callable(rate) and rate == 0)):
            raise InputError(f"the event {quoted(name)} changes nothing; give it takes, gives, delta_a or delta_b")
        vars(self).update(changes, name=name, takes=takes, gives=made, species=one_of(species, "species", "ab"))
        vars(self)["rate"] = part("the rate", rate, _SYMBOLS | sizes)

    def __repr__(self) -> str:
        return f"Event({self.name!r}, takes={self.takes}, species={self.species!r})"


def _changed(event: Event, **fields: Any) -> Event:
    other = copy.copy(event)
    vars(other).update(fields)
    return other


def mirrored(event: Event) -> Event:
    """The same event with A and B exchanged."""
    rate = folded(event.rate, {"n_a": "n_b", "n_b": "n_a"})
    return _changed(event, rate=rate, delta_a=event.delta_b, delta_b=event.delta_a, species="a")


def _of_the_mother(*, reduced: bool) -> list[Term]:
    return [_K * rate for rate in mother_rates(_N_B, _N_A, _RATIO, _PHI_STAR, reduced=reduced)]


BUDDING = Event("budding", gives=[1], delta_b=-1, rate=_of_the_mother(reduced=False)[0])
BACK = Event("back fusion", takes=1, delta_b=_S, rate=_of_the_mother(reduced=False)[1])
SHEDDING = Event("shedding", takes=1, gives=[_S - 1, 1], rate=_K * shedding_rate(_PHI_STAR) * _S * (_S > 1))
FUSION = Event("daughter-daughter fusion", takes=2, gives=[_S + _U], rate=_K * _RATIO)
MATURATION = Event("maturation", delta_a=-1, delta_b=1, rate=Term("maturation_rate") * _N_A)
EXIT = Event("exit", takes=1, rate=Term("exit_rate"))
# The reduced chain has one daughter at most, which every bud joins.
FIRST_BUD = _changed(BUDDING, rate=_of_the_mother(reduced=True)[0].formula, _alone=True)
LATER_BUD = Event("budding", takes=1, gives=[_S + 1], delta_b=-1, rate=Term(FIRST_BUD.rate))


def fusion_with(kernel: str | Callable[[int, int], Any]) -> Event:
    weight = Term((kernel, "s", "u")) if callable(kernel) else KERNELS[kernel](_S, _U)
    return _changed(FUSION, rate=(Term(FUSION.rate) * weight).formula)


def key_of(event: Event) -> tuple[str, str]:
    """An event replaces the one with the same key. Capitals, hyphens and underscores make no difference."""
    name = re.sub(r"[\s_-]+", " ", event.name.lower()).strip()
    return "fusion" if name == "daughter daughter fusion" else name, event.species


def checked_events(events: object) -> tuple[Event, ...]:
    listed: list[Any] = (
        [events] if isinstance(events, Event) else list(events) if isinstance(events, Iterable) else [events]
    )
    for at, event in enumerate(listed):
        if not isinstance(event, Event):
            raise InputError(f"events must be a list of Event, and holds a {type(event).__name__}")
        if key_of(event) in map(key_of, listed[:at]):
            raise InputError(f"two events are named {quoted(event.name)}; add up their rates, or rename one")
        if (key := key_of(event)[0]) not in _OURS and (near := get_close_matches(key, _OURS, 1, _NEAR_MISS)):
            raise InputError(
                f"to replace our event, name {quoted(event.name)} {near[0]}; to add one, give it a name less like that"
            )
    return tuple(listed)


def stored_events(events: Sequence[Event]) -> list[dict[str, Any]]:
    """As JSON can hold them."""
    return [
        {
            "name": event.name,
            "species": event.species,
            "takes": event.takes,
            "gives": [*map(formulas.stored, event.gives)],
        }
        | {name: formulas.stored(getattr(event, name)) for name in ("delta_a", "delta_b", "rate")}
        for event in events
    ]


def restored_events(records: Any) -> list[Event]:
    def restored(name: str, species: str, takes: int, gives: Any, **parts: Any) -> Event:
        terms = {part: Term(formulas.restored(formula)) for part, formula in parts.items()}
        return Event(name, species=species, takes=takes, gives=[Term(formulas.restored(s)) for s in gives], **terms)

    return [restored(**record) for record in records]


def scaled(event: Event, factor: Fraction, *, with_k: bool = False) -> Event:
    """At so many times the rate; ``with_k`` in a model whose K is also so many times larger."""
    rate = folded(event.rate, {"K": (_K / factor).formula}) if with_k else event.rate
    return _changed(event, rate=(Term(rate) * factor).formula)


def with_values(event: Event, values: dict[str, Any]) -> Event:
    return _changed(event, rate=folded(event.rate, values))
