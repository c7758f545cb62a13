"""Passage along a line of states with restarts, in linear time and positive terms.

State i moves on at rate b_i or restarts at rate r_i. Let μ_i and v_i be the mean and variance of the time
to leave state i without a restart, and w_i = (r_i/d_i) Π_{j≥i} d_j/b_j, with d = b + r, the mean number
of restarts from it. With W1 = Σ w_i μ_i and W2 = Σ w_i (μ_i² + v_i),

    E[T] = μ_n + W1,    Var T = v_n + W2 + W1².
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._support.balls import ball, precision
from ..._support.compiled import Array, lazy_kernel
from ..._support.numbers import UNIT_ROUNDOFF
from ..renewal import Moments


def mean_and_variance(rates: Iterable[tuple[Any, Any]], *, variance: bool = True) -> tuple[Any, Any]:
    """The recurrence in any arithmetic (rationals, balls, symbols), for (onward, restart) rates."""
    mu = var = first = second = 0
    for onward, restart in rates:
        stay, odds = 1 / (onward + restart), restart / onward
        mu = mu + stay
        first = first * (1 + odds) + odds * mu
        if variance:
            var = var + stay * stay
            second = second * (1 + odds) + odds * (mu * mu + var)
    return mu + first, var + second + first * first if variance else None


@lazy_kernel
def _advance(onward: Array, restart: Array, unit: float, state: tuple[float, ...]) -> tuple[float, ...]:
    """The recurrence in doubles, with W1 and W2 divided by 2^power."""
    mu, var, first, second, power, scale, exposure = state
    for i in range(onward.size):
        stay, odds = unit / (onward[i] + restart[i]), restart[i] / onward[i]
        mu, var = mu + stay, var + stay * stay
        first = first * (1 + odds) + odds * scale * mu
        second = second * (1 + odds) + odds * scale * (mu * mu + var)
        exposure += odds / (1 + odds)
        while first > 2.0**64:
            first, second, power = first * 2.0**-64, second * 2.0**-64, power + 64
            scale = scale * 2.0**-64 if power < 800 else 0.0  # by then a new term is far below rounding
    return mu, var, first, second, power, scale, exposure


def moments(blocks: Iterable[tuple[Array, Array]], rate_error: float) -> Moments:
    """Mean and standard deviation in doubles, from blocks of onward and restart rates."""
    state: tuple[float, ...]
    state, count, unit_power = (0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0), 0, 0
    for onward, restart in blocks:
        if not count:  # time is counted in stays of the first state, so that its squares stay in range
            unit_power = int(np.frexp(onward[0] + restart[0])[1])
        state = _advance(onward, restart, 2.0**unit_power, state)
        count += onward.size
    mu, var, first, second, power, _, exposure = state
    # An error in the odds enters 1 + odds damped by odds/(1 + odds). A term meets three roundings for each
    # later state, and at most two for each earlier one.
    odds_error = 2 * rate_error + UNIT_ROUNDOFF
    error = 1.01 * (odds_error * (exposure + 3) + (3 * count + 12) * UNIT_ROUNDOFF)
    with precision(96):
        restarts = ball(first, int(power), error)
        variance = ball(var, 0, error) + ball(second, int(power), error) + restarts**2
        unit = ball(1, -unit_power)
        return Moments((ball(mu, 0, error) + restarts) * unit, variance.sqrt() * unit, [ball(1)])
