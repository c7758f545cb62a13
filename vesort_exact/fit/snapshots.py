"""k from the sizes in a steady pool: by the exact distribution of the whole partition, or of the number of
compartments."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special

from .._support.compiled import Array
from .._support.errors import InputError, LimitError
from .._support.numbers import proportion, require_kind, whole
from .._support.progress import ProgressOption, reporting, silent
from ..chains import partitions, stored
from ..formats import logs
from ..formats.read import sources
from ..formats.read.sheet import account, is_whole
from ..formats.read.sizes import counted_sizes, snapshots_of
from ..model.pool import PoolModel, effective_ratio
from ..model.scheme import is_restated
from ..sizes import arrival
from ..sizes.distribution import size_distribution
from ..solvers import stationary
from ..validate import snapshots
from ..validate.report import Panel
from . import goodness
from .profile import Fit, Point, Search, finished, free_names, with_values

MAX_UNITS = 10_000
_MOST_FOR_PARTITIONS = 30  # units; 5,604 partitions
_CORRELATED = 3  # standard errors of the correlation between one snapshot and the next


def _logs(mantissas: Array, exponents: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(mantissas) + exponents * math.log(2))


def _by_partition(pool: PoolModel) -> Array:
    """ln of the chance of each, by rank."""
    if is_restated(pool):
        law = arrival.law_on_partitions(pool.n, float(effective_ratio(pool)), silent)[0]
        return _logs(law.mantissas, law.exponents)
    chain, _, ranks = stored.build_pool(pool)
    law = stationary.solve(chain, str, 1e-7)
    return _logs(law.mantissas, law.exponents)[np.argsort(ranks)]


def _by_number(pool: PoolModel) -> Array:
    """ln of the chance of 1, 2, … compartments."""
    if is_restated(pool):
        return _logs(*arrival.compartments_law(pool.n, float(effective_ratio(pool)))[:2])
    numbers, each = partitions.enumerate_counts(partitions.rank_table(pool.n), pool.n).sum(axis=1), _by_partition(pool)
    return np.array([special.logsumexp(each[numbers == number]) for number in range(1, pool.n + 1)])


def _of_the_sum(each: Array, draws: int, total: int) -> float:
    """ln of the chance that so many numbers of compartments add up to the total.

    The distribution is tilted until that total is typical, and then convolved by its Fourier transform.
    """
    excess = np.arange(1, each.size + 1) - total / draws
    if draws == 1 or total in (draws, draws * each.size):
        return float(draws * each[total // draws - 1])
    tilt = optimize.brentq(lambda tilt: special.softmax(each + tilt * excess) @ excess, -1e3, 1e3)
    tilted = special.softmax(each + tilt * excess)
    size = each.size + 40 + int(16 * math.sqrt(draws * tilted @ excess**2))
    chance = np.fft.irfft(np.fft.rfft(tilted, size) ** draws, size)[(total - draws) % size]
    return float(draws * special.logsumexp(each + tilt * excess) + math.log(chance))


def _worth(numbers: Array) -> float:
    """Of each snapshot, in independent ones, if the correlation falls geometrically."""
    away = numbers - numbers.mean()
    correlation = away[1:] @ away[:-1] / (away @ away) if away.any() else 0.0
    return float((1 - correlation) / (1 + correlation)) if correlation * math.sqrt(away.size) > _CORRELATED else 1.0


def sizes(
    data: Any,
    model: PoolModel,
    *,
    free: Any = ("ratio",),
    level: float = 0.95,
    runs: int | None = None,
    columns: Any = None,
    progress: ProgressOption = None,
) -> Fit:
    """The k that best explains the sizes in a steady pool. Sizes tell only k/f(1), so φ* must be known.

    Parameters
    ----------
    data : path, list of paths, list of lists or table
        As for ``validate.sizes``: snapshots, or a histogram ``size, count`` of them all.
    model : PoolModel
        The pool: up to 10,000 units, or 30 with a kernel.
    free : list of str
        ratio, or fusion_rate.
    level : float
        The confidence of the intervals.
    runs : int, optional
        The number of independent snapshots that a histogram is worth, if that is fewer than it holds.
    columns : mapping or list, optional
        Which column holds what, as for ``validate.sizes``.
    progress : callable, bool or None
        As in :func:`sorting_time`.

    Returns
    -------
    Fit
        The estimate and its interval, and whether the best model fits at all.

    Examples
    --------
    >>> snapshots = ve.sample_sizes(n=200, ratio=2, samples=300)
    >>> print(f"{ve.fit.sizes(snapshots, ve.PoolModel(n=200, ratio=1)).estimates['ratio']:.1f}")
    2.0
    """
    require_kind(model, PoolModel, "model", "a PoolModel")
    (name, *others), level = (
        free_names(free, ("ratio", "fusion_rate", "phi_star", "budding_rate")),
        proportion(level, "level"),
    )
    if others or name in ("phi_star", "budding_rate"):
        raise InputError("sizes tell only k/f(1) = k (1 + phi*), and nothing of K; let ratio alone be free")
    if model.n > (most := MAX_UNITS if is_restated(model) else _MOST_FOR_PARTITIONS) or model.n == 1:
        raise LimitError(f"with this kernel, sizes are fitted for `n` from 2 to {most:,}")
    sheets = sources.read(
        {"sizes": list(data)} if snapshots.is_ragged_list(data) and columns is None else data, columns
    )
    for sheet in sheets:
        snapshots.refuse_other_kinds(sheet)
        if sheet.pooled and not all(is_whole(sheet.values(at)) for at in counted_sizes(sheet, "b").values()):
            raise InputError(
                f"{sheet.source}: a fit needs whole counts; multiply mean counts by the number of snapshots, and round"
            )
    parts, sheets = map(list, zip(*(snapshots_of(sheet, model.n) for sheet in sheets), strict=True))
    counts, pooled = logs.stack(parts), any(sheet.pooled for sheet in sheets)
    for sheet, mass in zip(sheets, map(logs.masses, parts), strict=True):
        for row in np.flatnonzero((mass % model.n != 0) | (mass == 0) if pooled else mass != model.n)[:1]:
            raise InputError(
                f"{sheet.where(row)}: the sizes add up to {mass[row]:,}, not {'a multiple of ' * pooled}{model.n:,}"
            )
    if counts.indices.max() > model.n:
        raise InputError(f"the size {counts.indices.max():,} is larger than the pool of {model.n:,}")
    if runs is not None and not pooled:
        raise InputError("`runs` is for a histogram, with columns size and count")
    numbers, draws = counts.sum(axis=1), int(logs.masses(counts).sum()) // model.n
    worth = _worth(numbers) if not pooled else 1.0 if runs is None else whole(runs, "runs", least=1, most=draws) / draws
    by_number = cache(lambda value: _by_number(with_values(model, {name: value})))
    method = f"the exact distribution of the {'total ' * pooled}number of compartments"
    if ranks := not pooled and model.n <= _MOST_FOR_PARTITIONS:
        held, times = np.unique(counts.toarray().astype(np.int64), axis=0, return_counts=True)
        table, method = partitions.rank_table(model.n), "the exact distribution of the whole partition"
        places = [partitions.rank_of(table, row, row.size - 1)[1] for row in held]

    def likelihood(point: Point) -> float:
        report(f"trying {name} = {point[name]:.4g}")
        if ranks:
            return worth * float(_by_partition(with_values(model, point))[places] @ times)
        each = by_number(point[name])
        return worth * (_of_the_sum(each, draws, int(numbers.sum())) if pooled else float(each[numbers - 1].sum()))

    # There are about √(2N/k) compartments, and the likelihood has one peak.
    guess = math.log(
        2
        * model.n
        / float(1 + model.phi_star)
        / (numbers.sum() / draws) ** 2
        * (1 if name == "ratio" else model.budding_rate)
    )
    with reporting(progress) as report:
        fields = Search(
            likelihood, {name: guess + np.array([-20, -6, -2, -0.5, 0, 0.5, 2, 6, 20])}, lambda _: False
        ).fit(model, level)
    best, value = fields["model"], fields["estimates"][name]
    p_value, notes = 1.0, ["Sizes tell only k/f(1) = k (1 + phi*), so this k holds for the phi* that was given."]
    if not pooled:
        curves = np.cumsum(np.exp([by_number(value), by_number(value * 1.01)]), axis=1).clip(0, 1)
        some = numbers[:: math.ceil(3 / worth) if worth < 1 else 1]
        p_value = goodness.p_value([goodness.Group(np.append(0, curves[0])[some - 1], 1 - curves[0][some - 1], curves)])
    if is_restated(model):  # the mean counts of each size, which the fit has not set
        judged = snapshots.sizes(data, best, runs=round(worth * draws) if pooled else None, columns=columns)
        p_value = min(1.0, 2 * p_value, *(2 * check.p_value / check.level * judged.alpha for check in judged.checks))
    notes += [f"The snapshots are correlated, and count as {worth * draws:.0f} independent ones."] * bool(
        worth < 1 and not pooled
    )
    notes += [f"The {draws:,} snapshots are taken to be independent; if they are worth fewer, give `runs`."] * (
        pooled and runs is None
    )
    means = np.bincount(counts.indices, counts.data, model.n + 1)[1:] / draws
    seen = np.flatnonzero(means)
    options: dict[str, Any] = {"samples": 0} if is_restated(model) else {}
    exact = size_distribution(best, **options).mean_counts if model.n <= 2_000 else np.full(model.n, np.nan)
    panel = Panel("size", "mean count", seen + 1, means[seen], exact[seen], "loglog", truth="best model")
    return finished(fields, notes, panel, account(sheets), samples=draws, method=method, p_value=p_value)
