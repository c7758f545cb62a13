"""Rates from an event log, in closed form: a count of events over their exposure, with Poisson's exact interval."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._support.errors import InputError
from .._support.numbers import proportion, require_kind
from ..formats.logs import EventLog
from ..formats.read import sources
from ..formats.read.runs import runs_of
from ..model.formulas import factors, variables
from ..model.pool import PoolModel
from ..model.sorting import SortingModel, require_chain
from ..validate.event_logs.steps import ImpossibleLog, steps_of
from ..validate.event_logs.tallies import Channel, tallies_of
from ..validate.event_logs.verdict import judge_events
from ..validate.report import Panel
from ..validate.runs import of_log
from .profile import Fit, Interval, finished, free_names, profile_panel, with_values

FREE = ("ratio", "fusion_rate", "budding_rate", "maturation_rate", "exit_rate")


class _Count(NamedTuple):
    """Events, and how many are expected. A run that was cut off may lack its last wait, which is worth ``slack``
    more."""

    events: float
    exposure: float
    slack: float

    @classmethod
    def of(cls, channels: list[Channel]) -> _Count:
        return cls(*np.sum([(0, 0, 0), *((c.counts[0], c.exposures[0], c.slack) for c in channels)], axis=0).tolist())

    def factor(self, level: float) -> tuple[float, float, float]:
        """On the rate: the best, and Garwood's interval."""
        low = special.gammaincinv(self.events, (1 - level) / 2) if self.events else 0.0
        high = special.gammaincinv(self.events + 1, (1 + level) / 2)
        return self.events / self.exposure, float(low / (self.exposure + self.slack)), float(high / self.exposure)

    def over(self, other: _Count, level: float) -> tuple[float, float, float]:
        """The quotient of two factors. Given their sum, one count is binomial; this is Clopper and Pearson's
        interval."""
        low = special.betaincinv(self.events, other.events + 1, (1 - level) / 2) if self.events else 0.0
        high = special.betaincinv(self.events + 1, other.events, (1 + level) / 2)
        best, low, high = self.events / other.events, low / (1 - low), high / (1 - high)
        scale = other.exposure / self.exposure
        return (
            best * scale,
            float(low * scale / (1 + self.slack / self.exposure)),
            float(high * scale * (1 + other.slack / other.exposure)),
        )


def _is_factor(channel: Channel, parameter: str) -> bool:
    """Whether its rate is in proportion to this parameter, which it must be unless it does not depend on it."""
    found = [part for part in factors(channel.event.rate) if parameter in variables(part[0])]
    if found not in ([], [(parameter, 1)]):
        raise InputError(
            f"the rate of {channel.event.name} is not in proportion to {parameter}, so there is no closed form; "
            "use `fit.times|fit times`"
        )
    return bool(found)


def _groups(channels: list[Channel], names: list[str]) -> dict[str, list[Channel]]:
    """The events that tell each free parameter. If K and fusion are both free, K is told by the others."""
    symbols = {name: {"fusion_rate": "ratio", "budding_rate": "K"}.get(name, name) for name in names}
    groups = {name: [c for c in channels if _is_factor(c, symbol)] for name, symbol in symbols.items()}
    if "budding_rate" in names and "ratio" in symbols.values():
        groups["budding_rate"] = [c for c in groups["budding_rate"] if not _is_factor(c, "ratio")]
    for name, group in groups.items():
        if not _Count.of(group).exposure:
            raise InputError(f"no event with the rate {name} could have happened in this log")
    return groups


def events(
    data: Any, model: SortingModel | PoolModel, *, free: Any = ("ratio",), level: float = 0.95, columns: Any = None
) -> Fit:
    """The rates that best explain a log of every event, in closed form and with exact intervals, at any system size.

    Parameters
    ----------
    data : path, list of paths, EventLog or table
        As for ``validate.events``, in the unit of 1/``budding_rate``.
    model : SortingModel or PoolModel
        The model, with the values of what is not free.
    free : list of str
        Any of ratio (or fusion_rate), budding_rate, maturation_rate and exit_rate.
    level : float
        The confidence of the intervals.
    columns : mapping or list, optional
        Which column holds what, as for ``validate.events``.

    Returns
    -------
    Fit
        The estimates and their intervals; in ``event_rates``, those of every single event; and whether the model fits.

    Examples
    --------
    >>> log = ve.simulate.events(ve.SortingModel(n_a=50, n_b=50, ratio=6), runs=100)
    >>> print(f"{ve.fit.events(log, ve.SortingModel(n_a=50, n_b=50, ratio=3)).estimates['ratio']:.0f}")
    6
    """
    require_kind(model, SortingModel | PoolModel, "model", "a SortingModel or a PoolModel")
    names = free_names(free, FREE if isinstance(model, SortingModel) else FREE[:3])
    if isinstance(model, SortingModel):
        require_chain(model, "a fit to an event log")
    level, start = proportion(level, "level"), with_values(model, dict.fromkeys(names, 1.0))
    runs = of_log(data) if isinstance(data, EventLog) and columns is None else runs_of(sources.read(data, columns))
    best = start
    for _ in range(2):  # which waits are too coarsely rounded to time depends on the rates
        try:
            tallies = tallies_of(steps_of(runs.log, trial := best, runs.where))
        except ImpossibleLog as faults:
            raise InputError(
                f"this is no event log of this model: {faults.args[0]}; `validate.events|validate events` says more"
            ) from None
        groups = _groups([*tallies.channels.values()], names)
        counts = {name: _Count.of(group) for name, group in groups.items()}
        if "budding_rate" in names and not counts["budding_rate"].events:
            raise InputError("the log has no event that tells the budding rate")
        found = {name: count.factor(level) for name, count in counts.items()}
        if {"ratio", "budding_rate"} <= {*names}:
            found["ratio"] = counts["ratio"].over(counts["budding_rate"], level)
        now = vars(trial) | {"fusion_rate": trial.ratio * trial.budding_rate}
        values = {name: [float(now[name]) * factor for factor in each] for name, each in found.items()}
        best = with_values(model, {name: each[0] or each[2] * 1e-9 for name, each in values.items()}, 6)

    steps = steps_of(runs.log, best, runs.where)
    channels, report = tallies_of(steps).channels, judge_events(runs, steps, best, 0.01)
    # The free parameters have fixed each group's sum; so within a group the counts are multinomial.
    p_value, squares = min(check.p_value / check.level * report.alpha for check in report.checks), 0.0
    tested = [channel for channel in channels.values() if channel.exposures[0] > 5]
    for channel in tested:
        nearest = np.clip(channel.counts[0], channel.exposures[0], channel.exposures[0] + channel.slack)
        squares += 2 * special.kl_div(channel.counts[0], nearest)
    if len(tested) > len(names):
        p_value = min(2 * p_value, 2 * special.chdtrc(len(tested) - len(names), squares))
    # Nothing is relative to a best rate of 0.
    absent = {channel.event.name for name, count in counts.items() if not count.events for channel in groups[name]}
    rates = {
        name: _Count.of([channel]).factor(level)
        for name, channel in channels.items()
        if channel.exposures[0] and channel.event.name not in absent
    }
    intervals: dict[str, Interval] = {name: (low or None, high) for name, (_, low, high) in values.items()}
    middle, low, high = np.transpose([*rates.values()])
    fields = {
        "estimates": {name: each[0] for name, each in values.items()},
        "intervals": intervals,
        "pieces": {name: [interval] for name, interval in intervals.items()},
        "level": level,
        "model": best,
        "log_likelihood": float(sum(channel.log_rates - channel.exposures[0] for channel in channels.values())),
        "notes": [
            finding
            for finding in report.findings[1:]
            if report.verdict == "fail" or "runs" in finding or "rounded" in finding
        ],
        "_panels": [
            _profile(name, values[name][0], count, level)
            for name, count in counts.items()
            if count.events and not (name == "ratio" and "budding_rate" in names)
        ],
    }
    panel = Panel(
        "", "observed over best model's rate", list(rates), middle, np.ones(len(rates)), errors=(high - low) / 2
    )
    read, method = runs.read | {"runs": np.unique(runs.log.run).size}, "the kind and time of each event"
    return finished(
        fields,
        [],
        panel,
        read,
        samples=report.samples,
        method=method,
        p_value=min(float(p_value), 1.0),
        event_rates=rates,
    )


def _profile(name: str, best: float, count: _Count, level: float) -> Panel:
    steps = np.linspace(-4, 4, 41) / math.sqrt(count.events)
    below = count.events * (steps - np.expm1(steps))
    return profile_panel(name, best * np.exp(steps), below, level)
