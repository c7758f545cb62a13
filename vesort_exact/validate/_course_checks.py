"""The checks of a time course, and how large a bias they could miss.

At each time the runs are independent draws from a known law. If the yardstick is simulated, both samples are pooled:
either is then a random part of the pool, for which Chernoff's bound holds too (Hoeffding, J. Am. Stat. Assoc. 58, 13,
1963), and the yardstick's noise is counted with no more ado.
"""

from __future__ import annotations

import math

import numpy as np

from .._compiled import Array
from . import _bounds as bounds
from ._frames import SORTED
from ._report import POWER_Z, Check, worst_of
from ._yardstick import NUDGE, Design, Yardstick

_CLIP = 2.5  # standard deviations; a bounded score needs no more than its mean to be known


def _pooled(data: Array, ours: Array) -> tuple[Array, Array, Array]:
    values, counts = np.unique(np.append(data, ours), return_counts=True)
    return values, counts / counts.sum(), data if data.size <= ours.size else ours


def _mean_test(values: Array, chances: Array, sample: Array) -> float:
    return bounds.chernoff(values, chances, sample.mean(), sample.mean(), sample.size)


def _at_one_time(data: Array, yardstick: Yardstick, name: str, at: int) -> tuple[float, float, float]:
    """p-values for the mean, the spread and the whole law."""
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
    return np.asarray(np.clip((values - means) / np.maximum(deviations, 0.3), -_CLIP, _CLIP))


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
        words = [f"{name} at {t:.4g}" for t in design.times]
        compared = [
            f"{w}: {seen:.4g}, {truth} {mean:.4g}"
            for w, seen, mean in zip(words, values.mean(axis=0), means, strict=True)
        ]
        if name in design.groups:
            species, low, _ = design.groups[name]
            most = max(1, getattr(design.model, f"n_{species.lower()}", getattr(design.model, "n", 0)) // low)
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
            detail = f"{name}, over all times: {values.mean():.4g}, {truth} {means.mean():.4g}"
            found.setdefault("whole course", []).append((_count_test(*overall), detail))
            continue
        for at, detail in enumerate(compared):
            mean, spread, law = _at_one_time(values[:, at], yardstick, name, at)
            found.setdefault("share sorted" if name == SORTED else "mean", []).append((mean, detail))
            if name != SORTED:
                found.setdefault("spread", []).append((spread, f"worst for {words[at]}"))
                found.setdefault("law", []).append((law, f"worst for {words[at]}"))
        if name != SORTED:
            detail = f"{name}, over all times: {values.mean():.4g}, {truth} {means.mean():.4g}"
            found.setdefault("whole course", []).append((_overall(values, yardstick, name), detail))
    return [worst_of(name, tests, level) for name, tests in found.items()]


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
