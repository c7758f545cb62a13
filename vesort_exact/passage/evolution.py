"""The solution of the master equation in time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._compiled import Array
from .._digits import round_up
from .._errors import InputError
from .._numbers import UNIT_ROUNDOFF, flat_numbers
from .._progress import ProgressOption, reporting
from ..model.events import is_restated
from ..model.pool import PoolModel, starts_whole
from ..model.sorting import SortingModel, describe
from .quantities import quantities


@dataclass(frozen=True, kw_only=True, repr=False)
class TimeCourse:
    """The state of a model at ``times``; each array has a row for each. A run stays as it is once it has sorted.

    A field that the model lacks is None. All but the mean field is proved, and every bound is absolute.

    Attributes
    ----------
    n_b_law, n_a_law
        The law of the mother's units of B, and of A if that buds too; index 0 is none.
    survival, mean_phi
        The chance of not yet being sorted, and the mean of the mother's share of B.
    compartments_law
        For a pool, the law of the number of compartments; index 0 is one.
    abs_error_bound
        The error of each of those.
    mean_n_b, mean_counts, mean_counts_a, mean_error_bound
        The mean of N_B; the mean number of B and of A daughters of each size, with index 0 for size 1; their error.
    std_n_b, std_error_bounds
        The standard deviation of N_B, and its error at each time.
    mean_field_counts
        For a pool with the constant kernel, what Eq. 10 gives for ``mean_counts``: an estimate.
    """

    model: SortingModel | PoolModel
    times: Array
    mean_counts: Array
    abs_error_bound: float
    mean_error_bound: float
    method: str
    states: int
    survival: Array | None = None
    n_b_law: Array | None = None
    mean_n_b: Array | None = None
    std_n_b: Array | None = None
    std_error_bounds: Array | None = None
    mean_phi: Array | None = None
    n_a_law: Array | None = None
    mean_counts_a: Array | None = None
    compartments_law: Array | None = None
    mean_field_counts: Array | None = None

    def __repr__(self) -> str:
        return (
            f"TimeCourse({describe(self.model)}; {self.times.size:,} times, abs_error_bound={self.abs_error_bound:g})"
        )


def _moments(law: Array, error: float) -> dict[str, Any]:
    units = np.arange(law.shape[1])
    mean = law @ units
    std = np.sqrt(np.sum(law * (units - mean[:, None]) ** 2, axis=1))
    # The variance is the mean square about any centre, less the square of that centre's distance from the mean.
    doubt = error * np.maximum(mean, units[-1] - mean) ** 2 + (error * units[-1]) ** 2
    bounds = doubt / np.maximum(std, np.sqrt(doubt))
    return {"n_b_law": law, "mean_n_b": mean, "std_n_b": std, "std_error_bounds": np.array([*map(round_up, bounds)])}


def _mean_field(pool: PoolModel, times: Array, whole: bool) -> Array | None:
    from ..theory.mean_field import mean_field_course

    if not is_restated(pool):
        return None
    start = np.eye(1, pool.n, pool.n - 1)[0] if whole else [pool.n]
    # By then it is steady to the integrator's tolerance, since every unit has been shed many times.
    at, back = np.unique(np.minimum(times, 60 * float((1 + pool.phi_star) / pool.budding_rate)), return_inverse=True)
    try:
        return np.maximum(mean_field_course(at, pool, start=start).counts[back, : pool.n], 0)
    except InputError:  # at a large k the mean field spreads over more sizes than it is integrated for
        return None


def time_course(
    model: SortingModel | PoolModel, times: ArrayLike, *, start: str | None = None, progress: ProgressOption = None
) -> TimeCourse:
    """Solve the master equation in time, with a proved error of about 1e-8 or less in probability.

    Parameters
    ----------
    model : SortingModel or PoolModel
        The full or the reduced chain, with either budding, or a pure pool.
    times : array_like
        Any times, in 1/K or in the unit of the model's ``budding_rate``.
    start : str, optional
        How a pool starts: as single ``"vesicles"``, the default, or as one ``"compartment"``.
    progress : callable, bool or None
        As in :func:`sorting_time`.

    Returns
    -------
    TimeCourse
        At each time the law of N_B with its mean and spread, φ, and the mean number of daughters of each size. For a
        pool, the mean counts beside the mean field of Eq. 10.

    Examples
    --------
    >>> course = ve.time_course(ve.SortingModel(n_a=6, n_b=8, ratio=3), [0, 0.5, 100])
    >>> course.mean_n_b.round(6).tolist()
    [8.0, 3.688967, 0.0]
    """
    asked, whole = flat_numbers(times, "times"), starts_whole(model, start)
    if not asked.size:
        raise InputError("give at least one time in `times`")
    at, back = np.unique(asked, return_inverse=True)
    with reporting(progress) as report:
        found = quantities(model, at, whole, report)
    total = {name: (live + found.ended[name])[back] for name, live in found.live.items()}
    units = max(total[name].shape[1] for name in total if name.startswith("counts"))
    error = found.error + 4 * units * UNIT_ROUNDOFF
    fields: dict[str, Any]
    if isinstance(model, PoolModel):
        field = _mean_field(model, at, whole)
        fields = {
            "compartments_law": total["compartments"],
            "mean_field_counts": None if field is None else field[back],
        }
    else:
        fields = _moments(total["n_b"], error) | {"n_a_law": total.get("n_a"), "mean_counts_a": total.get("counts_a")}
        fields |= {"survival": np.minimum(found.live["n_b"].sum(axis=1), 1)[back], "mean_phi": total["phi"][:, 0]}
    return TimeCourse(
        model=model,
        times=asked,
        mean_counts=total["counts_b"],
        abs_error_bound=round_up(error),
        mean_error_bound=round_up(error * units),
        method=found.method,
        states=found.states,
        **fields,
    )
