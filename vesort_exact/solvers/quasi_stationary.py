"""The law that a chain settles into while it has not yet exited, by inverse iteration on cycles.

Let q' be the mean time spent in each state before exit, starting from the law q, and λ = 1/Σq'. If
‖λq' − q‖₁ ≤ η, the survival from q stays within 3η of e^{−λt}: its integral I obeys I' = −λI ± η.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from .._numbers import UNIT_ROUNDOFF
from .balls import Ball, ball, precision, wide_sum
from .choice import StoredSolver
from .renewal import Occupancy

_SOLVE_TOLERANCE = 1e-11
_GOOD_ENOUGH = 1e-9
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class QuasiStationary:
    """q, λ and η; and q', the mean time in each state from q, for the states that can exit."""

    law: Array
    decay: Ball
    defect: float
    stays: Array


def find(solver: StoredSolver, time: Occupancy) -> QuasiStationary | None:
    """None if the iteration is slow. No eigenvalue then stands apart, and survival dies out soon anyway."""
    cycle = solver.cycle
    returning = cycle.chain.rates[:, [0]].toarray().ravel()
    length, flows = cycle.totals(time.x)
    current, before = time.x, np.inf
    for done in range(_MOST_ROUNDS):
        rhs, power = cycle.holding(current)
        first, error = solver.solve(rhs, _SOLVE_TOLERANCE)  # the time until the first return or exit
        if not error < _GOOD_ENOUGH:
            return None
        with precision(96):
            cycles = wide_sum(first * returning, cycle.exponents, 0.0) / sum(flows)
            total = cycles * length + cycle.totals(first)[0]
            decay = cycle.totals(current)[0] / (total * ball(1, power))
            after = float((cycles * length / total).mid()) * time.x + float((length / total).mid()) * first
        law = cycle.shares(current)
        gap = float(np.abs(cycle.shares(after) - law).sum())
        noise = 3 * (error + 2 * time.error + cycle.rounding) + 400 * UNIT_ROUNDOFF
        if gap <= noise:
            exits = cycle.chain.exits.sum(axis=1)
            stays = cycle.shares(after, exits) / np.where(exits > 0, exits, 1.0)
            return QuasiStationary(law, decay, gap + noise, stays) if gap + noise < _GOOD_ENOUGH else None
        if done > 8 and gap * (gap / before) ** (_MOST_ROUNDS - done) > _GOOD_ENOUGH:
            return None
        current, before = np.maximum(after, 1e-100 * time.x), gap
    return None
