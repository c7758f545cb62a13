"""The full chain at any size, estimated from small ones by rational fits. docs/large-systems.md has the method.

N_A need not be whole for either chain to make sense, so any φ0 can be followed through every N_B0. A chain is described
by two numbers that have limits as N → ∞: ln τ' and var/τ'², where τ' is τ less the last units' wait for a coat.
"""

from __future__ import annotations

import copy
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from flint import arb

from .._support.balls import precision, to_fmpq
from .._support.compiled import Array
from .._support.digits import round_up
from .._support.errors import AccuracyError, InputError
from .._support.progress import Progress, silent, status
from .._support.runtime import require_memory
from ..chains.reduced import line_moments
from ..model.laws import mother_rates
from ..model.scheme import require_restated
from ..model.sorting import SortingModel
from ..solvers import renewal
from ..solvers.direct import line
from ..solvers.result import PassageTime, time_fields

_TOLERANCE, _LOOSEST = 2e-11, 1e-8
_IN_BALLS, _FAR = 2_000, 4_000_000


def coat_time(phi_star: Fraction, n_b: float) -> arb:
    """φ* (1 + 1/2 + … + 1/N_B0), which every run spends at least once. Call it under ``precision``."""
    return (arb(n_b + 1).digamma() + arb.const_euler()) * to_fmpq(phi_star) if phi_star else arb(0)


class Ladder:
    """Times are in 1/K. Each full chain is solved once."""

    def __init__(self, phi0: Fraction, ratio: Fraction, phi_star: Fraction) -> None:
        self.phi_star = phi_star
        self._phi0, self._model = phi0, SortingModel(n_a=1, n_b=1, ratio=ratio, phi_star=phi_star)
        self._gaps: dict[int, Array] = {}
        self._lock = threading.Lock()

    def _at(self, n_b: int) -> SortingModel:
        model = copy.copy(self._model)
        vars(model).update(n_a=n_b * (1 - self._phi0) / self._phi0, n_b=n_b)
        return model

    def _described(self, found: renewal.Moments, n_b: int) -> Array:
        with precision(96):
            if not (rest := found.mean.mid() - coat_time(self.phi_star, n_b)) > 0:
                raise AccuracyError("`phi_star` is too large for an estimate")
            return np.array(
                [float(rest.log()), math.nan if found.std is None else float((found.std.mid() / rest) ** 2)]
            )

    def _full(self, n_b: int, std: bool, progress: Progress) -> Array:
        from ..matrix_free.layout import Layout
        from ..matrix_free.operator import MatrixFreeCycle
        from ..solvers.iterative.multilevel import Multilevel

        solver = Multilevel(MatrixFreeCycle(self._at(n_b), Layout(n_b, keep_links=True)), progress)
        time = renewal.Occupancy(*solver.solve(solver.cycle.source(), _TOLERANCE))
        if not time.error < _LOOSEST:
            raise AccuracyError(f"no estimate: the chain with N_B0 = {n_b} was solved to {time.error:.1g} only")
        return self._described(renewal.moments(solver, time, max(10 * _TOLERANCE, 3 * time.error), std=std), n_b)

    def _line(self, n_b: int) -> Array:
        model = self._at(n_b)
        if n_b > _IN_BALLS:
            return self._described(line_moments(model, silent), n_b)
        with precision(96):
            n_a, ratio, phi_star = (arb(to_fmpq(value)) for value in (model.n_a, model.ratio, model.phi_star))
            rates = (mother_rates(arb(own), n_a, ratio, phi_star, reduced=True) for own in range(n_b, 0, -1))
            mean, variance = line.mean_and_variance(rates)
            return self._described(renewal.Moments(mean, variance.sqrt(), []), n_b)

    def reduced(self, n_b: float) -> tuple[Array, Array]:
        """The reduced chain, and an estimate of its error. Far out it is taken to be a straight line in 1/N."""
        if n_b <= _FAR:
            return (found := self._line(int(n_b))), 1e-15 * n_b * np.array([1, found[1]])
        sizes = _FAR // 4, _FAR // 2, _FAR
        values = [self._line(size) for size in sizes]
        rough, found = (values[i + 1] + (values[i + 1] - values[i]) * (1 - sizes[i + 1] / n_b) for i in (0, 1))
        return found, 2 * np.abs(found - rough) + 1e-8 * np.array([1, values[2][1]])

    def gap(self, n_b: int, std: bool, progress: Progress = silent) -> Array:
        """The full chain less the reduced one. Without ``std`` the second number may be NaN."""
        if not self._model.ratio:
            return np.zeros(2)
        with self._lock:
            if n_b not in self._gaps or (std and math.isnan(self._gaps[n_b][1])):
                self._gaps[n_b] = self._full(n_b, std, progress) - self._line(n_b)
            return self._gaps[n_b]


ladder_of = lru_cache(maxsize=4096)(Ladder)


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
_ONE_FILTER = threading.Lock()  # two threads in catch_warnings would restore each other's filters
_EXPECTED = r"AAA failed to converge within 1?\d iterations|\d+ Froissart doublets"


def _variable(ladder: Ladder, n_b: Any) -> Any:
    """At φ* > 0 the last units are slow, and feel the number of small daughters, which grows as √N."""
    return np.asarray(n_b, float) ** (-0.5 if ladder.phi_star else -1.0)


@lru_cache(maxsize=256)
def _fits(ladder: Ladder, top: int, column: int) -> list[Any]:
    from scipy.interpolate import AAA

    sizes, found = SIZES[: SIZES.index(top) + 1], []
    x, y = _variable(ladder, sizes), np.array([ladder.gap(n_b, column == 1)[column] for n_b in sizes])
    with _ONE_FILTER, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", _EXPECTED, RuntimeWarning)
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


def estimates(model: SortingModel, std: bool, progress: Progress) -> Iterator[PassageTime]:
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
        yield PassageTime(**fields, method=f"estimate from N_B0 <= {top}", states=None)


def estimate(model: SortingModel, rtol: float, std: bool, progress: Progress) -> PassageTime:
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
