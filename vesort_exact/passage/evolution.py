"""The solution of the master equation in time: distributions and mean counts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._support.compiled import Array
from .._support.digits import round_up
from .._support.errors import InputError, LimitError
from .._support.numbers import UNIT_ROUNDOFF, flat_numbers
from .._support.progress import Progress, ProgressOption, reporting
from .._support.runtime import require_memory
from ..chains import partitions, stored, user_chains
from ..chains.explorer import States
from ..chains.rules import Rules
from ..model.chain import Chain
from ..model.patches import PatchModel
from ..model.pool import PoolModel, starts_whole
from ..model.scheme import A, B, Scheme, is_restated, scheme_of
from ..model.sorting import SortingModel, describe
from ..solvers import graph
from ..solvers.direct.rational import Rows
from ..solvers.in_time.distributions import Means
from ..solvers.in_time.problem import MOST_LEFT, Problem
from .any_chain import chain_course
from .law import require_reach

MAX_POOL = 52  # 281,589 states


@dataclass(frozen=True)
class Quantities:
    """By name, an array with a row for each time.

    ``n_b`` and ``n_a`` are distributions from 0, ``compartments`` a distribution from 1, ``counts_b`` and ``counts_a``
    mean counts from size 1, and ``phi`` has one column. ``error`` bounds the total variation of the distribution behind
    them. If the chain was ``cut`` off, it bounds the error of a probability.
    """

    live: dict[str, Array]
    ended: dict[str, Array]
    error: float
    method: str
    states: int
    cut: bool


def _one_hot(index: Array, size: int) -> Any:
    return sparse.csr_array((np.ones(index.size), (index, np.arange(index.size))), shape=(size, index.size))


def _observed(states: States, scheme: Scheme, most: list[int]) -> dict[str, Any]:
    """The quantities in these states."""
    found = {}
    for species in sorted(scheme.moving):
        found[f"n_{'ab'[species]}"] = _one_hot(states.mother(species), most[species] + 1)
        if species in scheme.pools:
            found[f"counts_{'ab'[species]}"] = sparse.csr_array(
                states.counts(species, most[species]).T[1:], dtype=float
            )
    return found | {"phi": sparse.csr_array([states.mother(B) / (states.mother(A) + states.mother(B))])}


def _named(parts: dict[str, Any], found: Means, problem: Problem) -> Quantities:
    cuts = np.cumsum([part.shape[0] for part in parts.values()])[:-1]
    live, ended = (dict(zip(parts, np.split(half, cuts, axis=1), strict=True)) for half in (found.live, found.ended))
    return Quantities(live, ended, found.error, found.method, problem.chain.size, problem.cut)


def _sorting(model: SortingModel, times: Array, progress: Progress) -> Quantities:
    scheme = scheme_of(model)
    for built in stored.ever_larger(model, progress=progress):
        problem, halves = stored.require_ending(built).problem(), (built.states, built.ends)
        most = [max(int((s.mother(of) + s.totals(of)[1]).max(initial=1)) for s in halves) for of in (A, B)]
        parts = [_observed(states, scheme, most) for states in halves]
        values, at_ends = (sparse.vstack(list(part.values()), format="csr") for part in parts)
        found, left = problem.means(times, values, at_ends, progress)
        if left <= MOST_LEFT:
            break
    return _named(parts[0], found, problem)


def _pool(pool: PoolModel, times: Array, whole: bool, progress: Progress) -> Quantities:
    chain, counts, _ = stored.build_pool(pool)
    order = np.arange(chain.size)[:: 1 if whole else -1]  # the first is one compartment, the last single vesicles
    hints = (None if hint is None else np.abs(hint[order] - hint[order[0]]) for hint in (chain.groups, chain.levels))
    chain, counts = (
        graph.SparseChain(chain.rates[order][:, order], chain.exits, chain.rate_error, *hints),
        counts[order],
    )

    def exact() -> Rows:
        return user_chains.rows_among([*map(partitions.sizes_of, counts)], chain.size, Rules(pool).of_pool)

    held, problem = (
        counts[:, 1 : pool.n + 1],
        Problem(chain, sparse.csr_array(chain.exits), False, exact, pool.budding_rate),
    )
    parts = {"counts_b": sparse.csr_array(held.T).astype(float), "compartments": _one_hot(held.sum(axis=1) - 1, pool.n)}
    values = sparse.vstack(list(parts.values()), format="csr")
    return _named(parts, problem.means(times, values, values[:, :0], progress)[0], problem)


def require_course(model: SortingModel | PoolModel) -> None:
    """Refuse, at once, a model whose course is out of reach."""
    if not isinstance(model, PoolModel):
        require_reach(model, "the time course", "`simulate.course|simulate course` works at any size")
    elif model.n > MAX_POOL:
        raise LimitError(
            f"the time course of a pool is solved for n up to {MAX_POOL}, not {model.n:,}; "
            "`simulate.course|simulate course` works at any size"
        )


def quantities(model: SortingModel | PoolModel, times: Array, whole: bool, progress: Progress) -> Quantities:
    """At rising times. A pool starts as one compartment if ``whole``, and otherwise as single vesicles."""
    require_course(model)
    units = model.n if isinstance(model, PoolModel) else sum(map(scheme_of(model).most, scheme_of(model).moving))
    require_memory(80.0 * units * times.size, f"a time course at {times.size:,} times", "ask for fewer `times`")
    return _pool(model, times, whole, progress) if isinstance(model, PoolModel) else _sorting(model, times, progress)


@dataclass(frozen=True, kw_only=True, repr=False)
class TimeCourse:
    """The state of a model at ``times``; each array has a row for each. A run stays as it is once it has sorted.

    A field that the model lacks is None. All but the mean field is proved, and every bound is absolute.

    Attributes
    ----------
    n_b_law, n_a_law
        The distribution of the mother's units of B, and of A if they can change; index 0 is none.
    survival, mean_phi
        The chance of not yet being sorted, and the mean of the mother's share of B.
    compartments_law
        For a pool, the distribution of the number of compartments; index 0 is one.
    abs_error_bound
        The error of each of those.
    mean_n_b, mean_counts, mean_counts_a, mean_error_bound
        The mean of N_B; the mean number of B and of A daughters of each size, with index 0 for size 1; their error.
        If events add mass without bound, a mean has no proved bound, and that is ``inf``.
    std_n_b, std_error_bounds
        The standard deviation of N_B, and its error at each time.
    mean_field_counts
        For a pool with the constant kernel, what Eq. 10 gives for ``mean_counts``: an estimate.

    Examples
    --------
    >>> ve.time_course(ve.SortingModel(n_a=1, n_b=2, ratio=2), [0, 100]).mean_n_b.round(6).tolist()
    [2.0, 0.0]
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


def _moments(law: Array, error: float, cut: bool = False) -> dict[str, Any]:
    units = np.arange(law.shape[1])
    mean = law @ units
    std = np.sqrt(np.sum(law * (units - mean[:, None]) ** 2, axis=1))
    # The variance is the mean square about any centre, less the square of that centre's distance from the mean.
    doubt = error * np.maximum(mean, units[-1] - mean) ** 2 + (error * units[-1]) ** 2
    bounds = doubt / np.maximum(std, np.sqrt(doubt)) + (math.inf if cut else 0)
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
    model: SortingModel | PoolModel | PatchModel | Chain,
    times: ArrayLike,
    *,
    start: str | None = None,
    progress: ProgressOption = None,
) -> Any:
    """Solve the master equation in time, with a proved error of about 1e-8 or less in probability.

    Parameters
    ----------
    model : SortingModel, PoolModel, PatchModel or Chain
        The full or the reduced chain, with either budding; a pure pool; or a chain of your own, which need have no
        bound.
    times : array_like
        Any times, in 1/K or in the unit of the model's ``budding_rate``.
    start : str, optional
        How a pool starts: as single ``"vesicles"``, the default, or as one ``"compartment"``.
    progress : callable, bool or None
        As in :func:`sorting_time`.

    Returns
    -------
    TimeCourse or ChainCourse
        At each time the distribution of N_B with its mean and spread, φ, and the mean number of daughters of each size.
        For a pool, the mean counts beside the mean field of Eq. 10. For a Chain or the patch model, the chance of each
        state.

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
        if isinstance(model, Chain | PatchModel):
            return chain_course(model, asked, report)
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
        fields = _moments(total["n_b"], error, found.cut) | {
            "n_a_law": total.get("n_a"),
            "mean_counts_a": total.get("counts_a"),
        }
        fields |= {"survival": np.minimum(found.live["n_b"].sum(axis=1), 1)[back], "mean_phi": total["phi"][:, 0]}
    return TimeCourse(
        model=model,
        times=asked,
        mean_counts=total["counts_b"],
        abs_error_bound=round_up(error),
        mean_error_bound=math.inf if found.cut else round_up(error * units),
        method=found.method,
        states=found.states,
        **fields,
    )
