"""False alarms on right simulators over 1000 seeds, and power on planted faults over 100. About 15 minutes."""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from _measure import header, row

import vesort_exact as ve
from vesort_exact import simulate, validate

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import naive

MILD = ve.SortingModel(n_a=6, n_b=8, ratio=3)
SLOW = ve.SortingModel(n_a=4, n_b=8, ratio=20)


def rounded(log):
    return replace(log, time=np.array([float(f"{time:.4g}") for time in log.time]))


def sizes(seed, **options):
    return validate.sizes(simulate.sizes(n=50, ratio=1, seed=seed, **options), n=50, ratio=1)


RIGHT = {
    "times, 30 runs, nearly exponential": lambda s: validate.times(simulate.times(SLOW, runs=30, seed=s), SLOW),
    "times, 1000 runs, nearly exponential": lambda s: validate.times(simulate.times(SLOW, seed=s), SLOW),
    "times, 300 runs of the plain simulator": lambda s: validate.times(
        naive.times(naive.events(6, 8, 3, 300, s)), MILD
    ),
    "times, censored by an event budget": lambda s: validate.times(simulate.times(MILD, seed=s, max_events=40), MILD),
    "events, 100 runs of the plain simulator": lambda s: validate.events(naive.events(6, 8, 3, 100, s), MILD),
    "events, cut by a time limit": lambda s: validate.events(
        simulate.events(MILD, runs=1000, seed=s, max_time=0.5), MILD
    ),
    "events, times rounded to 4 digits": lambda s: validate.events(
        rounded(simulate.events(SLOW, runs=10, seed=s)), SLOW
    ),
    "sizes, 500 independent snapshots": partial(sizes, snapshots=500),
    "sizes, 3000 correlated snapshots": partial(sizes, snapshots=3000, interval=0.1),
}


def least_alpha(case, seed):
    """The least alpha at which this seed fails; every check's level is proportional to alpha."""
    report = RIGHT[case](seed)
    return min((check.p_value / check.level * report.alpha for check in report.checks), default=1.0)


def normal_theory_fails(seed):
    """The usual variance test: sqrt(n/2) (s^2/sigma^2 - 1) against a normal, two-sided at 0.001."""
    times = simulate.times(SLOW, seed=seed).times
    return abs(times.var(ddof=1) / ve.sorting_time(SLOW).std ** 2 - 1) * (times.size / 2) ** 0.5 > 3.29


def planted(fault, seed):
    if fault == "next event":
        reports = [validate.sizes(naive.snapshots(8, 3, 2000, 3, seed, fault), n=8, ratio=3)]
        words = "after the next event"
    else:
        log, words = naive.events(6, 8, 3, 2000, seed, fault, longest=2.5), naive.FAULTS[fault]
        reports = [validate.times(naive.times(log), MILD), validate.events(log, MILD)]
    named = any(words in finding for report in reports for finding in report.findings)
    return [report.verdict == "fail" for report in reports], named


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        header("right simulator: failures in 1000 seeds", "alpha = 0.001", "0.01", "0.05")
        for case in RIGHT:
            least = np.array(list(pool.map(least_alpha, [case] * 1000, range(1000), chunksize=50)))
            row(case, *(int((least < alpha).sum()) for alpha in (0.001, 0.01, 0.05)))
        row("a normal-theory variance test on the second", sum(pool.map(normal_theory_fails, range(1000))), "", "")

        header("fault: of 100 seeds", "times fails", "events fails", "sizes fails", "cause named")
        for fault in [*naive.FAULTS, "next event"]:
            caught, named = zip(*pool.map(planted, [fault] * 100, range(100)), strict=True)
            counts = np.sum(caught, axis=0).tolist()
            row(fault, *([*counts, ""] if len(counts) == 2 else ["", "", *counts]), sum(named))
