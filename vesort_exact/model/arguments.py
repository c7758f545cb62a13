"""The two ways to give the mother, the two ways to give the rates, and the units of time."""

from __future__ import annotations

from typing import Any

from .._support.digits import exact_text
from .._support.errors import InputError, LimitError
from .._support.numbers import Number, rational, whole

SECONDS = {"s": 1, "min": 60, "h": 3600}
RATES = ("budding_rate", "fusion_rate", "maturation_rate", "exit_rate")  # the parameters that are per unit of time
_CHANGING = "`; to change a model, pass None for the one that goes|`"


def is_infinite(n0: Any) -> bool:
    return str(n0).strip().lower() in ("inf", "infinity", "∞")


def split_mother(n0: Number, phi0: Number) -> tuple[int, int]:
    """(N_A, N_B0) from the paper's N0 and φ0."""
    total, share = whole(n0, "n0", least=1), rational(phi0, "phi0")
    if share > 1:
        raise InputError(f"`phi0` is a share and must be at most 1, got {exact_text(share)}")
    n_b = total * share
    if n_b.denominator != 1:
        raise InputError(f"`n0` * `phi0` = {exact_text(n_b)} is not a whole number of B units; give `n_a` and `n_b`")
    return total - int(n_b), int(n_b)


def mother_from(n_a: Any, n_b: Any, n0: Any, phi0: Any, limit: bool = False) -> tuple[Any, Any]:
    """N_A and N_B0. For a ``limit`` N → ∞, φ0 alone gives the smallest that have it."""
    given = [value is not None for value in (n_a, n_b, n0, phi0)]
    if given == [True, True, False, False]:
        return n_a, n_b
    if limit and phi0 is not None and not any(given[:2]) and (n0 is None or is_infinite(n0)):
        if (n0 := rational(phi0, "phi0").denominator) > 10**15:
            raise LimitError("`phi0` is limited to 15 decimals")
    elif given != [False, False, True, True]:
        raise InputError("give either `n_a` with `n_b`, or `n0` with `phi0`" + _CHANGING * (sum(given) > 2))
    return split_mother(n0, phi0)


def rates_from(ratio: Any, fusion_rate: Any, budding_rate: Any) -> tuple[Any, Any]:
    """k and K."""
    if (ratio is None) == (fusion_rate is None) or (ratio is None and budding_rate is None):
        both = ratio is not None and fusion_rate is not None
        raise InputError("give either `ratio`, or `fusion_rate` with `budding_rate`" + _CHANGING * both)
    if ratio is None:
        ratio = rational(fusion_rate, "fusion_rate") / rational(budding_rate, "budding_rate", positive=True)
    return ratio, 1 if budding_rate is None else budding_rate
