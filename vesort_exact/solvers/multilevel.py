"""The iterative solver: Gauss–Seidel sweeps, a multiplicative correction on aggregates, Anderson mixing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from .._compiled import Array
from .._errors import AccuracyError, not_reached
from .._progress import Progress, silent, status
from . import anderson, certificate
from .cycle import Cycle

Operator = TypeVar("Operator", bound=Cycle)
_MAX_ITERATIONS = 2000
_PATIENCE = 60  # iterations without a gain before giving up
_DRIFT = 1.5  # how far log x may move before the coarse factors are made again, while all goes well
_SLOTS = 5  # of history; more save few iterations, and each costs 4 bytes a state. A second vector displaces two.
_MIXING_FROM = 2.5  # larger changes are too far from linear to extrapolate


class Multilevel(Generic[Operator]):
    """Solves x = P x + rhs for positive right-hand sides, with a proved relative error for every entry.

    ``guess`` has the shape of the solutions, roughly. With one, a solve ends near the floor that rounding sets, and
    leaves the rest to a refinement. If ``impatient``, it gives up on cycles that are too long even for that.
    """

    def __init__(
        self, cycle: Operator, progress: Progress = silent, guess: Array | None = None, impatient: bool = False
    ) -> None:
        self.cycle, self.iterations = cycle, 0
        self._progress, self._guess, self._impatient = progress, guess, impatient
        self._coarse: Any = None
        self._steps = np.ones(1)
        self._weight: Array | None = None
        self._amplification = math.inf

    def _iterate(self, x: Array, rhs: Array, stage: str, digits: float, slots: int) -> Iterator[float]:
        """Improve x in place, yielding the size of each change, until it stops getting better.

        ``digits`` is how many it should take, for the progress bar.
        """
        cycle = self.cycle
        supply = cycle.gather(rhs)
        mixer = anderson.Mixer(x, slots)
        drift, best, idle = math.inf, math.inf, 0
        for _ in range(_MAX_ITERATIONS):
            left = cycle.sweep(x, rhs)
            if drift > (_DRIFT if self._guess is None and not idle else _DRIFT / 5):
                factors, drift = self._refactor(cycle.work, supply), 0.0
            else:  # as a correction, the step is as accurate as the residual
                factors = np.clip(1 + self._coarse.solve(left), 0.1, 10)
            cycle.rescale(cycle.work, factors)
            change = mixer.record(cycle.work)
            if not math.isfinite(change):
                raise AccuracyError("the iteration left the range of doubles; the rates are too far apart")
            self.iterations += 1
            best_digits = -math.log10(max(min(change, best), 1e-17))
            self._progress(status(f"{stage}: iteration {self.iterations}, change {change:.1e}", best_digits, digits))
            yield change
            drift += change
            best, idle = (change, 0) if change < 0.9 * best else (best, idle + 1)
            if idle > (_PATIENCE if best > cycle.rounding * max(10, self._steps.max() / 100) else 4):
                return
            if change > _MIXING_FROM or idle % 20 == 19:
                mixer.forget()
            mixer.mix()

    def _refactor(self, x: Array, supply: Array) -> Array:
        """Factor the aggregated system at x, and return the factors that balance the aggregates."""
        from scipy.sparse.linalg import splu

        flows = self.cycle.gather(x)
        try:
            # An M-matrix needs no pivoting, and without it the scaling of the rows does not matter.
            self._coarse = splu(
                self.cycle.coarse(x), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise AccuracyError("the aggregated chain is singular in double precision") from error
        factors = self._coarse.solve(supply)
        if not np.all((factors > 0) & (factors < 1e200)):
            return np.ones(flows.size)
        self._steps = np.maximum(self._coarse.solve(flows * factors) / factors, 1.0)
        return np.asarray(factors)

    def _converge(self, x: Array, rhs: Array, tolerance: float, stage: str, slots: int) -> float:
        """Iterate until the residual should prove the tolerance, or stalls. Returns the residual."""
        weight = x if self._weight is None else self._weight
        optimism = 15.0  # the residual is usually some ten times smaller than the last change
        for change in self._iterate(x, rhs, stage, 2 - math.log10(tolerance), slots):
            known = math.isfinite(self._amplification)
            goal = tolerance / (self._amplification if known else 2 * self._steps.max())
            goal = min(goal, 1e-4)
            if self._guess is not None and goal < (least := 2 * self.cycle.rounding):
                if self._impatient and change < 0.1 and (self._steps.max() * self.cycle.rounding) ** 2 > 10 * tolerance:
                    raise not_reached(math.inf)
                goal = least
            if change <= optimism * goal:
                residual = certificate.residual(self.cycle, x, rhs, weight)
                if residual <= goal:
                    return residual
                optimism = min(optimism, change / residual)
        return certificate.residual(self.cycle, x, rhs, weight)

    def _certify(self, x: Array, rhs: Array) -> float:
        self._refactor(x, self.cycle.gather(rhs))
        y = x.copy()
        self.cycle.rescale(y, self._steps)
        steps = self._steps.max()
        for change in self._iterate(y, x, "certificate", 1 + math.log10(steps), _SLOTS - 2):
            if change * steps < 8:
                proved = certificate.amplification(self.cycle, y, x)
                if proved < 3 * steps or (math.isfinite(proved) and change * proved < 0.3):
                    return proved
        return certificate.amplification(self.cycle, y, x)

    def solve(self, rhs: Array, tolerance: float) -> tuple[Array, float]:
        """x and its proved error, which exceeds the tolerance if the iteration stalled."""
        if self._guess is None:
            self.cycle.sweep(x := np.zeros(self.cycle.size), rhs)
            np.maximum(self.cycle.work, 1e-200, out=x)
        else:
            x = self._guess.copy()
            self.cycle.rescale(x, self._refactor(x, self.cycle.gather(rhs)))
        residual = self._converge(x, rhs, tolerance, "solving", _SLOTS)
        if tolerance < residual * self._amplification and self._weight is not None:
            self._weight = None  # the certificate of an earlier solution fits this one too loosely
            residual = certificate.residual(self.cycle, x, rhs, x)
        if self._weight is None and residual < 1e-3:
            self._amplification, self._weight = self._certify(x, rhs), x
            if tolerance < residual * self._amplification < math.inf:
                self._weight = x.copy()
                residual = self._converge(x, rhs, tolerance, "refining", _SLOTS - 2)
        return x, residual * self._amplification
