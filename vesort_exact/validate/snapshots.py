"""Snapshots of a pure pool against the exact mean counts and the law of the number of compartments."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from .._support.compiled import Array
from .._support.errors import InputError
from .._support.numbers import Number, proportion
from .._support.progress import silent
from ..chains import stored_pool
from ..formats import logs
from ..formats.read import read_sizes, sources
from ..formats.read.sheet import Sheet
from ..model.events import require_restated
from ..model.pool import PoolModel, effective_ratio, pool_from
from ..sizes import arrival
from ..sizes.distribution import size_distribution
from ..sizes.sampler import sample_sizes
from ..solvers.balls import doubles
from . import bounds
from .report import FIT_ALPHA, MOST_UNSEEN, POWER_Z, Check, Panel, Report, all_passed, conclude, impossible, likely

_FEWEST_INDEPENDENT = 50
_REFERENCE_SAMPLES = 2_000
_MOST_ENUMERATED = 35


@dataclass(frozen=True)
class _Expected:
    """Mean counts by size, and the law of the number of compartments; index 0 stands for 1."""

    counts: Array
    compartments: Array


@lru_cache(maxsize=16)
def _expected(n: int, ratio: Fraction) -> _Expected:
    exact = size_distribution(n=n, ratio=ratio, method="recursion", samples=0)
    return _Expected(exact.mean_counts, exact.compartments)


def _octaves(counts: Any, n: int) -> Array:
    """Each snapshot's compartments of size 1, 2, 3 to 4, 5 to 8, and so on."""
    octave, width = np.ceil(np.log2(counts.indices)).astype(int), math.ceil(math.log2(n)) + 1
    return np.asarray(sparse.csr_array((counts.data, octave, counts.indptr), shape=(counts.shape[0], width)).toarray())


@lru_cache(maxsize=16)
def _reference(n: int, ratio: Fraction) -> tuple[Array, Array]:
    """The variance and the reach of each octave's count, from exact samples."""
    drawn = sample_sizes(n=n, ratio=ratio, samples=_REFERENCE_SAMPLES)
    octaves = _octaves(logs.counts_from_sizes(np.concatenate(drawn), np.array([len(d) for d in drawn])), n)
    return octaves.var(axis=0), np.abs(octaves - octaves.mean(axis=0)).max(axis=0) + 1


def _correlation(series: Array) -> tuple[float, float]:
    """At lag one; and the integrated time, by Geyer's initial positive sequence (Stat. Sci. 7, 473, 1992)."""
    if series.size < 4 or np.ptp(series) == 0:
        return 0.0, 1.0
    ranks = np.searchsorted(np.sort(series), series)  # two outliers side by side must not look like correlation
    spectrum = np.fft.rfft(ranks - ranks.mean(), 2 * series.size)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: series.size // 2 * 2]
    pairs = (covariance[::2] + covariance[1::2]) / covariance[0]
    return float(pairs[0]) - 1, max(1.0, 2 * float(np.minimum.accumulate(pairs).clip(0).sum()) - 1)


def _independent(counts: Any, blocks: Array, law: Array) -> tuple[float, bool]:
    """How many independent snapshots these are worth, and whether they are plainly correlated."""
    series = [blocks, *(logs.row_sums(counts, weight) for weight in (np.square, np.log, np.sqrt))]
    lag_one, time = map(max, zip(*map(_correlation, series), strict=True))
    # Both marks lie four or more standard errors above what independent snapshots give.
    correlated = bool(max(lag_one / 4, (time - 1) / 40) > 1 / math.sqrt(blocks.size))
    worth = blocks.size / (time * min(time, 2.0) if correlated else time)  # an estimated time runs low
    # A pool that has hardly moved shows no variance to correlate, so count how often it changed as well.
    changes, usual = np.count_nonzero(np.diff(blocks)), 1 - law @ law
    if usual * blocks.size > 2 * (changes + 5):
        return min(worth, 2 * (changes + 5) / usual), True
    return worth, correlated


def _checks(counts: Any, pool: PoolModel, expected: _Expected, worth: float, alpha: float) -> list[Check]:
    level, law, number = alpha / 3, expected.compartments, np.arange(1.0, pool.n + 1)
    blocks = counts.sum(axis=1)
    mean = float(blocks.mean())
    distance = float(np.abs(np.cumsum(np.bincount(blocks - 1, minlength=pool.n) / blocks.size - law)).max())
    octaves, (variance, reach) = _octaves(counts, pool.n), _reference(pool.n, effective_ratio(pool))
    exact = np.bincount(np.ceil(np.log2(number)).astype(int), expected.counts)
    variance = 1.1 * np.maximum.reduce([variance, exact * (1 - exact), np.minimum(octaves.var(axis=0), exact)])
    gaps = worth * (octaves.mean(axis=0) - exact)
    p_value, at = min((bounds.bernstein(gaps[at], worth * variance[at], reach[at]), at) for at in range(exact.size))
    sizes = f"size {at + 1}" if at < 2 else f"sizes {2 ** (at - 1) + 1} to {min(2**at, pool.n)}"
    found = {
        "mean number of compartments": (
            bounds.chernoff(number, law, mean, mean, worth),
            f"{mean:.5g}, exact {number @ law:.5g}",
        ),
        "law of the number of compartments": (bounds.dkw(distance, worth), f"largest gap {distance:.2g}"),
        "counts by size": (
            min(1.0, p_value * exact.size),
            f"worst at {sizes}: {octaves[:, at].mean():.4g}, exact {exact[at]:.4g}",
        ),
    }
    return [Check(name=name, p_value=p, level=level, detail=detail) for name, (p, detail) in found.items()]


def _median_check(blocks: Array, law: Array, alpha: float) -> Check:
    """By Markov's inequality, half of the snapshots lie in a tail with at most twice its chance, however correlated."""
    median = int(np.sort(blocks)[blocks.size // 2])
    p_value = min(1.0, 4 * float(min(law[:median].sum(), law[median - 1 :].sum())))
    detail = f"{median}, exact {int(np.searchsorted(law.cumsum(), 0.5)) + 1}"
    return Check(name="median number of compartments", p_value=p_value, level=alpha, detail=detail)


def _rivals(pool: PoolModel) -> Iterator[tuple[str, _Expected]]:
    k = effective_ratio(pool)
    if not 1e-99 < k < 1e99 or pool.n == 1:
        return
    yield "k doubled, or pairs counted twice", _expected(pool.n, 2 * k)
    yield "k halved", _expected(pool.n, k / 2)
    if pool.n <= _MOST_ENUMERATED:
        chain, held, ranks = stored_pool.build(pool)
        exact, _ = arrival.law_on_partitions(pool.n, float(k), silent)
        law, out = doubles(exact.mantissas, exact.exponents)[0][ranks], chain.rates.sum(axis=1)
        for words, rival in (
            ("the state after the next event, recorded on a time grid", (law / out) @ chain.rates),
            ("snapshots taken at events rather than at fixed times", law * out / (law @ out)),
        ):
            yield words, _Expected(rival @ held[:, 1 : pool.n + 1], np.bincount(held.sum(axis=1) - 1, rival))


def _unseen(pool: PoolModel, law: Array, worth: float, level: float) -> float:
    """The bias in k that the mean number of compartments could miss."""
    if pool.ratio == 0 or pool.n == 1:
        return 0.0
    number = np.arange(pool.n) - law.argmax()
    nudged = doubles(*arrival.compartments_law(pool.n, 1.01 * float(effective_ratio(pool)))[:2])[0]
    response, variance = abs(number @ (law - nudged)) / 0.01, number**2 @ law - (number @ law) ** 2
    return float((bounds.threshold(level) + POWER_Z) * math.sqrt(variance / worth) / response) if response else math.inf


def _refuse_other_kinds(sheet: Sheet) -> None:
    """Snapshots may have times, but those of one long run on a grid."""
    mother, clock = sheet.find(sources.MOTHER["b"]), sheet.find(sources.TIME)
    if (mother is not None and sheet.numbers(mother).any()) or sheet.find(sources.MEAN) is not None:
        raise InputError(
            f"{sheet.source} has a mother; use `validate.course|validate course` or `validate.events|validate events`"
        )
    if clock is not None and read_sizes.counts_of(sheet, "b") is None:
        raise sheet.lacks("column sizes", "; for sorting times use `validate.times|validate times`")
    if clock is not None and len(sheet) > 10:
        times, number = sheet.numbers(clock), read_sizes.counts_of(sheet, "b").sum(axis=1)
        if np.mean(np.abs(np.diff(number)) == 1) > 0.9 and np.unique(np.diff(times).astype(np.float16)).size > 5:
            raise InputError(f"{sheet.source} has a row for every event; use `validate.events|validate events`")
        if np.sum(times == 0) > 1 and np.ptp(times):
            raise InputError(f"{sheet.source} has several runs from their start; use `validate.course|validate course`")


def _is_ragged_list(data: Any) -> bool:
    rows = data if isinstance(data, list | tuple) and data else [""]
    return all(isinstance(row, Iterable) and not isinstance(row, str | Mapping) for row in rows)


def sizes(
    data: Any,
    model: PoolModel | None = None,
    *,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    alpha: float = 1e-3,
) -> Report:
    """Judge snapshots of a stationary pure pool. Correlated ones count for as many independent ones as they are worth.

    Parameters
    ----------
    data : path, list of paths, list of lists or table
        The sizes in each snapshot, in the order taken.
    model : PoolModel
        The pool.
    n, ratio, phi_star : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    alpha : float
        The chance, at most, that a right simulator fails.

    Returns
    -------
    Report
        The verdict, the checks, and findings in words.

    Examples
    --------
    >>> pool = ve.PoolModel(n=50, ratio=1)
    >>> ve.validate.sizes(ve.simulate.sizes(pool), pool).verdict
    'pass'
    """
    alpha, pool = proportion(alpha, "alpha"), pool_from(model, n=n, ratio=ratio, phi_star=phi_star)
    require_restated(pool, "the judging of snapshots")
    expected = _expected(pool.n, effective_ratio(pool))
    sheets = sources.sheets_of({"sizes": list(data)} if _is_ragged_list(data) else data)
    for sheet in sheets:
        _refuse_other_kinds(sheet)
    parts = [read_sizes.snapshots_of(sheet, pool.n) for sheet in sheets]
    counts, total = logs.stack(parts), sum(map(len, sheets))
    for sheet, mass in zip(sheets, map(logs.masses, parts), strict=True):
        if (wrong := np.flatnonzero(mass != pool.n)).size:
            finding = f"{sheet.where(wrong[0])}: the sizes add up to {mass[wrong[0]]:,}, not {pool.n:,}"
            return impossible("mass", [finding, f"{wrong.size:,} of its snapshots have the wrong mass."], alpha, total)

    blocks = counts.sum(axis=1)
    worth, correlated = _independent(counts, blocks, expected.compartments)
    findings = [f"The snapshots are correlated, and count as {worth:,.0f} independent ones."] * correlated
    # With so few, the correlation time itself is unknown.
    blind = correlated and worth < _FEWEST_INDEPENDENT
    checks = (
        [_median_check(blocks, expected.compartments, alpha)]
        if blind
        else _checks(counts, pool, expected, worth, alpha)
    )
    if not all_passed(checks):
        causes = [
            words
            for words, rival in (() if blind else _rivals(pool))
            if all_passed(_checks(counts, pool, rival, worth, FIT_ALPHA))
        ]
        odd_start = total >= 100 and abs(blocks[0] - np.median(blocks)) > 3 * math.sqrt(np.median(blocks))
        if odd_start and all_passed(_checks(counts[total // 10 :], pool, expected, 0.9 * worth, FIT_ALPHA)):
            causes.append("a missing burn-in: without the first tenth they pass")
        findings += likely(causes, "No usual cause fits; `validate.events|validate events` names the rule.")
    unseen, number = _unseen(pool, expected.compartments, worth, alpha / 3), np.arange(1, pool.n + 1)
    means, law = (
        np.bincount(counts.indices - 1, counts.data, pool.n) / total,
        np.bincount(blocks - 1, minlength=pool.n) / total,
    )
    common, likely_number = (
        (expected.counts > 0.01 / total) | (means > 0),
        (expected.compartments > 0.01 / total) | (law > 0),
    )
    panels = [
        Panel("size", "mean count", number[common], means[common], expected.counts[common], "loglog"),
        Panel(
            "number of compartments",
            "probability",
            number[likely_number],
            law[likely_number],
            expected.compartments[likely_number],
        ),
    ]
    findings += sources.notes_of(sheets)
    enough = unseen <= MOST_UNSEEN and worth >= _FEWEST_INDEPENDENT
    return conclude(
        checks, findings, alpha=alpha, samples=total, unseen=unseen, unseen_in="k", enough=enough, panels=panels
    )
