"""Names the mistake behind a failed event log, or none.

A mistake is named only if its own model fits the log, and is far likelier than the right model, than every other
mistake, and than a mere rescaling of some of the rates. Margins are in natural logarithms of the likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..._support.compiled import Array
from ..._support.errors import InputError
from ...formats.logs import EventLog
from ...model.formulas import variables
from ...model.pool import PoolModel
from ...model.sorting import SortingModel
from ..reference import another_unit, other_chains, rate_off
from ..report import Cause
from .mistakes import Factor, Mistake, mistakes, options_of, with_parameters
from .steps import ImpossibleLog, StepLog, steps_of
from .tallies import is_timed

_OVER_THE_MODEL, _OVER_OTHERS, _OVER_RESCALING, _FOR_A_FREE_NUMBER = 10, 3, 2, 4
_FEWEST_EVENTS = 100  # of the kind that a plain mistake rescales; fewer cannot tell a factor of 2 from 1.5
_MOST_STEPS, _MOST_OPTIONS = 400_000, 3e6
_FIT = 1e-3  # the p-value below which a mistake's own model does not fit
_TREND = 2.6  # standard errors; a right rescaling goes unnamed for it about once in 40
_MOST_ROUNDS = 30
_FEWEST_IN_A_CLASS, _FEWEST_WAITS = 5, 10  # for a chi-square term, and for any cause
LEAPING_SHAPES = 6  # one wrong rule makes a few forms of impossible transition, and several events at once make many


class _Evidence:
    """The first steps of a log, with all that could have happened in them."""

    def __init__(self, log: StepLog, model: SortingModel | PoolModel) -> None:
        sizes = max(column.counts.nnz for column in log.columns.values()) / log.log.time.size
        self.steps = log.part(0, int(min(_MOST_STEPS, _MOST_OPTIONS / len(log.columns) / (sizes + 2) ** 2)) + 1)
        self.options = options_of(self.steps, model)
        self.total = self._total(lambda o: 1.0)
        self.timed = is_timed(self.steps, self.total)[0]
        self._seen = [np.flatnonzero(o.happened & self.timed[o.step]) for o in self.options]
        self._exposures = [o.rate * (self.steps.wait * self.timed)[o.step] for o in self.options]

        self._right = np.log(self._shares([1.0] * len(self.options))[1]).sum()

    def _total(self, factor: Factor) -> Array:
        return np.sum([np.bincount(o.step, o.rate * factor(o), self.steps.wait.size) for o in self.options], axis=0)

    def _shares(self, factors: list[Any]) -> tuple[list[Array], Array]:
        """Several events may make one change. The share of each in those seen, and the total rate of each change."""
        rates = [
            np.maximum(o.rate[at] * (f[at] if np.ndim(f) else f), 1e-300)
            for o, at, f in zip(self.options, self._seen, factors, strict=True)
        ]
        steps = [o.step[at] for o, at in zip(self.options, self._seen, strict=True)]
        total = np.bincount(np.concatenate(steps), np.concatenate(rates))
        return [rate / total[step] for rate, step in zip(rates, steps, strict=True)], total[total > 0]

    def gain(self, factor: Factor) -> float:
        """The log-likelihood, less that of the right model."""
        factors = [factor(o) * 1.0 for o in self.options]
        more = sum(((scale - 1) * exposure).sum() for scale, exposure in zip(factors, self._exposures, strict=True))
        return float(np.log(self._shares(factors)[1]).sum() - self._right - more)

    def tally(self, names: set[str]) -> tuple[float, float]:
        """The likeliest number of events of these names if their rate is free, and the number that the model
        expects."""
        own = np.array([o.event.name in names for o in self.options])
        count = expected = float(sum(exposure.sum() for exposure in compress(self._exposures, own)))
        for _ in range(_MOST_ROUNDS if expected else 0):
            shares, before = self._shares([*np.where(own, count / expected, 1.0)])[0], count
            if abs((count := float(sum(share.sum() for share in compress(shares, own)))) - before) < 1:
                break
        return count, expected

    def rescaled_waits(self, factor: Factor = lambda o: 1.0) -> Array:
        return np.asarray((self._total(factor) * self.steps.wait)[self.timed & ~self.steps.closes])

    def fits(self, factor: Factor) -> bool:
        """Whether the waits are exponential, and the events right in classes of size, count and composition."""
        squares = []
        shares = self._shares([*map(factor, self.options)])[0]
        for o, seen, share, exposure in zip(self.options, self._seen, shares, self._exposures, strict=True):
            marks = np.minimum(o.s, 3), np.minimum(o.count, 3), o.s == o.u, o.phi > np.median(o.phi)
            classes = np.ravel_multi_index([mark.astype(int) for mark in marks], (4, 4, 2, 2))
            expected = np.bincount(classes, exposure * factor(o))
            counts = np.bincount(classes[seen], share, expected.size)
            enough = expected >= _FEWEST_IN_A_CLASS
            squares += ((counts - expected)[enough] ** 2 / expected[enough]).tolist()
        waits = self.rescaled_waits(factor)
        unfinished = (self.steps.closes | self.steps.open_ends).sum() / waits.size
        blur = is_timed(self.steps, self.total)[1][self.timed].mean()
        gap = max(0.0, stats.kstest(waits, "expon", method="asymp").statistic - unfinished - blur)
        return bool(stats.chi2.sf(sum(squares), len(squares)) > _FIT and 2 * math.exp(-2 * waits.size * gap**2) > _FIT)

    def is_even(self, factor: Factor) -> bool:
        """Whether the events that it rescales show no trend with size, count or φ, as another rate law would."""
        shares = self._shares([*map(factor, self.options)])[0]
        for o, seen, share, exposure in zip(self.options, self._seen, shares, self._exposures, strict=True):
            if np.all(factor(o) == 1) or not exposure.any():
                continue
            for mark in (o.s + o.u, o.count, o.phi):
                away = np.log(np.maximum(mark + 0 * exposure, 1e-3))
                away -= np.average(away, weights=exposure)
                if abs(share @ away[seen]) > _TREND * math.sqrt(exposure * factor(o) @ away**2) + 1e-6:
                    return False
        return True


def _rescalings(evidence: _Evidence, model: SortingModel | PoolModel) -> Iterator[tuple[float, Mistake]]:
    """The best factor for all rates, for both kinds of fusion, and for each kind alone."""
    names = {o.event.name for o in evidence.options}
    fusing = {o.event.name for o in evidence.options if "ratio" in variables(o.event.rate)}
    groups = [names, fusing, *({name} for name in sorted(names))]
    for at, group in enumerate(groups):
        count, expected = evidence.tally(group)
        if expected and group not in groups[:at]:
            scale, error = count / expected, math.sqrt(count) / expected
            causes = (
                another_unit(scale, error, float(model.ratio)),
                ("k", f"a k that is {scale:.2f} times the model's"),
                rate_off(min(group), f"at {scale:.2f} times its rate on average, and every other event right"),
            )
            mistake = Mistake(*causes[min(at, 2)], lambda o, g=group, s=scale: s if o.event.name in g else 1.0)  # type: ignore[misc]
            yield evidence.gain(mistake.factor), mistake


def _another_phi_star(evidence: _Evidence) -> tuple[float, Mistake]:
    def loss(power: float) -> float:
        return -evidence.gain(with_parameters(phi_star=10**power))

    best = optimize.minimize_scalar(loss, bounds=(-4, 3), method="bounded", options={"xatol": 1e-3})
    return -best.fun, Mistake("phi_star", f"a wrong phi*: about {10**best.x:.2g}", with_parameters(phi_star=10**best.x))


def _plain_enough(evidence: _Evidence, mistake: Mistake) -> bool:
    touched = {o.event.name for o in evidence.options if np.any(mistake.factor(o) != 1)}
    return max(evidence.tally(touched)) >= _FEWEST_EVENTS


def cause_in_rates(log: StepLog, model: SortingModel | PoolModel) -> Cause | None:
    evidence = _Evidence(log, model)
    if evidence.rescaled_waits().size < _FEWEST_WAITS:
        return None
    named = [(evidence.gain(mistake.factor), mistake) for mistake in mistakes(model, evidence.steps, evidence.total)]
    if isinstance(model, SortingModel):
        gain, mistake = _another_phi_star(evidence)
        if gain > evidence.gain(with_parameters(phi_star=0.0)) + _FOR_A_FREE_NUMBER:
            named.append((gain - 1, mistake))
    scaled = sorted(_rescalings(evidence, model), key=lambda found: -found[0])
    if not scaled:
        return None
    gain, best = max(named, key=lambda found: found[0])
    if best.plain:
        leads = gain > scaled[0][0] - _FOR_A_FREE_NUMBER and _plain_enough(evidence, best)
    else:
        leads = gain > scaled[0][0] + _OVER_RESCALING
    rivals, margin = [other for other, mistake in named if mistake.words != best.words], _OVER_OTHERS
    if not leads:
        rivals, margin = [other for other, _ in named + scaled[1:]], _OVER_OTHERS + _OVER_RESCALING
        gain, best = scaled[0]
    clear = gain > max(_OVER_THE_MODEL, max(rivals, default=0) + margin)
    clear = clear and (leads or not best.name.endswith("_rate") or evidence.is_even(best.factor))
    return Cause(best.name, best.words) if clear and evidence.fits(best.factor) else None


def why_impossible(log: EventLog, model: SortingModel | PoolModel, faults: ImpossibleLog) -> Cause | None:
    for cause, change in other_chains(model) if isinstance(model, SortingModel) else ():
        try:
            steps_of(log, replace(model, **change), str)
        except (ImpossibleLog, InputError):
            continue
        return cause._replace(words=f"{cause.words}, with which every transition is possible")
    if faults.shapes >= LEAPING_SHAPES:
        return Cause("tau_leaping", "tau-leaping, or a log with rows left out: one row holds several events")
    return None
