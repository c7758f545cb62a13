"""The full chain at any size, estimated from small ones at the same k by rational fits.

N_A need not be whole for either chain to make sense, so any φ0 can be followed through every N_B0. A chain is described
by two numbers that have limits as N → ∞: ln τ' and var/τ'², where τ' is τ less the last units' wait for a coat.
"""

from __future__ import annotations

import copy
import math
import threading
import warnings
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from .._support.balls import precision, to_fmpq
from .._support.compiled import Array
from .._support.errors import AccuracyError
from .._support.progress import Progress, silent, status
from .._support.runtime import require_memory
from ..chains.reduced import line_moments
from ..model.laws import mother_rates
from ..model.sorting import SortingModel
from ..solvers import renewal
from ..solvers.direct import line
from . import corrected

_TOLERANCE, _LOOSEST = 2e-11, 1e-8
_IN_BALLS, _FAR = 2_000, 4_000_000


def coat_time(phi_star: Fraction, n_b: float) -> arb:
    """φ* (1 + 1/2 + … + 1/N_B0), which every run spends at least once. Call it under ``precision``."""
    return (arb(n_b + 1).digamma() + arb.const_euler()) * to_fmpq(phi_star) if phi_star else arb(0)


class Guess(NamedTuple):
    """ln τ' and var/τ'², each with its error."""

    log: float
    error: float
    square: float
    doubt: float
    method: str


def described(found: renewal.Moments, phi_star: Fraction, n_b: int) -> Array:
    with precision(96):
        if not (rest := found.mean.mid() - coat_time(phi_star, n_b)) > 0:
            raise AccuracyError("`phi_star` is too large for an estimate")
        return np.array([float(rest.log()), math.nan if found.std is None else float((found.std.mid() / rest) ** 2)])


class Ladder:
    """Times are in 1/K. Each full chain is solved once."""

    def __init__(self, phi0: Fraction, ratio: Fraction, phi_star: Fraction) -> None:
        self.phi0, self.ratio, self.phi_star = phi0, ratio, phi_star
        self._model = SortingModel(n_a=1, n_b=1, ratio=ratio, phi_star=phi_star)
        self._gaps: dict[int, Array] = {}
        self._lock = threading.Lock()

    def at(self, n_b: int) -> SortingModel:
        model = copy.copy(self._model)
        vars(model).update(n_a=n_b * (1 - self.phi0) / self.phi0, n_b=n_b)
        return model

    def _full(self, n_b: int, std: bool, progress: Progress) -> Array:
        from ..matrix_free.layout import Layout
        from ..matrix_free.operator import MatrixFreeCycle
        from ..solvers.iterative.multilevel import Multilevel

        solver = Multilevel(MatrixFreeCycle(self.at(n_b), Layout(n_b, keep_links=True)), progress)
        time = renewal.Occupancy(*solver.solve(solver.cycle.source(), _TOLERANCE))
        if not time.error < _LOOSEST:
            raise AccuracyError(f"no estimate: the chain with N_B0 = {n_b} was solved to {time.error:.1g} only")
        return described(
            renewal.moments(solver, time, max(10 * _TOLERANCE, 3 * time.error), std=std), self.phi_star, n_b
        )

    def _line(self, n_b: int, correct: bool = False) -> Array:
        model = self.at(n_b)
        if correct:
            return described(line_moments(model, silent, corrected.rates_of(model)), self.phi_star, n_b)
        if n_b > _IN_BALLS:
            return described(line_moments(model, silent), self.phi_star, n_b)
        with precision(96):
            n_a, ratio, phi_star = (arb(to_fmpq(value)) for value in (model.n_a, model.ratio, model.phi_star))
            rates = (mother_rates(arb(own), n_a, ratio, phi_star, reduced=True) for own in range(n_b, 0, -1))
            mean, variance = line.mean_and_variance(rates)
            return described(renewal.Moments(mean, variance.sqrt(), []), self.phi_star, n_b)

    @lru_cache(maxsize=4096)  # noqa: B019
    def reduced(self, n_b: float, *, correct: bool = False) -> tuple[Array, Array]:
        """The reduced chain or the corrected one, and an estimate of its error. Far out it is taken to be a straight
        line in 1/N."""
        if n_b <= _FAR:
            found = self._line(int(n_b), correct)
            return found, 1e-15 * n_b * np.array([1, found[1]]) + 1e-11 * correct * abs(found)
        sizes = _FAR // 4, _FAR // 2, _FAR
        values = [self._line(size, correct) for size in sizes]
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


WORST_ERROR = 0.1  # fits that disagree by more can all be far off together
SIZES = (*range(3, 25), *range(26, 45, 2), 48, 52)
TOPS = (14, 20, 28, 36, 44, 52)
_MOST_MEMORY = 2.5e8
_TOLERANCES = (1e-10, 1e-11, 1e-12)
_DROPPED = ((0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 1), (0, 2))  # of the smallest sizes, and of the largest
_FLOORS = (1e-9, 1e-10)
_SHARED_BIAS = 5e-3
_BIAS_IN_1_OVER_N = 0.025
# Fits beside the corrected chain can agree and be off, unless their largest size has this N0 f(1)/k, or the goal is at
# most this many times as large.
_CROWDED_ENOUGH, _NEAR = 8, 4
_HIGH_RATIO = 1000  # past it the first two levels can agree, and both be far off
_ONE_FILTER = threading.Lock()  # two threads in catch_warnings would restore each other's filters
_EXPECTED = r"AAA failed to converge within 1?\d iterations|\d+ Froissart doublets"


def variable(ladder: Ladder, n_b: Any, correct: bool = False) -> Any:
    """At φ* > 0 the last units are slow, and feel the number of small daughters, which grows as √N.

    Beside the corrected chain little else is left, so fits in 1/N do better there, though they share a bias.
    """
    return np.asarray(n_b, float) ** (-0.5 if ladder.phi_star and not correct else -1.0)


@lru_cache(maxsize=256)
def _fits(ladder: Ladder, top: int, column: int, correct: bool = False) -> list[Any]:
    from scipy.interpolate import AAA

    sizes, found = SIZES[: SIZES.index(top) + 1], []
    x, y = variable(ladder, sizes, correct), np.array([ladder.gap(n_b, column == 1)[column] for n_b in sizes])
    if correct:
        y += [(ladder.reduced(n_b)[0] - ladder.reduced(n_b, correct=True)[0])[column] for n_b in sizes]
    with _ONE_FILTER, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", _EXPECTED, RuntimeWarning)
        for tolerance in _TOLERANCES:
            for low, high in _DROPPED:
                kept, rtol = slice(low, x.size - high), tolerance / max(np.abs(y).max(), 1e-3)
                with suppress(ValueError):  # it breaks down on values that are equal to the last bit
                    found.append(AAA(x[kept], y[kept], rtol=rtol, max_terms=(x[kept].size + 1) // 2))
    return found


def _gap(ladder: Ladder, level: int, column: int, n_b: float, correct: bool = False) -> tuple[float, float]:
    """The median of the fits; and its error, from their scatter and from the move since the level below."""
    now, before = (
        np.array([fit(variable(ladder, n_b, correct)) for fit in _fits(ladder, top, column, correct)], float).ravel()
        for top in (TOPS[level], TOPS[level - 1])
    )
    if min(now.size, before.size) < len(_DROPPED) or not np.isfinite(np.append(now, before)).all():
        return 0.0, math.inf
    median = float(np.median(now))
    doubt = max(np.quantile(np.abs(now - median), 0.9), abs(median - np.median(before)))
    # With a coat, all the fits can share a small bias far from their data, which neither measure sees.
    star, far = float(ladder.phi_star), max(1 - math.sqrt(TOPS[level] / n_b), 0) ** 8
    bias = far * (_BIAS_IN_1_OVER_N * min(3 * math.sqrt(star), 1) if correct else _SHARED_BIAS * min(star, 1))
    return median, float((3 if star or correct else 2) * doubt + bias + _FLOORS[column])


def _tell(progress: Progress, words: str, _: str) -> None:
    progress(words)


def at_level(ladder: Ladder, level: int, n_b: float, std: bool, progress: Progress) -> Guess:
    """From the sizes up to ``TOPS[level]``."""
    require_memory(_MOST_MEMORY * ((top := TOPS[level]) / TOPS[-1]) ** 10, "an estimate", "raise `rtol`")
    for size in SIZES[: SIZES.index(top) + 1]:
        ladder.gap(size, std, partial(_tell, progress, status(f"solving N_B0 = {size} of up to {top}", size, top)))
    (base, doubts), (gap, error) = ladder.reduced(n_b), _gap(ladder, level, 0, float(n_b))
    square, doubt = np.add(_gap(ladder, level, 1, float(n_b)), (base[1], doubts[1])) if std else (0.0, math.inf)
    error += math.inf if level == 1 and ladder.ratio > _HIGH_RATIO else doubts[0]
    return Guess(base[0] + gap, error, square, doubt, f"fits to N_B0 <= {top}")


def beside_corrected(ladder: Ladder, level: int, n_b: float) -> Guess:
    """The same sizes, once ``at_level`` has solved them, less the corrected chain. It tells nothing of the variance."""
    top = TOPS[level]
    if not ladder.ratio or (
        top < _CROWDED_ENOUGH * ladder.ratio * ladder.phi0 * (1 + ladder.phi_star) and n_b > _NEAR * top
    ):
        return Guess(0.0, math.inf, 0.0, math.inf, "fits")
    (base, doubts), (gap, error) = ladder.reduced(n_b, correct=True), _gap(ladder, level, 0, float(n_b), True)
    if ladder.phi_star and n_b > top:  # that chain slows the last units down too, which adds a term in ln N to its τ'
        wait = 1 / corrected.rates_of(ladder.at(int(n_b)))(np.ones(1))[0][0] - float(ladder.phi_star)
        error += abs(wait) * math.log(n_b / top) * math.exp(-min(base[0], 700))
    return Guess(base[0] + gap, error + doubts[0], 0.0, math.inf, f"corrected fits to N_B0 <= {top}")
