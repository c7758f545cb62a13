"""The reduced chain with budding b, as a line of states with restarts."""

from __future__ import annotations

from collections.abc import Iterator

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
_BLOCK = 1 << 15
_SHORT_LINE = 20_000


def _line_blocks(model: SortingModel, progress: Progress) -> Iterator[tuple[Array, Array]]:
    for top in range(model.n_b, 0, -_BLOCK):
        progress(status(f"state {model.n_b - top:,} of {model.n_b:,}", model.n_b - top, model.n_b))
        own = np.arange(top, max(top - _BLOCK, 0), -1, dtype=float)
        onward, restart = mother_rates(own, float(model.n_a), float(model.ratio), float(model.phi_star), reduced=True)
        if top == model.n_b:
            restart[0] = 0.0  # there is no daughter yet
        yield onward, restart


def line_moments(model: SortingModel, progress: Progress) -> renewal.Moments:
    """The reduced chain in doubles."""
    with uncompiled(model.n_b <= _SHORT_LINE):
        return line.moments(_line_blocks(model, progress), _RATE_ERROR)
