"""The full chain at any size, estimated from small ones by rational fits. docs/large-systems.md has the method."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
from flint import arb

from .._digits import round_up
from .._errors import AccuracyError, InputError
from .._progress import Progress, status
from .._runtime import require_memory
from ..model.events import require_restated
from ..model.sorting import SortingModel
from ..solvers.balls import precision
from .ladder import Ladder, coat_time, ladder_of
from .result import SortingTime, time_fields

_STD_RTOL = 1e-2
WORST_ERROR = 0.1  # fits that disagree by more can all be far off together
SIZES = (*range(3, 25), *range(26, 45, 2), 48, 52)
TOPS = (14, 20, 28, 36, 44, 52)
MOST_MEMORY = 2.5e8
_TOLERANCES = (1e-10, 1e-11, 1e-12)
_DROPPED = ((0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 1), (0, 2))  # of the smallest sizes, and of the largest
_FLOORS = (1e-9, 1e-10)
_SHARED_BIAS = 5e-3
_HIGH_RATIO = 1000  # past it the first two levels can agree, and both be far off
_EXPECTED = r"AAA failed to converge within 1?\d iterations|\d+ Froissart doublets"


def _variable(ladder: Ladder, n_b: Any) -> Any:
    """At φ* > 0 the last units are slow, and feel the number of small daughters, which grows as √N."""
    return np.asarray(n_b, float) ** (-0.5 if ladder.phi_star else -1.0)


@lru_cache(maxsize=256)
def _fits(ladder: Ladder, top: int, column: int) -> list[Any]:
    from scipy.interpolate import AAA

    sizes, found = SIZES[: SIZES.index(top) + 1], []
    x, y = _variable(ladder, sizes), np.array([ladder.gap(n_b, column == 1)[column] for n_b in sizes])
    warnings.filterwarnings("ignore", _EXPECTED, RuntimeWarning)  # catch_warnings is not safe among threads
    with np.errstate(all="ignore"):
        for tolerance in _TOLERANCES:
            for low, high in _DROPPED:
                kept, rtol = slice(low, x.size - high), tolerance / max(np.abs(y).max(), 1e-3)
                with suppress(ValueError):  # it breaks down on values that are equal to the last bit
                    found.append(AAA(x[kept], y[kept], rtol=rtol, max_terms=(x[kept].size + 1) // 2))
    return found


def _gap(ladder: Ladder, level: int, column: int, n_b: float) -> tuple[float, float]:
    """The median of the fits; and its error, from their scatter and from the move since the level below."""
    now, before = (
        np.array([fit(_variable(ladder, n_b)) for fit in _fits(ladder, top, column)], float).ravel()
        for top in (TOPS[level], TOPS[level - 1])
    )
    if min(now.size, before.size) < len(_DROPPED) or not np.isfinite(np.append(now, before)).all():
        return 0.0, math.inf
    median = float(np.median(now))
    doubt = max(np.quantile(np.abs(now - median), 0.9), abs(median - np.median(before)))
    # With a coat, all the fits can share a small bias far from their data, which neither measure sees.
    bias = _SHARED_BIAS * min(float(ladder.phi_star), 1) * max(1 - math.sqrt(TOPS[level] / n_b), 0) ** 8
    return median, float((3 if ladder.phi_star else 2) * doubt + bias + _FLOORS[column])


def _relative(log_error: float) -> float:
    return math.expm1(log_error) if log_error < 700 else math.inf


def _tell(progress: Progress, words: str, _: str) -> None:
    progress(words)


def estimates(model: SortingModel, std: bool, progress: Progress) -> Iterator[SortingTime]:
    """One for each level of the ladder, however poor. A standard deviation that is too poor is left out."""
    require_restated(model, "an estimate")
    ladder = ladder_of(model.phi0, model.ratio, model.phi_star)
    if model.chain == "full-limit" and model.phi_star:
        raise InputError("with `phi_star` above 0 the time grows as ln N, and has no limit; give a finite size")
    n_b = math.inf if model.chain == "full-limit" else model.n_b
    base, doubts = ladder.reduced(n_b)
    for level, top in enumerate(TOPS[1:], 1):
        require_memory(MOST_MEMORY * (top / TOPS[-1]) ** 10, "an estimate", "raise `rtol`")
        for size in SIZES[: SIZES.index(top) + 1]:
            ladder.gap(size, std, partial(_tell, progress, status(f"solving N_B0 = {size} of up to {top}", size, top)))
        gap, error = _gap(ladder, level, 0, float(n_b))
        square, doubt = np.add(_gap(ladder, level, 1, float(n_b)), (base[1], doubts[1])) if std else (0.0, math.inf)
        error += math.inf if level == 1 and model.ratio > _HIGH_RATIO else doubts[0]
        of_std = _relative(error - math.log1p(-doubt / square) / 2) if doubt < square else math.inf
        with precision(96):
            rest = arb(base[0] + gap).exp()
            mean = rest + coat_time(model.phi_star, n_b)
            deviation = rest * math.sqrt(square) if of_std <= WORST_ERROR else None
            fields, share = time_fields(mean, deviation, model.budding_rate), float(rest / mean)
        fields |= {
            "rel_error_bound": None,
            "std_rel_error_bound": None,
            "rel_error_estimate": round_up(_relative(error) * (share if error < WORST_ERROR else 1) + 1e-12),
            "std_rel_error_estimate": None if deviation is None else round_up(of_std),
        }
        yield SortingTime(**fields, method=f"estimate from N_B0 <= {top}", states=None)


def estimate(model: SortingModel, rtol: float, std: bool, progress: Progress) -> SortingTime:
    """The first level that meets ``rtol``, and has a standard deviation to 1% or to ``rtol`` if any level has."""
    rtol, least, met = min(rtol, WORST_ERROR), math.inf, None
    for found in estimates(model, std, progress):
        least = min(least, found.rel_error)
        if found.rel_error <= rtol:
            met = found
            if not std or (found.std_rel_error_estimate or math.inf) <= max(rtol, _STD_RTOL):
                break
    if met is None:
        reached = f"reaches {least:g}, not {rtol:g}; raise `rtol`" if least <= WORST_ERROR else "does not settle"
        sample = "; `simulate.rare|simulate rare` may sample it" * (model.chain == "full" and model.n_b <= 10**5)
        where = f"at k = {float(model.ratio):.6g} from chains up to N_B0 = {TOPS[-1]}"
        raise AccuracyError(f"the estimate {where} {reached}{sample}")
    return met
