"""An event log against the rate laws, step by step.

Given the state, the wait times the total rate is exponential, the kind of event is chosen by its share of
that rate, and the partners by their weights. Each check sums one of these over the steps, as a martingale.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._errors import InputError
from .._numbers import Number, proportion
from ..formats import logs, read_events, sources
from ..formats.logs import EventLog
from ..model.pool import PoolModel, pool_from
from ..model.sorting import SortingModel, require_chain
from . import _bounds as bounds
from ._causes import common_causes, own_causes, why_impossible
from ._channels import Channel, channels_of
from ._report import MOST_UNSEEN, POWER_Z, Check, Panel, Report, all_passed, conclude, impossible, likely
from ._steps import ImpossibleLog, Steps, steps_of
from ._timing import Timing

_RARE = 0.01  # a kind of event this rare does not by itself make a log inconclusive


def _rate_check(channel: Channel, timing: Timing, level: float) -> Check:
    count, exposure, slack = timing.tally(channel, channel.rate)
    name, p_value = f"rate of {channel.name}", bounds.poisson(count, exposure, slack)
    if not exposure:
        return Check(name=name, p_value=p_value, level=level, detail=f"{count:,} events in no time")
    ratio, error = count / exposure, math.sqrt(max(count, 1)) / exposure
    digits = min(12, max(0, 1 - math.floor(math.log10(error * 3))))
    detail = f"{channel.name} runs at {ratio:.{digits}f} +/- {error:.{digits}f} times the model's rate"
    interval = bounds.poisson_interval(count, exposure, slack, level)
    return Check(
        name=name, p_value=p_value, level=level, detail=detail, estimate=ratio, std_error=error, interval=interval
    )


def _worst(name: str, found: list[tuple[float, str]], level: float) -> Check:
    p_value, detail = min(found, default=(1.0, "nothing to choose from"))
    return Check(name=name, p_value=min(1.0, p_value * max(1, len(found))), level=level, detail=detail)


def _by_state(channel: Channel, steps: Steps, timing: Timing) -> Iterator[tuple[float, str]]:
    change = np.where(steps.first_of_run, 0.0, np.diff(channel.rate, prepend=0.0))
    high = channel.rate > channel.rate[channel.rate > 0].mean()
    for words, among in (("high", high), ("low", ~high), ("just risen", change > 0), ("just fallen", change < 0)):
        count, exposure, slack = timing.tally(channel, channel.rate, among)
        yield (
            bounds.poisson(count, exposure, slack),
            f"worst for {channel.name} with its rate {words}: {count:,} events, expected {exposure:,.1f}",
        )


def _checks(channels: list[Channel], steps: Steps, timing: Timing, alpha: float) -> list[Check]:
    level = alpha / 8  # half of alpha goes to the rates
    checks = [_rate_check(channel, timing, alpha / 2 / len(channels)) for channel in channels]
    p_value, distance = timing.shape(timing.total)
    checks.append(
        Check(name="waiting times", p_value=p_value, level=level, detail=f"largest gap from exponential {distance:.2g}")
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


def _read(data: Any) -> tuple[EventLog, Callable[[int], str], list[str]]:
    if isinstance(data, EventLog):
        return data, lambda row: f"row {row + 1}", []
    sheets = sources.sheets_of(data)
    found, ends = [read_events.events_of(sheet) for sheet in sheets], np.cumsum([len(sheet) for sheet in sheets])
    fields: dict[str, Any] = {
        "run": np.concatenate([log.run + end - len(log.run) for log, end in zip(found, ends, strict=True)])
    }
    for name in ("time", "n_a", "n_b", "counts_a", "counts_b"):
        parts = [getattr(log, name) for log in found]
        missing = [part is None for part in parts]
        if any(missing) and not all(missing):
            raise InputError(f"{sheets[missing.index(True)].source} lacks a column that the other files have")
        fields[name] = None if missing[0] else logs.stack(parts) if name.startswith("counts") else np.concatenate(parts)

    def where(row: int) -> str:
        at = int(np.searchsorted(ends, row, "right"))
        return sheets[at].where(row - ends[at])

    return EventLog(**fields), where, [note for sheet in sheets for note in sheet.notes]


def events(
    data: Any,
    model: SortingModel | PoolModel | None = None,
    *,
    alpha: float = 1e-3,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    budding_rate: Number | None = None,
) -> Report:
    """Judge a log with one row for every event, at any system size, and name the rule that is off.

    Parameters
    ----------
    data : path, list of paths, EventLog or table
        The columns ``run, time, n_b, sizes`` or ``time, B, D1, D2, …``, with times in 1/K, or in the unit of the
        model's ``budding_rate``.
    model : SortingModel or PoolModel
        What the simulator is meant to simulate.
    alpha : float
        The chance, at most, that a right simulator fails.
    n, ratio, phi_star, budding_rate : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.

    Returns
    -------
    Report
        The verdict, the checks, and findings in words.

    Examples
    --------
    >>> log = ve.simulate.events(ve.SortingModel(n_a=50, n_b=50, ratio=4), runs=100)
    >>> ve.validate.events(log, ve.SortingModel(n_a=50, n_b=50, ratio=2)).findings[-1]
    'The data fit k doubled.'
    """
    alpha = proportion(alpha, "alpha")
    if isinstance(subject := model, SortingModel) and n is ratio is phi_star is budding_rate is None:
        require_chain(subject, "an event log")
    elif model is None and n is None:
        raise InputError("give a SortingModel or a PoolModel")
    else:
        subject = pool_from(model, n=n, ratio=ratio, phi_star=phi_star, budding_rate=budding_rate)
        if subject.kernel != "constant":
            raise InputError("an event log is judged for the constant kernel only")
    log, where, notes = _read(data)
    try:
        steps = steps_of(log, subject, where)
    except ImpossibleLog as faults:
        return impossible(
            "possible transitions", [*faults.args, *why_impossible(log, subject), *notes], alpha, log.time.size
        )
    if not steps.end.size:
        return conclude(
            [], notes, alpha=alpha, samples=0, unseen=math.inf, unseen_in="any rate", enough=False, panels=[]
        )

    channels = channels_of(steps, subject)
    timing = Timing.of(steps, channels)
    checks, findings = _checks(channels, steps, timing, alpha), []
    rates = checks[: len(channels)]
    if not all_passed(checks):
        causes = list(common_causes(channels, steps, timing, float(subject.ratio)))
        causes = causes or [cause for channel in channels for cause in own_causes(channel, timing, alpha)]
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
            "", "observed over model rate", [c.name for c in channels], ratios, np.ones(len(rates)), errors=2 * errors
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
