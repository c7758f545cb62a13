"""The checks of a time course, how large a bias they could miss, and what explains a failure.

At each time the runs are independent draws from a known distribution. If the yardstick is simulated, both samples are
pooled: either is then a random part of the pool, for which Chernoff's bound holds too (Hoeffding, J. Am. Stat. Assoc.
58, 13, 1963), and the yardstick's noise is counted with no more ado.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special, stats

from ..._support.compiled import Array
from ..._support.errors import AccuracyError, InputError
from ...chains.rules import Rules
from ...model.scheme import A, State, is_sorted, scheme_of
from ...model.sorting import SortingModel
from .. import bounds
from ..event_logs.steps import state_words
from ..reference import other_models
from ..report import POWER, POWER_Z, Cause, Check, worst_of
from .frames import SORTED, Ordered
from .yardstick import NUDGE, Design, Yardstick, exact

_CLIP = 2.5  # standard deviations; a bounded score needs no more than its mean to be known
_LEAST_DEVIATION = 0.3  # of a count, so that one that hardly varies does not fill the scores with noise


def _pooled(data: Array, ours: Array) -> tuple[Array, Array, Array]:
    values, counts = np.unique(np.append(data, ours), return_counts=True)
    return values, counts / counts.sum(), data if data.size <= ours.size else ours


def _mean_test(values: Array, chances: Array, sample: Array) -> float:
    return bounds.chernoff(values, chances, sample.mean(), sample.mean(), sample.size)


def _at_one_time(data: Array, yardstick: Yardstick, name: str, at: int) -> tuple[float, float, float]:
    """p-values for the mean, the spread and the whole distribution."""
    if yardstick.size:
        values, chances, sample = _pooled(data, yardstick.runs[name][:, at])
    else:
        values, chances, sample = np.arange(yardstick.laws[name].shape[1]), yardstick.laws[name][at].copy(), data
        chances[[0, -1]] += yardstick.error
    below, sample = np.cumsum(chances), sample.astype(float)
    centre = values[np.argmax(below >= 0.5)]
    seen = np.bincount(np.searchsorted(values, sample), minlength=values.size).cumsum() / sample.size
    spread = _mean_test(np.abs(values - centre), chances, np.abs(sample - centre))
    return _mean_test(values, chances, sample), spread, bounds.dkw(np.abs(seen - below).max(), sample.size)


def _scores(values: Array, means: Array, deviations: Array) -> Array:
    return np.asarray(np.clip((values - means) / np.maximum(deviations, _LEAST_DEVIATION), -_CLIP, _CLIP))


def _overall(data: Array, yardstick: Yardstick, name: str) -> float:
    """Of each run's mean standard score, which gathers a small bias over all the times."""
    if yardstick.size:
        both = np.concatenate([data, yardstick.runs[name]])
        scores = _scores(both, both.mean(axis=0), both.std(axis=0)).mean(axis=1)
        return _mean_test(*_pooled(scores[: len(data)], scores[len(data) :]))
    law, centre = yardstick.laws[name], (yardstick.means[name], yardstick.deviation(name))
    mean = np.sum(law.T * _scores(np.arange(law.shape[1])[:, None], *centre), axis=0).mean()
    return bounds.betting(_scores(data, *centre).mean(axis=1), mean, _CLIP * yardstick.error + 1e-12, -_CLIP, _CLIP)


def _count_test(data: Array, ours: Array | None, mean: float, most: int, error: float) -> float:
    return bounds.betting(data, mean, error * most, 0, most) if ours is None else _mean_test(*_pooled(data, ours))


def course_checks(data: dict[str, Array], design: Design, yardstick: Yardstick, level: float) -> list[Check]:
    """Up to six checks, each at this level."""
    truth, found = "ours" if yardstick.size else "exact", dict[str, list[tuple[float, str]]]()
    for name, values in data.items():
        ours, means = yardstick.runs.get(name), yardstick.means[name]
        label = name + ", as 0 once sorted," * (
            SORTED in data and name != SORTED and (name in design.groups or "N_A" in data)
        )
        words = [f"{label} at {t:.4g}" for t in design.times]
        compared = [
            f"{w}: {seen:.4g}, {truth} {mean:.4g}"
            for w, seen, mean in zip(words, values.mean(axis=0), means, strict=True)
        ]
        if name in design.groups:
            species, low, _ = design.groups[name]
            most = max(1, scheme_of(design.model).most("AB".index(species)) // low)
            tests = found.setdefault("daughters", [])
            for at, detail in enumerate(compared):
                column = None if ours is None else ours[:, at]
                tests.append((_count_test(values[:, at], column, means[at], most, yardstick.error), detail))
            overall = (
                values.mean(axis=1),
                None if ours is None else ours.mean(axis=1),
                means.mean(),
                most,
                yardstick.error,
            )
            detail = f"{label.rstrip(',')}, over all times: {values.mean():.4g}, {truth} {means.mean():.4g}"
            found.setdefault("whole course", []).append((_count_test(*overall), detail))
            continue
        for at, detail in enumerate(compared):
            mean, spread, law = _at_one_time(values[:, at], yardstick, name, at)
            if name == SORTED and not yardstick.size:
                count, chances = int(values[:, at].sum()), means[at] + yardstick.error * np.array([-1, 1])
                nearest = np.clip(np.clip(count / len(values), *chances), 0, 1)
                mean = bounds.binomial(count, count, len(values), nearest)
            found.setdefault("share sorted" if name == SORTED else "mean", []).append((mean, detail))
            if name != SORTED:
                found.setdefault("spread", []).append((spread, f"worst for {words[at]}"))
                found.setdefault("law", []).append((law, f"worst for {words[at]}"))
        if name != SORTED:
            detail = f"{label.rstrip(',')}, over all times: {values.mean():.4g}, {truth} {means.mean():.4g}"
            found.setdefault("whole course", []).append((_overall(values, yardstick, name), detail))
    return [worst_of(name, tests, level) for name, tests in found.items()]


def unseen_in_sorting(times: Array, now: Yardstick, earlier: Yardstick, runs: int, level: float) -> float:
    """The bias in the time scale, either way, that the exact test of the share sorted would show 19 times in 20."""
    share, tail = np.clip(now.means[SORTED], 0, 1), level / times.size / 2
    moments, order = np.unique(np.append(times, times / NUDGE), return_index=True)
    curve = np.maximum.accumulate(np.append(share, earlier.means[SORTED])[order])
    many, few = stats.binom.isf(tail, runs, share) + 1, stats.binom.ppf(tail, runs, share) - 1
    with np.errstate(all="ignore"):
        higher, lower = (
            special.betaincinv(many, runs - many + 1, POWER),
            special.betaincinv(few + 1, runs - few, 1 - POWER),
        )
    faster = np.interp(higher, curve, moments, right=np.nan) / times
    slower = times / np.interp(lower, curve, moments, left=np.nan)
    return float(max(np.nanmin([*each, np.inf]) for each in (faster, slower)) - 1)


def unseen_bias(name: str, now: Yardstick, nudged: Yardstick, runs: float, level: float) -> float:
    """The bias that the mean at the most telling time would show 19 times in 20, from its response to a nudge."""
    deviation, response = now.deviation(name), np.abs(now.means[name] - nudged.means[name]) / (NUDGE - 1)
    if now.size:  # the response is noisy too, and the smaller sample lies nearer the pool than the yardstick does
        changes = now.runs[name] - nudged.runs[name]
        response -= 2 * np.maximum(changes.std(axis=0), deviation / now.size**0.5) / now.size**0.5 / (NUDGE - 1)
        runs = min(runs, now.size) * (max(runs, now.size) / (runs + now.size)) ** 2
    reach = bounds.threshold(level / deviation.size / 2) + POWER_Z
    missed = reach * deviation / math.sqrt(runs) + reach**2 / 6 / runs
    return float(np.min(missed[response > 0] / response[response > 0], initial=math.inf))


_MOST_DAUGHTERS, _LONGEST_STRETCHES = 300, 3
_LIKELIEST_MOVES = 30  # from a state; leaving the others out only weakens the test of movement
_LARGEST_MARKED = 10**7  # past this size a state is told by its mother alone
_SURELY_SEEN = 15  # expected daughters; none is seen by a chance of 3e-7
_TELLING, _FAR_COUNT = 20, 25  # counts, for a standard error to hold; and a gap that is far without one
_FEWEST_SCORES = 5
_FEWEST_REPEATED = 20  # runs, for twins among them to be told
_UNIQUE_IF_SPLICED = 12  # times as many unique runs as the data have
_BUSY_CHANGES = 3  # a run with so many has too many ways to go for every one to have a twin
_NAMING_RUNS, _NAMING_DISTANCE, _NAMING_FIT, _NAMING_MEAN_SQUARE = 300, 8, 3.5, 2.5


def _one_event(state: State, model: SortingModel, wait: float) -> float:
    """A lower bound on the chance of exactly one event in this time, which leaves the state changed."""
    rules, clock = Rules(model, number=float), float(model.budding_rate) * wait
    moves = [move for move in rules(state) if move[0] != state and move[1] > 0]
    total, chance = sum(rate for _, rate in moves), 0.0
    for after, rate in sorted(moves, key=lambda move: -move[1])[:_LIKELIEST_MOVES]:
        onward = 0.0 if is_sorted(after) else sum(rate for _, rate in rules(after) if rate > 0)
        gap = abs(total - onward) * clock
        chance += rate * clock * math.exp(-min(total, onward) * clock) * (-math.expm1(-gap) / gap if gap else 1.0)
    return chance


def movement(runs: Ordered, model: SortingModel, where: Callable[[int], str], level: float) -> Check | None:
    """Whether a mixed state stays as it is over more rows than chance allows. It needs the whole state."""
    rows, columns = runs.rows, runs.columns
    if not runs.complete or len(columns) < len(scheme_of(model).moving):
        return None
    changed = np.diff(runs.log.run[rows], prepend=np.nan) != 0
    for column in columns.values():
        marks = (
            column.counts @ np.log(np.arange(2, column.counts.shape[1] + 2))
            if column.counts.shape[1] < _LARGEST_MARKED
            else 0
        )
        changed |= np.diff((column.own + math.pi * marks)[rows], prepend=np.nan) != 0
    starts = np.flatnonzero(changed)
    lengths = (np.diff(starts, append=rows.size) - 1) * ~runs.ended[rows[starts]]
    found = [(1.0, "no run stands still")]
    for at in np.argsort(-lengths)[:_LONGEST_STRETCHES]:
        stretch = rows[starts[at] : starts[at] + lengths[at] + 1]
        held = {name: column.counts[stretch[:1]] for name, column in columns.items()}
        if lengths[at] and sum(counts.sum() for counts in held.values()) <= _MOST_DAUGHTERS:
            sizes = {n: tuple(sorted(np.repeat(c.indices, c.data).tolist(), reverse=True)) for n, c in held.items()}
            own = {name: int(column.own[stretch[0]]) for name, column in columns.items()}
            state, times = (
                State(own.get("A", model.n_a), own["B"], sizes.get("A", ()), sizes["B"]),
                runs.log.time[stretch],
            )
            waits = np.diff(times)
            stays = 1 - min(_one_event(state, model, wait) for wait in (waits.min(), waits.max()))
            words = (
                f"from {where(stretch[0])} a run stays at {state_words(columns, stretch[0])} until time {times[-1]:g}"
            )
            found.append((min(1.0, rows.size * max(stays, 0.0) ** int(lengths[at])), words))
    p_value, detail = min(found, key=lambda test: test[0])
    return Check(name="movement", p_value=p_value, level=level, detail=detail)


def _copies(values: Array) -> Array:
    """How often each different run occurs."""
    marks = values.astype(np.uint64) @ np.random.default_rng(0).integers(2**63, size=values.shape[1], dtype=np.uint64)
    return np.unique(marks, return_counts=True)[1]


def _spliced(values: Array) -> Array:
    """The runs with their futures swapped at random wherever they meet, as independent runs could have been."""
    rng, found, source = np.random.default_rng(0), values.copy(), np.arange(len(values))
    for at in range(1, values.shape[1]):
        source[np.argsort(found[:, at - 1], kind="stable")] = np.lexsort((rng.random(len(values)), values[:, at - 1]))
        found[:, at] = values[source, at]
    return found


def looks_repeated(values: Array, start: int, failed: bool) -> bool:
    """Whether runs have exact twins, where swapping their futures would make many unique; or, if the data have
    ``failed``, whether they are a few runs over and over. Runs that end at once or stay at the ``start`` are
    alike for another reason."""
    copies = _copies(values)
    if len(values) < _FEWEST_REPEATED or np.sum(copies == 1) > copies.size / 2:
        return False
    if np.sum(_copies(_spliced(values)) == 1) >= _UNIQUE_IF_SPLICED * (1 + np.sum(copies == 1)):
        return True
    moving = np.any((values != 0) & (values != start))
    busy = np.median(np.count_nonzero(np.diff(values, axis=1, prepend=start), axis=1)) >= _BUSY_CHANGES
    return bool(failed and moving and copies.min() > 1 and (busy or np.ptp(copies) <= 1))


def _leaps(data: dict[str, Array], design: Design, yardstick: Yardstick) -> bool:
    """A leap keeps the rates of its start, so the first can only bud, where the model has time to fuse as well."""
    larger = [name for name, (_, low, _) in design.groups.items() if low > 1]
    if not (isinstance(design.model, SortingModel) and design.model.chain == "full" and larger):
        return False
    seen = np.sum([data[name] for name in larger], axis=(0, 1))
    expected = sum(yardstick.means[name][0] for name in larger)
    budded = any(data[name][:, 0].any() for name in design.groups)
    return bool(budded and seen[0] == 0 < seen[1:].sum() and expected * len(data[larger[0]]) > _SURELY_SEEN)


def _distances(data: dict[str, Array], yardstick: Yardstick) -> Array:
    """The distance of each mean from the yardstick's in standard errors, where there are counts enough to tell."""
    found = []
    for name, values in data.items():
        runs, means = len(values), yardstick.means[name]
        telling = (runs * np.maximum(means, values.mean(axis=0)) > _TELLING) & (runs * values.var(axis=0) > _TELLING)
        gaps = np.abs(values.mean(axis=0) - means) * math.sqrt(runs)
        found += [
            gaps[telling] / values.std(axis=0)[telling],
            np.where(gaps[~telling] * math.sqrt(runs) > _FAR_COUNT, _NAMING_DISTANCE + 1, np.nan),
        ]
    scores = np.concatenate(found)
    return np.asarray(scores[~np.isnan(scores)])


def cause_of_course(data: dict[str, Array], design: Design, yardstick: Yardstick) -> Cause | None:
    """The one cause that fits. The data must be many, and far from the model, for a near miss to be told from a fit."""
    if _leaps(data, design, yardstick):
        return Cause("tau_leaping", "tau-leaping: no daughter has grown by the grid's first time, as after one leap")
    runs, found = len(next(iter(data.values()))), []
    if yardstick.size or runs < _NAMING_RUNS or _distances(data, yardstick).max(initial=0) < _NAMING_DISTANCE:
        return None
    for cause, rival in other_models(design.model):
        ours, theirs = scheme_of(design.model), scheme_of(rival)
        if (ours.units, ours.pools) != (theirs.units, theirs.pools) or ("N_A" in data and A not in theirs.moving):
            continue  # other columns would be needed
        try:
            scores = _distances(data, exact(replace(design, model=rival)))
        except (InputError, AccuracyError):
            continue
        if scores.size > _FEWEST_SCORES and scores.max() < _NAMING_FIT and np.mean(scores**2) < _NAMING_MEAN_SQUARE:
            found.append(cause)
    return found[0] if len(found) == 1 else None
