"""An event log against the rate laws, step by step.

Given the state, the wait times the total rate is exponential, the kind of event is chosen by its share of
that rate, and the partners by their weights. Each check sums one of these over the steps, as a martingale.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._numbers import Number, proportion, rational
from ..chains.pool import PoolModel
from ..formats import samples
from ..formats.samples import EventLog
from ..model import SortingModel, require_chain
from . import _bounds as bounds
from ._channels import Channel, channels_of
from ._report import (
    FIT_ALPHA,
    MOST_UNSEEN,
    POWER_Z,
    Check,
    Panel,
    Report,
    all_passed,
    conclude,
    impossible,
    likely,
    unit_words,
)
from ._rounding import Rounding
from ._steps import BACK, FUSE, ImpossibleLog, Steps, steps_of

_MOST_BLUR = 0.2  # a wait is timed only if the rounding step is below this share of its mean
_RARE = 0.01  # a kind of event this rare does not by itself make a log inconclusive


@dataclass(frozen=True)
class _Timing:
    """The steps that are ``timed``, with their waits; other waits are zero.

    A run that a time limit cut off lacks its last wait, worth about one event; ``open_ends`` allows for that.
    """

    timed: Array
    wait: Array
    total: Array
    blur: float
    open_ends: Array

    @classmethod
    def of(cls, steps: Steps, channels: list[Channel]) -> _Timing:
        total = np.sum([channel.rate for channel in channels], axis=0)
        # Whether a step is timed depends on its past alone, so leaving the others out causes no bias.
        blur = total * Rounding.of(steps.end).step(steps.start + 5 / total)
        timed = blur <= _MOST_BLUR
        wait = np.where(timed, steps.end - steps.start, 0.0)
        return cls(
            timed,
            wait,
            total,
            float(blur[timed].sum() / max(timed.sum(), 1)),
            steps.last_of_unfinished & timed,
        )

    def tally(self, channel: Channel, rate: Array, among: Array | bool = True) -> tuple[int, float, float]:
        """The events, their expected number at this rate, and the slack for open ends."""
        at = self.timed & among
        slack = 2 * float((rate / self.total)[self.open_ends].sum())
        return int(np.count_nonzero(channel.happened & at)), float(rate[at] @ self.wait[at]), slack

    def shape(self, rate: Array) -> tuple[float, float]:
        """The p-value and the largest gap of the rescaled waits from the exponential law."""
        uniform = np.sort(-np.expm1(-(rate * self.wait)[self.timed]))
        if not uniform.size:
            return 1.0, 0.0
        gaps = uniform - np.arange(uniform.size) / uniform.size
        distance = float(max(gaps.max(), 1 / uniform.size - gaps.min()))
        return bounds.dkw(distance - self.blur - self.open_ends.sum() / uniform.size, uniform.size), distance

    def log_likelihood(self, happened: Array, rate: Array) -> float:
        return float(np.log(np.maximum(rate[happened & self.timed], 1e-300)).sum() - rate @ self.wait)


def _rate_check(channel: Channel, timing: _Timing, level: float) -> Check:
    count, exposure, slack = timing.tally(channel, channel.rate)
    name, p_value = f"rate of {channel.name}", bounds.poisson(count, exposure, slack)
    if not exposure:
        return Check(name=name, p_value=p_value, level=level, detail=f"{count:,} events in no time")
    ratio, error = count / exposure, math.sqrt(max(count, 1)) / exposure
    digits = min(12, max(0, 1 - math.floor(math.log10(error * 3))))
    detail = f"{channel.name} runs at {ratio:.{digits}f} ± {error:.{digits}f} times the model's rate"
    interval = bounds.poisson_interval(count, exposure, slack, level)
    return Check(
        name=name,
        p_value=p_value,
        level=level,
        detail=detail,
        estimate=ratio,
        std_error=error,
        interval=interval,
    )


def _worst(name: str, found: list[tuple[float, str]], level: float) -> Check:
    p_value, detail = min(found, default=(1.0, "nothing to choose from"))
    return Check(name=name, p_value=min(1.0, p_value * max(1, len(found))), level=level, detail=detail)


def _by_state(channel: Channel, steps: Steps, timing: _Timing) -> Iterator[tuple[float, str]]:
    change = np.where(steps.first_of_run, 0.0, np.diff(channel.rate, prepend=0.0))
    high = channel.rate > channel.rate[channel.rate > 0].mean()
    for words, among in (
        ("high", high),
        ("low", ~high),
        ("just risen", change > 0),
        ("just fallen", change < 0),
    ):
        count, exposure, slack = timing.tally(channel, channel.rate, among)
        yield (
            bounds.poisson(count, exposure, slack),
            f"worst for {channel.name} with its rate {words}: {count:,} events, expected {exposure:,.1f}",
        )


def _checks(channels: list[Channel], steps: Steps, timing: _Timing, alpha: float) -> list[Check]:
    level = alpha / 8  # half of alpha goes to the rates
    checks = [_rate_check(channel, timing, alpha / 2 / len(channels)) for channel in channels]
    p_value, distance = timing.shape(timing.total)
    checks.append(
        Check(
            name="waiting times",
            p_value=p_value,
            level=level,
            detail=f"largest gap from exponential {distance:.2g}",
        )
    )
    mix, partners = [], []
    for channel in channels:
        share, count = channel.rate / timing.total, np.count_nonzero(channel.happened)
        p_value = bounds.bernstein(count - share.sum(), float(share @ (1 - share)), 1.0)
        mix.append((p_value, f"worst for {channel.name}: {count:,} events, expected {share.sum():,.1f}"))
        if choice := channel.choice:
            score = choice.excess / math.sqrt(choice.variance)
            words = (
                f"worst for {channel.name}: {'larger' if score > 0 else 'smaller'} by {abs(score):.1f} standard errors"
            )
            partners.append((bounds.bernstein(choice.excess, choice.variance, choice.reach), words))
    by_state = [found for channel in channels for found in _by_state(channel, steps, timing)]
    return [
        *checks,
        _worst("rates by state", by_state, level),
        _worst("mix of events", mix, level),
        _worst("choice of partners", partners, level),
    ]


def _common_causes(channels: list[Channel], steps: Steps, timing: _Timing, ratio: float) -> Iterator[str]:
    """Causes that touch several rates at once."""
    tallies = [timing.tally(channel, channel.rate) for channel in channels]

    def fit(factors: list[float]) -> bool:
        found = [bounds.poisson(c, f * e, f * s) for (c, e, s), f in zip(tallies, factors, strict=True)]
        return min(found) * len(found) > FIT_ALPHA

    count, exposure = int(timing.timed.sum()), float(timing.total @ timing.wait)
    if not exposure:
        return
    scaled = (timing.total * timing.wait)[timing.timed]
    if count > 10 and scaled.std() < 0.5 * scaled.mean():
        yield "mean waits instead of exponential ones: the rescaled waits hardly vary"
    stale = np.where(steps.first_of_run, timing.total, np.roll(timing.total, 1))
    if (
        timing.log_likelihood(timing.timed, stale)
        > timing.log_likelihood(timing.timed, timing.total * count / exposure) + 5
    ):
        yield "stale propensities: the waits follow the rates of the state before"
    elif not fit([1.0] * len(channels)):
        fusing = [channel.kind in (BACK, FUSE) for channel in channels]
        for words, factor in (("k doubled", 2.0), ("k halved", 0.5)):
            if fit([factor if fuses else 1.0 for fuses in fusing]):
                yield words
        if fit([count / exposure] * len(channels)) and timing.shape(timing.total * count / exposure)[0] > FIT_ALPHA:
            yield unit_words(count / exposure, math.sqrt(count) / exposure, ratio)


def _own_causes(channel: Channel, timing: _Timing, alpha: float) -> Iterator[str]:
    count, exposure, _ = timing.tally(channel, channel.rate)
    if exposure:
        as_is, scaled = (timing.log_likelihood(channel.happened, channel.rate * f) for f in (1.0, count / exposure))
        for words, rival in channel.rivals.items():
            score = timing.log_likelihood(channel.happened, rival)
            if score > max(as_is + 5, scaled - 5) and bounds.poisson(*timing.tally(channel, rival)) > FIT_ALPHA / 10:
                yield words
    if (choice := channel.choice) and bounds.bernstein(choice.excess, choice.variance, choice.reach) < alpha:
        favoured = "large" if choice.excess > 0 else "small"
        yield f"partners chosen by size in {channel.name}: {favoured} ones are favoured"


def _read(data: Any) -> tuple[EventLog, Callable[[int], str], list[str]]:
    if isinstance(data, EventLog):
        return data, lambda row: f"row {row + 1}", []
    sheets = samples.sheets_of(data)
    logs, ends = [samples.events_of(sheet) for sheet in sheets], np.cumsum([len(sheet) for sheet in sheets])
    fields: dict[str, Any] = {
        "run": np.concatenate([log.run + end - len(log.run) for log, end in zip(logs, ends, strict=True)])
    }
    for name in ("time", "n_a", "n_b", "counts_a", "counts_b"):
        parts = [getattr(log, name) for log in logs]
        missing = [part is None for part in parts]
        if any(missing) and not all(missing):
            raise InputError(f"{sheets[missing.index(True)].source} lacks a column that the other files have")
        fields[name] = (
            None if missing[0] else samples.stack(parts) if name.startswith("counts") else np.concatenate(parts)
        )

    def where(row: int) -> str:
        at = int(np.searchsorted(ends, row, "right"))
        return sheets[at].where(row - ends[at])

    return EventLog(**fields), where, [note for sheet in sheets for note in sheet.notes]


def _why_impossible(log: EventLog, model: SortingModel | PoolModel) -> Iterator[str]:
    gaps = np.diff(log.time)[np.diff(log.run) == 0]
    if gaps.size > 3 and np.mean(np.isclose(gaps, np.median(gaps), rtol=1e-3, atol=0)) > 0.7:
        yield "The rows lie on a time grid. An event log needs one row for every event."
    if isinstance(model, SortingModel):
        other = "reduced" if model.chain == "full" else "full"
        for words, rival in (
            (f"the {other} chain (--model {other})", replace(model, chain=other)),
            ("--budding both", replace(model, budding="both")),
        ):
            try:
                steps_of(log, rival, str)
            except (ImpossibleLog, InputError):
                continue
            yield f"Every transition is possible with {words}."


def _subject(model: SortingModel | None, pool: dict[str, Any]) -> tuple[SortingModel | PoolModel, float]:
    given = {name: value for name, value in pool.items() if value is not None}
    if model is not None and not given:
        require_chain(model, "an event log")
        return model, float(model.budding_rate)
    if model is not None or not {"n", "ratio"} <= given.keys():
        raise InputError("give either a model, or n and ratio for a pure pool")
    clock = rational(given.get("budding_rate", 1), "budding_rate", positive=True)
    return PoolModel.of(given["n"], given["ratio"], given.get("phi_star", 0)), float(clock)


def events(
    data: Any,
    model: SortingModel | None = None,
    *,
    alpha: float = 1e-3,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    budding_rate: Number | None = None,
) -> Report:
    """Judge a log with one row for every event, at any system size, and name the rule that is off.

    In memory, ``data`` is a dict or data frame with the columns of a file. For a pure pool give ``n`` and
    ``ratio`` in place of a model.

    Examples
    --------
    >>> import vesort_exact as ve
    >>> log = ve.simulate.events(ve.SortingModel(n_a=50, n_b=50, ratio=4), runs=100)
    >>> events(log, ve.SortingModel(n_a=50, n_b=50, ratio=2)).findings[-1]
    'The data fit k doubled.'
    """
    alpha = proportion(alpha, "alpha")
    subject, clock = _subject(model, {"n": n, "ratio": ratio, "phi_star": phi_star, "budding_rate": budding_rate})
    log, where, notes = _read(data)
    try:
        steps = steps_of(log, subject, where)
    except ImpossibleLog as faults:
        return impossible(
            "possible transitions",
            [*faults.args, *_why_impossible(log, subject), *notes],
            alpha,
            log.time.size,
        )
    if not steps.end.size:
        return conclude(
            [], notes, alpha=alpha, samples=0, unseen=math.inf, unseen_in="any rate", enough=False, panels=[]
        )

    channels = channels_of(steps, subject, clock)
    timing = _Timing.of(steps, channels)
    checks, findings = _checks(channels, steps, timing, alpha), []
    rates = checks[: len(channels)]
    if not all_passed(checks):
        causes = list(_common_causes(channels, steps, timing, float(subject.ratio)))
        causes = causes or [cause for channel in channels for cause in _own_causes(channel, timing, alpha)]
        findings = [f"{check.detail[0].upper()}{check.detail[1:]}." for check in rates if not check.passed]
        findings += likely(causes, "No named cause fits beyond that. If runs were dropped from the log, put them back.")
    if not timing.timed.all():
        findings.append(
            f"{np.mean(~timing.timed):.1%} of the waits are too coarsely rounded to time; write more digits."
        )

    tallies = [timing.tally(channel, channel.rate) for channel in channels]
    reach = bounds.threshold(rates[0].level) + POWER_Z
    unseen = [(reach * math.sqrt(e) + reach**2 / 6 + slack) / e if e else math.inf for _, e, slack in tallies]
    common = [u for u, c in zip(unseen, channels, strict=True) if np.mean(c.rate / timing.total) > _RARE]
    worst = int(np.argmax(unseen))
    waits, grid = (
        np.sort((timing.total * timing.wait)[timing.timed]),
        np.linspace(0, math.log(steps.end.size) + 1, 200),
    )
    ratios, errors = np.array([[check.estimate or 0.0, check.std_error or 0.0] for check in rates]).T
    panels = [
        Panel(
            "wait times total rate",
            "share longer",
            grid,
            1 - np.searchsorted(waits, grid) / max(waits.size, 1),
            np.exp(-grid),
            "semilog",
        ),
        Panel(
            "",
            "observed over model rate",
            [c.name for c in channels],
            ratios,
            np.ones(len(rates)),
            errors=2 * errors,
        ),
    ]
    return conclude(
        checks,
        findings + notes,
        alpha=alpha,
        samples=steps.end.size,
        unseen=unseen[worst],
        unseen_in=f"the rate of {channels[worst].name}",
        enough=max(common) <= MOST_UNSEEN,
        panels=panels,
    )
