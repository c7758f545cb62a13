"""The full and the reduced chain at one φ0 and k, through a ladder of sizes.

N_A need not be whole for either chain to make sense, so any φ0 can be followed through every N_B0. A chain is described
by two numbers that have limits as N → ∞: ln τ' and var/τ'², where τ' is τ less the last units' wait for a coat.
"""

from __future__ import annotations

import copy
import math
import threading
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb

from .._compiled import Array
from .._errors import AccuracyError
from .._progress import Progress, silent
from ..model.events import mother_rates
from ..model.sorting import SortingModel
from ..solvers import line, renewal
from ..solvers.balls import precision, to_fmpq
from .certified import line_moments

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
        from ..solvers.multilevel import Multilevel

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
