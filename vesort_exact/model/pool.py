"""The pure pool: N units that only shed and fuse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

from .._support.errors import InputError
from .._support.numbers import UNIT_ROUNDOFF, Number, one_of, plain_number, quoted, rational, whole
from .arguments import rates_from
from .events import KERNELS
from .laws import shedding_rate

Kernel: TypeAlias = str | Callable[[int, int], Any]


@dataclass(frozen=True, kw_only=True, init=False)
class PoolModel:
    """A pure pool of daughters that shed and fuse, with no mother: the B membrane once it is sorted.

    Parameters
    ----------
    n : int
        Units in the pool, N.
    ratio, phi_star, budding_rate, fusion_rate : number
        As in :class:`SortingModel`.
    kernel : str or callable
        Multiplies the fusion rate of sizes s and u: ``"constant"`` (1), ``"additive"`` ((s + u)/2),
        ``"multiplicative"`` (s u), ``"diffusion"`` ((√s + √u)(1/√s + 1/√u)/4), or a function of s and u.

    Examples
    --------
    >>> ve.size_distribution(ve.PoolModel(n=2, ratio=2)).mean_counts.tolist()
    [1.0, 0.5]
    """

    n: int
    ratio: Fraction
    phi_star: Fraction = Fraction(0)
    kernel: Kernel = "constant"
    budding_rate: Fraction = Fraction(1)

    def __init__(
        self,
        *,
        n: Number,
        ratio: Number | None = None,
        phi_star: Number = 0,
        kernel: Kernel = "constant",
        budding_rate: Number | None = None,
        fusion_rate: Number | None = None,
    ) -> None:
        ratio, budding_rate = rates_from(ratio, fusion_rate, budding_rate)
        vars(self).update(n=n, ratio=ratio, phi_star=phi_star, kernel=kernel, budding_rate=budding_rate)
        self.__post_init__()

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole(self.n, "n", least=1))
        for name in ("ratio", "phi_star", "budding_rate"):
            object.__setattr__(self, name, rational(getattr(self, name), name, positive=name == "budding_rate"))
        if not callable(self.kernel):
            one_of(self.kernel, "kernel", KERNELS)


def pool_from(model: object, **loose: Any) -> PoolModel:
    """The pool of a call that takes either a model or loose keywords. None stands for a keyword left out."""
    given = {name: value for name, value in loose.items() if value is not None}
    if isinstance(model, PoolModel) and not given:
        return model
    if model is None and {"n", "ratio"} <= given.keys():
        return PoolModel(**given)
    got = "" if model is None or given else f"; got a {type(model).__name__}"
    raise InputError(f"give either a PoolModel, or `n` and `ratio`{got}")


def starts_whole(model: object, start: str | None) -> bool:
    """Whether a pool starts as one compartment, and not as single vesicles."""
    if start is not None and not isinstance(model, PoolModel):
        raise InputError("`start` is for a pure pool; a mother starts whole, and a Chain has its own start")
    return one_of("vesicles" if start is None else start, "start", ("vesicles", "compartment")) == "compartment"


def effective_ratio(pool: PoolModel) -> Fraction:
    """k/f(1), on which alone the stationary distribution depends."""
    return Fraction(pool.ratio / shedding_rate(pool.phi_star))


def snapshot_bytes(pool: PoolModel) -> float:
    """About what one array of sizes takes; the pool has some √(2n/k) compartments."""
    k = float(effective_ratio(pool))
    return 130 + 8 * (min(pool.n, 2 + (2 * pool.n / k) ** 0.5) if k else pool.n)


def _checked_weight(function: Callable[[int, int], Any], s: int, u: int) -> Fraction:
    weight, mirrored = plain_number(given := function(s, u)), plain_number(function(u, s))
    if weight < 0:
        raise InputError(f"the kernel is negative: w({s}, {u}) = {quoted(weight)}")
    if not (weight == 0 or 1e-30 <= weight <= 1e30):
        raise InputError(f"the kernel must give 0 or a number from 1e-30 to 1e30: w({s}, {u}) = {quoted(given)}")
    if not abs(float(weight) - float(mirrored)) <= 8 * UNIT_ROUNDOFF * weight:
        raise InputError(f"the kernel is not symmetric: w({s}, {u}) = {weight} but w({u}, {s}) = {quoted(mirrored)}")
    return Fraction(str(weight))


def kernel_function(kernel: Callable[[int, int], Any]) -> Callable[[int, int], Fraction]:
    """w(s, u), checked at each call."""
    return partial(_checked_weight, kernel)
