"""The sorting times that the figures show: solved on the spot if that is quick, or else from the published tables."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from functools import cache
from importlib import resources

import numpy as np

from .._support.compiled import Array
from .._support.errors import AccuracyError, LimitError
from ..chains import census
from ..model.sorting import SortingModel
from ..passage.mean_time import sorting_time
from ..passage.result import SortingTime
from ..tables.container import read_table

_LIVE_STATES = 200_000


@cache
def _published(name: str) -> dict[SortingModel, SortingTime]:
    with resources.as_file(resources.files("vesort_exact") / "data" / name) as path:
        return {row.model: row.time for row in read_table(path) if row.time}


def system(n0: float, phi0: float, ratio: float | str | Fraction, chain: str = "full") -> SortingModel:
    return SortingModel(n0=n0, phi0=phi0, ratio=ratio, chain=chain)


@cache
def mean(n0: float, phi0: float, ratio: float | str | Fraction, chain: str) -> float:
    """A proved time; NaN for a full chain that is neither cheap nor published."""
    model = system(n0, phi0, ratio, chain)
    if model.chain != "continuum" and census.transient_states(model) > _LIVE_STATES:
        return getattr(_published("figure2.csv").get(model), "mean", np.nan)
    return sorting_time(model, rtol=1e-7, std=False).mean


@cache
def estimated(n0: float, phi0: float, ratio: float | str | Fraction) -> float:
    """A full chain's time to 30% or better, which is the size of a marker; NaN if it is refused."""
    with suppress(AccuracyError, LimitError):
        return sorting_time(system(n0, phi0, ratio), estimate=True, rtol=0.3, std=False).mean
    return np.nan


def full_over_reduced(n0: float, phi0: float) -> tuple[Array, Array]:
    """Values of k, and log10 of the ratio of the times, from the published estimates."""
    like = system(n0, phi0, 0)
    found = [
        (
            float(model.ratio),
            time.log10_mean - sorting_time(system(n0, phi0, model.ratio, "reduced"), std=False).log10_mean,
        )
        for model, time in _published("large_systems.csv").items()
        if (model.chain, model.n_a, model.n_b) == (like.chain, like.n_a, like.n_b)
    ]
    ratios, values = np.array(sorted(found)).reshape(-1, 2).T
    return ratios, values
