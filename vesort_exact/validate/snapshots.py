"""Snapshots of a pure pool against the exact mean counts and the distribution of the number of compartments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._support.balls import doubles
from .._support.compiled import Array
from .._support.errors import InputError
from .._support.numbers import Number, proportion, whole
from .._support.progress import silent
from ..chains import stored
from ..formats import logs
from ..formats.read import sources
from ..formats.read.roles import UNKNOWN
from ..formats.read.sheet import Sheet, account
from ..formats.read.sizes import counted_sizes, counts_of, snapshots_of
from ..model.pool import PoolModel, effective_ratio, pool_from
from ..model.scheme import require_restated
from ..sizes import arrival
from ..sizes.distribution import size_distribution
from ..sizes.sampler import sample_sizes
from . import bounds
from .reference import K_HALVED, POOL_K_DOUBLED
from .report import (
    FIT_ALPHA,
    MOST_UNSEEN,
    POWER_Z,
    Cause,
    Check,
    Panel,
    Reading,
    Report,
    all_passed,
    conclude,
    impossible,
    unless_another_stands,
    with_account,
)

_FEWEST_INDEPENDENT = 50
_REFERENCE_SAMPLES = 2_000
_MOST_ENUMERATED = 35
_VARIANCE_MARGIN = 1.1  # on a variance that is itself sampled
_FEWEST_TO_TELL_KIND, _MOSTLY_EVENTS, _UNEVEN_GAPS = (
    10,
    0.9,
    5,
)  # rows; the share that differ by one event; kinds of gap
_FEWEST_FOR_BURN_IN, _BURN_IN, _ODD_START = 100, 0.1, 3  # snapshots; their share; Poisson deviations of the first
_SHOWN_FROM = 0.01  # expected occurrences
_SEE_EVENTS = "`validate.events|validate events` names the rule"
_SAME_MASS = 1e-3  # relatively, for mean counts that were rounded


@dataclass(frozen=True)
class _Expected:
    """Mean counts by size, and the distribution of the number of compartments; index 0 stands for 1."""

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


def _mean_checks(
    octaves: Array, seen: Array, pool: PoolModel, expected: _Expected, worth: float, level: float
) -> list[Check]:
    """From the mean count in each octave of size. ``seen`` is its variance in the data, or 0."""
    law, number, mean = expected.compartments, np.arange(1.0, pool.n + 1), float(octaves.sum())
    variance, reach = _reference(pool.n, effective_ratio(pool))
    exact = np.bincount(np.ceil(np.log2(number)).astype(int), expected.counts)
    variance = _VARIANCE_MARGIN * np.maximum.reduce([variance, exact * (1 - exact), np.minimum(seen, exact)])
    gaps = worth * (octaves - exact)
    p_value, at = min((bounds.bernstein(gaps[at], worth * variance[at], reach[at]), at) for at in range(exact.size))
    sizes = f"size {at + 1}" if at < 2 else f"sizes {2 ** (at - 1) + 1} to {min(2**at, pool.n)}"
    found = {
        "mean number of compartments": (
            bounds.chernoff(number, law, mean, mean, worth),
            f"{mean:.5g}, exact {number @ law:.5g}",
        ),
        "counts by size": (
            min(1.0, p_value * exact.size),
            f"worst at {sizes}: {octaves[at]:.4g}, exact {exact[at]:.4g}",
        ),
    }
    return [Check(name=name, p_value=p, level=level, detail=detail) for name, (p, detail) in found.items()]


def _checks(counts: Any, pool: PoolModel, expected: _Expected, worth: float, alpha: float) -> list[Check]:
    blocks, octaves, level = counts.sum(axis=1), _octaves(counts, pool.n), alpha / 3
    shares = np.bincount(blocks - 1, minlength=pool.n) / blocks.size
    distance = float(np.abs(np.cumsum(shares - expected.compartments)).max())
    mean, by_size = _mean_checks(octaves.mean(axis=0), octaves.var(axis=0), pool, expected, worth, level)
    p_value, detail = bounds.dkw(distance, worth), f"largest gap {distance:.2g}"
    return [mean, Check(name="law of the number of compartments", p_value=p_value, level=level, detail=detail), by_size]


def _median_check(blocks: Array, law: Array, alpha: float) -> Check:
    """By Markov's inequality, half of the snapshots lie in a tail with at most twice its chance, however correlated."""
    median = int(np.sort(blocks)[blocks.size // 2])
    p_value = min(1.0, 4 * float(min(law[:median].sum(), law[median - 1 :].sum())))
    detail = f"{median}, exact {int(np.searchsorted(law.cumsum(), 0.5)) + 1}"
    return Check(name="median number of compartments", p_value=p_value, level=alpha, detail=detail)


def _rivals(pool: PoolModel) -> Iterator[tuple[Cause, _Expected]]:
    k = effective_ratio(pool)
    if not 1e-99 < k < 1e99 or pool.n == 1:
        return
    yield POOL_K_DOUBLED, _expected(pool.n, 2 * k)
    yield K_HALVED, _expected(pool.n, k / 2)
    if pool.n <= _MOST_ENUMERATED:
        chain, held, ranks = stored.build_pool(pool)
        exact, _ = arrival.law_on_partitions(pool.n, float(k), silent)
        law, out = doubles(exact.mantissas, exact.exponents)[0][ranks], chain.rates.sum(axis=1)
        for cause, rival in (
            (Cause("next_event", "the state after the next event, recorded on a time grid"), (law / out) @ chain.rates),
            (
                Cause("sampled_at_events", "snapshots taken at events rather than at fixed times"),
                law * out / (law @ out),
            ),
        ):
            yield cause, _Expected(rival @ held[:, 1 : pool.n + 1], np.bincount(held.sum(axis=1) - 1, rival))


def _unseen(pool: PoolModel, law: Array, worth: float, level: float) -> float:
    """The bias in k that the mean number of compartments could miss."""
    if pool.ratio == 0 or pool.n == 1:
        return 0.0
    number = np.arange(pool.n) - law.argmax()
    nudged = doubles(*arrival.compartments_law(pool.n, 1.01 * float(effective_ratio(pool)))[:2])[0]
    response, variance = abs(number @ (law - nudged)) / 0.01, number**2 @ law - (number @ law) ** 2
    return float((bounds.threshold(level) + POWER_Z) * math.sqrt(variance / worth) / response) if response else math.inf


def refuse_other_kinds(sheet: Sheet) -> None:
    """Snapshots may have times, but those of one long run on a grid."""
    mother, clock = sheet.find("B"), sheet.find("time")
    if (mother is not None and sheet.numbers(mother).any()) or sheet.all("mean"):
        raise InputError(
            f"{sheet.source} has a mother; use `validate.course|validate course` or `validate.events|validate events`"
        )
    if clock is not None and not (sheet.all("sizes") or counted_sizes(sheet, "b") or sheet.all(UNKNOWN)):
        raise sheet.lacks("column sizes", "; for sorting times use `validate.times|validate times`")
    if clock is not None and len(sheet) > _FEWEST_TO_TELL_KIND and (counts := counts_of(sheet, "b")) is not None:
        times, one_event = sheet.numbers(clock), np.abs(np.diff(counts.sum(axis=1))) == 1
        uneven = np.unique(np.diff(times).astype(np.float16)).size > _UNEVEN_GAPS
        if one_event.mean() > _MOSTLY_EVENTS and uneven and not sheet.all("importance"):
            raise InputError(f"{sheet.source} has a row for every event; use `validate.events|validate events`")
        if np.sum(times == 0) > 1 and np.ptp(times):
            raise InputError(f"{sheet.source} has several runs from their start; use `validate.course|validate course`")


def _panels(means: Array, law: Array | None, expected: _Expected, total: int) -> list[Panel]:
    number, common = np.arange(1, means.size + 1), (expected.counts > _SHOWN_FROM / total) | (means > 0)
    panels = [Panel("size", "mean count", number[common], means[common], expected.counts[common], "loglog")]
    if law is not None:
        seen = (expected.compartments > _SHOWN_FROM / total) | (law > 0)
        panels.append(
            Panel("number of compartments", "probability", number[seen], law[seen], expected.compartments[seen])
        )
    return panels


def _one_cause(pool: PoolModel, checks: Callable[[_Expected], list[Check]], more: list[Cause]) -> Cause | None:
    causes = [cause for cause, rival in _rivals(pool) if all_passed(checks(rival))] + more
    return causes[0] if len(causes) == 1 else None


def _judge_histogram(totals: Array, number: int, runs: int | None, pool: PoolModel, alpha: float) -> Report:
    """``totals`` holds the mean count of each size over ``number`` snapshots, whose order is lost."""
    expected = _expected(pool.n, effective_ratio(pool))
    octaves = np.bincount(np.ceil(np.log2(np.arange(1, pool.n + 1))).astype(int), totals)

    def judged(worth: float) -> Report:
        checks = partial(_mean_checks, octaves, 0 * octaves, pool, worth=worth)
        found, unseen = checks(expected, level=alpha / 2), _unseen(pool, expected.compartments, worth, alpha / 2)
        return conclude(
            found,
            [f"A histogram shows the mean counts alone. It was taken for {worth:,.0f} independent snapshots."],
            alpha=alpha,
            samples=number,
            unseen=unseen,
            unseen_in="k",
            enough=unseen <= MOST_UNSEEN and worth >= _FEWEST_INDEPENDENT,
            panels=_panels(totals, None, expected, number),
            cause=None if all_passed(found) else _one_cause(pool, partial(checks, level=FIT_ALPHA / 2), []),
            otherwise=_SEE_EVENTS,
        )

    if runs is not None:
        return judged(min(runs, number))
    # By Jensen's inequality the bounds for one snapshot hold for the mean of any number, however correlated.
    words = f"As {number:,} independent snapshots, which `runs={number}` would state,"
    return unless_another_stands(judged(number), words, [Reading("as strongly correlated ones", partial(judged, 1))])


def _judge_pooled(sheet: Sheet, runs: int | None, pool: PoolModel, alpha: float) -> Report:
    """One row with the counts of each size: over many snapshots, or their means."""
    counts = {size: sheet.numbers(sheet.use(at)).sum() for size, at in counted_sizes(sheet, "b").items()}
    sheet.require_all_accounted_for()
    snapshots = sum(size * count for size, count in counts.items()) / pool.n
    summed = all(count % 1 == 0 for count in counts.values())
    if not summed and abs(snapshots - 1) > _SAME_MASS * pool.n**0.5:
        raise InputError(f"{sheet.source}: the counts are not whole, nor means whose sizes add up to {pool.n:,}")
    if not summed and runs is None:
        raise InputError(f"{sheet.source} holds mean counts; give the number of independent snapshots as `runs`")
    if summed and (snapshots % 1 or not snapshots or max(size for size in counts if counts[size]) > pool.n):
        finding = f"{sheet.source}: the sizes add up to {snapshots * pool.n:,.0f}, which no snapshots of {pool.n:,} can"
        return impossible("mass", [finding], alpha, round(snapshots))
    means = np.array([counts.get(size, 0.0) for size in range(1, pool.n + 1)]) / snapshots
    return _judge_histogram(means, round(snapshots) if summed else runs or 0, runs, pool, alpha)


def _judge_snapshots(counts: Any, pool: PoolModel, alpha: float) -> Report:
    expected, blocks, total = _expected(pool.n, effective_ratio(pool)), counts.sum(axis=1), counts.shape[0]
    worth, correlated = _independent(counts, blocks, expected.compartments)
    blind, cause = correlated and worth < _FEWEST_INDEPENDENT, None  # with so few, the correlation time is unknown
    checks = (
        [_median_check(blocks, expected.compartments, alpha)]
        if blind
        else _checks(counts, pool, expected, worth, alpha)
    )
    if not all_passed(checks):
        usual, later = np.median(blocks), counts[int(total * _BURN_IN) :]
        odd_start = total >= _FEWEST_FOR_BURN_IN and abs(blocks[0] - usual) > _ODD_START * math.sqrt(usual)
        burn_in = odd_start and all_passed(_checks(later, pool, expected, (1 - _BURN_IN) * worth, FIT_ALPHA))
        more = [Cause("no_burn_in", "a missing burn-in: without the first tenth they pass")] * bool(burn_in)
        fit = partial(_checks, counts, pool, worth=worth, alpha=FIT_ALPHA)
        cause = next(iter(more), None) if blind else _one_cause(pool, fit, more)
    unseen = _unseen(pool, expected.compartments, worth, alpha / 3)
    means, law = np.bincount(counts.indices - 1, counts.data, pool.n), np.bincount(blocks - 1, minlength=pool.n)
    return conclude(
        checks,
        [f"The snapshots are correlated, and count as {worth:,.0f} independent ones."] * correlated,
        alpha=alpha,
        samples=total,
        unseen=unseen,
        unseen_in="k",
        enough=unseen <= MOST_UNSEEN and worth >= _FEWEST_INDEPENDENT,
        panels=_panels(means / total, law / total, expected, total),
        cause=cause,
        otherwise=_SEE_EVENTS,
    )


def _judged(sheets: list[Sheet], runs: int | None, pool: PoolModel, alpha: float) -> Report:
    if len(sheets) == 1 == len(sheets[0]) and sheets[0].pooled:
        return with_account(_judge_pooled(sheets[0], runs, pool, alpha), account(sheets), None)
    parts, sheets = map(list, zip(*(snapshots_of(sheet, pool.n) for sheet in sheets), strict=True))
    counts = logs.stack(parts)
    for sheet, mass in zip(sheets, map(logs.masses, parts), strict=True):
        if (wrong := np.flatnonzero(mass != pool.n)).size:
            finding = f"{sheet.where(wrong[0])}: the sizes add up to {mass[wrong[0]]:,}, not {pool.n:,}"
            findings = [finding, f"{wrong.size:,} of its snapshots have the wrong mass."]
            return with_account(impossible("mass", findings, alpha, counts.shape[0]), account(sheets), None)
    if any(sheet.pooled and len(sheet) > len(sheet.starts) for sheet in sheets):
        means = np.bincount(counts.indices - 1, counts.data, pool.n) / counts.shape[0]
        return with_account(_judge_histogram(means, counts.shape[0], runs, pool, alpha), account(sheets), None)
    if runs is not None:
        raise InputError("`runs` is for a histogram, with columns size and count")
    return with_account(_judge_snapshots(counts, pool, alpha), account(sheets), None)


def is_ragged_list(data: Any) -> bool:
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
    runs: int | None = None,
    columns: Any = None,
) -> Report:
    """Judge snapshots of a stationary pure pool. Correlated ones count for as many independent ones as they are worth.

    Parameters
    ----------
    data : path, list of paths, list of lists or table
        The sizes in each snapshot, in the order taken; or a histogram ``size, count`` of them all.
    model : PoolModel
        The pool.
    n, ratio, phi_star : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    alpha : float
        The chance, at most, that a right simulator fails.
    runs : int, optional
        The number of independent snapshots behind a histogram. Without it they may be correlated, and seldom fail.
    columns : mapping or list, optional
        What a column holds, where its name does not say: ``{"sim": "run", "cpu": "ignore"}``, by name or by number
        from 1; or a role for each in their order, as in ``["time", "B", "D1", "..."]``.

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
    _expected(pool.n, effective_ratio(pool))  # a pool past the limit is refused before any file is read
    runs = None if runs is None else whole(runs, "runs", least=1)
    sheets = sources.read({"sizes": list(data)} if is_ragged_list(data) and columns is None else data, columns)
    for sheet in sheets:
        refuse_other_kinds(sheet)
    first, judge = sheets[0], partial(_judged, runs=runs, pool=pool, alpha=alpha)
    weighted = (
        Reading(
            f"with {first.words(at)} as weights",
            partial(judge, [first.with_role(at, "importance"), *sheets[1:]]),
            first.advice(at, "importance"),
            doubtful=True,
        )
        for at in first.all(UNKNOWN)
        if first.labels[at] and first.varies(at)
    )
    return unless_another_stands(judge(sheets), "With every row counted once", weighted)
