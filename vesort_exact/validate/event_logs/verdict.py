"""An event log against the rate laws, step by step; how its runs end; and whether they are different runs at all."""

from __future__ import annotations

import math

import numpy as np

from ...formats.read.runs import Runs
from ...model.events import key_of
from ...model.pool import PoolModel
from ...model.sorting import SortingModel
from .. import bounds
from ..report import (
    FIT_ALPHA,
    MOST_UNSEEN,
    POWER_Z,
    Cause,
    Check,
    Panel,
    Report,
    all_passed,
    conclude,
    repeated,
    worst_of,
)
from .causes import cause_in_rates
from .steps import NOTHING, StepLog, state_words
from .tallies import STATES, WAIT_EDGES, Channel, Tallies, tallies_of

_FEWEST_RUNS = 10
_SPARE_DIGITS = 12  # in a run's times, beyond those at which two runs would agree by chance


def unsorted_runs(steps: StepLog, model: SortingModel | PoolModel, level: float) -> tuple[list[Check], list[str]]:
    """Runs may stop at a time or after a number of events. They may not stop on reaching a mixed state."""
    last, runs = np.flatnonzero(steps.last_of_run), np.unique(steps.log.run).size
    unsorted = runs - int(steps.sorted_at(steps.after[last]).sum())
    if isinstance(model, PoolModel) or not unsorted:
        return [], []
    notes = [f"{unsorted:,} of {runs:,} runs end before they have sorted."]
    fewest = np.min([column.own for column in steps.columns.values()], axis=0)
    ends, moved = fewest[steps.after[last]], steps.kinds != NOTHING
    lengths = np.add.reduceat(moved, np.flatnonzero(steps.first_of_run), dtype=np.int64)
    stop = int(ends[0])
    if not (runs == last.size >= _FEWEST_RUNS and stop and np.all(ends == stop) and np.ptp(lengths)):
        return [], notes
    if fewest[steps.before[moved]].min() <= stop or any(key_of(event)[0] == "budding" for event in model.events):
        return [], notes
    # Under a time limit, no run may have budded between its last event and the latest of all.
    arrivals = steps.log.time[np.where(moved[last], steps.after[last], steps.before[last])]
    least_rate = float(model.budding_rate) * stop / (1 + float(model.phi_star)) / 2
    p_value = min(1.0, runs * math.exp(-least_rate * (arrivals.max() - arrivals).sum()))
    detail = f"every run stops at {stop} in the mother, and not at 0"
    check = Check(name="end of the runs", p_value=p_value, level=level, detail=detail)
    return [check], notes


def repeated_runs(steps: StepLog) -> int:
    """The runs that have the same times as an earlier one, among those whose times are too fine for chance."""
    first = np.flatnonzero(steps.first_of_run)
    times, closes = steps.log.time[steps.after], steps.kinds == NOTHING
    waits = times - steps.log.time[steps.before]
    digits = np.log10(np.maximum(waits / steps.resolution.step(times), 1)) * ~closes
    telling = np.add.reduceat(digits, first) > 2 * math.log10(first.size) + _SPARE_DIGITS
    marks = np.column_stack([np.add.reduceat(times, first), np.add.reduceat(waits**2, first), times[first]])[telling]
    return len(marks) - len(np.unique(marks, axis=0))


_ALIKE_WAITS, _FEWEST_ALIKE = 0.4, 4  # the share of the waits in one bin, and their number, that no chance explains
_NO_VARIANCE = 1e-9  # what rounding leaves of none
_SURELY_FROZEN, _FEW_WAITS = 1e-12, 30  # the longest wait's p-value; and so few waits that it spoils their test
_OTHER_CHECKS = 7  # share the half of alpha that the rates leave
_RARE = 0.01  # a kind of event this rare does not by itself make a log inconclusive


def _rate_check(name: str, channel: Channel, level: float) -> Check:
    count, exposure, slack = int(channel.counts[0]), float(channel.exposures[0]), channel.slack
    title, p_value = f"rate of {name}", bounds.poisson(count, exposure, slack)
    if not exposure:
        return Check(name=title, p_value=p_value, level=level, detail=f"{count:,} events in no time")
    ratio, error = count / exposure, (math.sqrt(max(count, 1)) + slack / 2) / exposure
    digits = min(12, max(0, 1 - math.floor(math.log10(error * 3))))
    detail = f"{name} runs at {ratio:.{digits}f} +/- {error:.{digits}f} times the model's rate"
    interval = bounds.poisson_interval(count, exposure, slack, level)
    return Check(
        name=title, p_value=p_value, level=level, detail=detail, estimate=ratio, std_error=error, interval=interval
    )


def _longer(tallies: Tallies) -> np.ndarray:
    """The share of the rescaled waits past each edge."""
    return np.asarray(tallies.waits[::-1].cumsum()[::-1] / max(tallies.waits.sum(), 1))


def _wait_checks(tallies: Tallies, level: float) -> list[Check]:
    timed = tallies.waits.sum()
    distance = float(np.abs(_longer(tallies) - np.exp(-WAIT_EDGES)).max()) if timed else 0.0
    p_value = bounds.dkw(distance - (tallies.blur + tallies.unfinished) / max(timed, 1), timed)
    longest = max(tallies.longest[0], 0.0)
    return [
        Check(
            name="waiting times", p_value=p_value, level=level, detail=f"largest gap from exponential {distance:.2g}"
        ),
        Check(
            name="longest wait",
            p_value=min(1.0, tallies.steps * math.exp(-longest)),
            level=level,
            detail=f"{longest:.3g} times the mean for its state",
        ),
    ]


def _channel_checks(tallies: Tallies, level: float) -> list[Check]:
    by_state, mix, with_wait, partners = [], [], [], []
    for name, channel in tallies.channels.items():
        for words, count, exposure in zip(STATES, channel.counts[1:], channel.exposures[1:], strict=True):
            detail = f"worst for {name} with {words}: {count:,.0f} events, expected {exposure:,.1f}"
            by_state.append((bounds.poisson(count, exposure, channel.slack), detail))
        detail = f"worst for {name}: {channel.expected + channel.mix[0]:,.0f} events, expected {channel.expected:,.1f}"
        mix.append((bounds.bernstein(channel.mix[0], channel.mix[1], 1.0), detail))
        for excess, variance in channel.with_wait:
            if variance > _NO_VARIANCE:
                detail = f"worst for {name}: {abs(excess) / math.sqrt(variance):.1f} standard errors"
                with_wait.append((bounds.bernstein(excess, variance, 0.5), detail))
        excess, variance = channel.partners
        if variance > _NO_VARIANCE:
            score = (
                f"{'larger' if excess > 0 else 'smaller'} by {abs(excess) / math.sqrt(variance):.1f} standard errors"
            )
            partners.append((bounds.bernstein(excess, variance, channel.reach), f"worst for {name}: {score}"))
    found = {
        "rates by state": by_state,
        "mix of events": mix,
        "independence of wait and event": with_wait,
        "choice of partners": partners,
    }
    return [worst_of(name, tests, level) for name, tests in found.items()]


def _cause(
    checks: dict[str, Check], tallies: Tallies, steps: StepLog, runs: Runs, model: SortingModel | PoolModel
) -> Cause | None:
    def fit(*names: str) -> bool:
        return all(checks[name].p_value > FIT_ALPHA for name in names)

    alike = tallies.waits.max() > _ALIKE_WAITS * tallies.waits.sum() > _FEWEST_ALIKE  # equal paths then repeat
    if not checks["different runs"].passed and not alike:
        return repeated(checks["different runs"].detail)
    if (ending := checks.get("end of the runs")) and not ending.passed:
        return Cause("stops_early", f"a loop that ends before the mother is pure: {ending.detail}")
    if alike:
        return Cause("mean_waits", "mean waits instead of exponential ones: the rescaled waits hardly vary")
    if not checks["independence of wait and event"].passed and fit("waiting times", "mix of events", "longest wait"):
        words = "one random number for both the wait and the event: each is right alone, and they depend on each other"
        return Cause("one_random_number", words)
    step = tallies.longest[1]
    if (
        checks["longest wait"].p_value < _SURELY_FROZEN
        and steps.part(step, step + 1).closes[0]
        and fit("mix of events")
    ):
        state = state_words(steps.columns, steps.before[step])
        if checks["waiting times"].passed or tallies.waits.sum() < _FEW_WAITS:
            until = runs.where(steps.after[step])
            return Cause("frozen_run", f"a frozen run: it stays at {state} up to {until}, a wait that is impossible")
    return cause_in_rates(steps, model)


def _panels(tallies: Tallies, rates: list[Check]) -> list[Panel]:
    shown = math.log(tallies.steps) + 1 > WAIT_EDGES
    ratios, errors = np.array([[check.estimate or 0.0, check.std_error or 0.0] for check in rates]).T
    edges = WAIT_EDGES[shown]
    return [
        Panel("wait times total rate", "share longer", edges, _longer(tallies)[shown], np.exp(-edges), "semilog"),
        Panel("", "observed over model rate", list(tallies.channels), ratios, np.ones(len(rates)), errors=2 * errors),
    ]


def judge_events(runs: Runs, steps: StepLog, model: SortingModel | PoolModel, alpha: float) -> Report:
    tallies, level = tallies_of(steps), alpha / 2 / _OTHER_CHECKS
    if not tallies.channels or not (tallies.events or tallies.longest[0] > 0):
        return conclude([], runs.notes, alpha=alpha, samples=0, unseen=math.inf, unseen_in="any rate", enough=False)
    rates = [
        _rate_check(name, channel, alpha / 2 / len(tallies.channels)) for name, channel in tallies.channels.items()
    ]
    repeats, (endings, notes) = repeated_runs(steps), unsorted_runs(steps, model, level / 2)
    detail = f"{repeats:,} runs repeat an earlier one"
    checks = [*rates, *_wait_checks(tallies, level), *_channel_checks(tallies, level)]
    checks.append(Check(name="different runs", p_value=float(not repeats), level=level / 2, detail=detail))

    checks, findings, cause = checks + endings, [], None
    if not all_passed(checks):
        cause = _cause({check.name: check for check in checks}, tallies, steps, runs, model)
        findings = [f"{check.detail[0].upper()}{check.detail[1:]}." for check in rates if not check.passed]
        findings *= not (cause and cause.name in ("frozen_run", "repeated_runs"))  # the rates then only look wrong
    if (untimed := 1 - tallies.waits.sum() / max(tallies.events, 1)) and tallies.events:
        findings.append(f"{untimed:.1%} of the waits are too coarsely rounded to time; write more digits.")
    if any(channel.slack**2 > channel.exposures[0] for channel in tallies.channels.values()):
        findings.append("If a time limit cut the runs, end each with its state at that time: it sharpens the rates.")

    reach, channels = bounds.threshold(rates[0].level) + POWER_Z, tallies.channels
    unseen = {
        name: (reach * math.sqrt(exposure) + reach**2 / 6 + channel.slack) / exposure
        if (exposure := channel.exposures[0])
        else math.inf
        for name, channel in channels.items()
    }
    common = [unseen[name] for name, channel in channels.items() if channel.expected > _RARE * tallies.events]
    worst = max(unseen, key=unseen.__getitem__)
    return conclude(
        checks,
        findings + notes + runs.notes,
        alpha=alpha,
        samples=tallies.events,
        unseen=unseen[worst],
        unseen_in=f"the rate of {worst}",
        enough=max(common, default=math.inf) <= MOST_UNSEEN,
        panels=_panels(tallies, rates),
        cause=cause,
        otherwise="if runs were dropped, put them back",
    )
