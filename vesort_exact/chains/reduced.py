"""The reduced chain with budding b, as a line of states with restarts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from .._support.compiled import Array, uncompiled
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress, status
from ..model.events import FIRST_BUD
from ..model.formulas import folded, roundings
from ..model.laws import mother_rates
from ..model.sorting import SortingModel
from ..solvers import renewal
from ..solvers.direct import line

_RATE_ERROR = (roundings(folded(FIRST_BUD.rate, {"K": 1})) + 1) * UNIT_ROUNDOFF  # of the longest law, N f'
Rates: TypeAlias = Callable[[Array], tuple[Array, Array]]
_BLOCK = 1 << 15
_SHORT_LINE = 20_000


def _line_blocks(model: SortingModel, rates: Rates, progress: Progress) -> Iterator[tuple[Array, Array]]:
    for top in range(model.n_b, 0, -_BLOCK):
        progress(status(f"state {model.n_b - top:,} of {model.n_b:,}", model.n_b - top, model.n_b))
        own = np.arange(top, max(top - _BLOCK, 0), -1, dtype=float)
        onward, restart = rates(own)
        if top == model.n_b:
            restart[0] = 0.0  # there is no daughter yet
        yield onward, restart


def line_moments(model: SortingModel, progress: Progress, rates: Rates | None = None) -> renewal.Moments:
    """The reduced chain in doubles; or a line with other ``rates`` of budding and of the reset, given N_B."""
    numbers = float(model.n_a), float(model.ratio), float(model.phi_star)
    rates = rates or (lambda own: mother_rates(own, *numbers, reduced=True))
    with uncompiled(model.n_b <= _SHORT_LINE):
        return line.moments(_line_blocks(model, rates, progress), _RATE_ERROR)
