"""False alarms on right simulators, and power and naming on planted faults.

Arguments: calibration or power, and the number of seeds (default 400, or 25). Each takes some 5 to 10 minutes.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from _measure import header, row

import vesort_exact as ve
from vesort_exact import simulate, validate
from vesort_exact.passage import law

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import naive

MILD = ve.SortingModel(n_a=6, n_b=8, ratio=3)
SLOW = ve.SortingModel(n_a=4, n_b=8, ratio=20)
STIFF = ve.SortingModel(n_a=10, n_b=10, ratio=10_000)
BOTH = ve.SortingModel(n_a=4, n_b=5, ratio=5, budding="both")
POOL = ve.PoolModel(n=14, ratio=1)
GRID = np.linspace(0, 5, 26)


@contextmanager
def out_of_reach(seed):
    """Our simulator as the yardstick, with a seed that changes so that its own noise is put to the test."""
    with patch.dict(law.MAX_STATES, full=0), patch("vesort_exact.validate.reference.SEED", 10**12 * (seed + 1)):
        yield


def rounded(log):
    return replace(log, time=np.array([float(f"{time:.4g}") for time in log.time]))


def unclosed(seed):
    log = simulate.events(STIFF, runs=200, seed=seed, max_time=0.5)
    kept = np.flatnonzero(log.time < 0.5)
    return validate.events(type(log)(*(column[kept] for column in vars(log).values())), STIFF)


def sizes(seed, **options):
    return validate.sizes(simulate.sizes(n=50, ratio=1, seed=seed, **options), n=50, ratio=1)


def on_a_grid(seed):
    """A step from 0.001 to 3, and each way of rounding in turn."""
    step = float(f"{10 ** np.random.default_rng(seed).uniform(-3, 0.5):.3g}")
    times = (np.ceil, np.floor, np.rint)[seed % 3](simulate.times(MILD, runs=10_000, seed=seed).times / step) * step
    return validate.times([float(f"{time:.6g}") for time in times], MILD)


def course(seed, model=MILD, grid=GRID, runs=300):
    return validate.course(simulate.course(model, grid, runs=runs, seed=seed), model)


def means(seed, model=MILD):
    held = simulate.course(model, GRID, runs=300, seed=seed).n_b.reshape(300, -1)
    return validate.course(
        {"time": GRID, "mean": held.mean(axis=0).round(3), "sd": held.std(axis=0).round(3)}, model, runs=300
    )


def against_our_simulator(judge, seed):
    with out_of_reach(seed):
        return judge(seed, ve.SortingModel(n_a=7, n_b=9, ratio=3))


RIGHT = {
    "times, 30 runs, nearly exponential": lambda s: validate.times(simulate.times(SLOW, runs=30, seed=s), SLOW),
    "times, 1000 runs, nearly exponential": lambda s: validate.times(simulate.times(SLOW, seed=s), SLOW),
    "times, 100 runs of the plain simulator": lambda s: validate.times(
        naive.times(naive.events(6, 8, 3, 100, s)), MILD
    ),
    "times, censored by an event budget": lambda s: validate.times(simulate.times(MILD, seed=s, max_events=40), MILD),
    "times, 10,000 on a grid of step 0.001 to 3": on_a_grid,
    "times, against our simulator": partial(
        against_our_simulator, lambda s, m: validate.times(simulate.times(m, seed=s), m)
    ),
    "events, 100 runs of the plain simulator": lambda s: validate.events(naive.events(6, 8, 3, 100, s), MILD),
    "events, cut by a time limit": lambda s: validate.events(
        simulate.events(MILD, runs=1000, seed=s, max_time=0.5), MILD
    ),
    "events, cut with no closing row, k = 10,000": unclosed,
    "events, times rounded to 4 digits": lambda s: validate.events(
        rounded(simulate.events(SLOW, runs=10, seed=s)), SLOW
    ),
    "course, 100 runs of the plain simulator": lambda s: validate.course(
        naive.course(naive.events(6, 8, 3, 100, s), GRID), MILD
    ),
    "course, 3 runs": partial(course, runs=3),
    "course, both species": partial(course, model=BOTH),
    "course, a pool": partial(course, model=POOL),
    "course, 10,000 final states": partial(course, grid=[1.0], runs=10_000),
    "course, means of 300 runs": means,
    "course, against our simulator": partial(against_our_simulator, course),
    "course, means against our simulator": partial(against_our_simulator, means),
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


def planted(fault, runs, seed):
    """For times, course and events: whether it failed, named the fault, and named another."""
    log = naive.events(6, 8, 3, runs, seed, fault, longest=2.5)
    gridded = naive.events(6, 8, 3, runs, seed, fault, leap=GRID[1]) if fault == "tau-leaping" else log
    reports = (
        validate.times(naive.times(log), MILD),
        validate.course(naive.course(gridded, GRID), MILD),
        validate.events(log, MILD),
    )
    right = naive.FAULTS.get(fault, "no name")
    return [(r.verdict == "fail", r.cause == right, r.cause not in (None, right)) for r in reports]


def next_event(seed):
    report = validate.sizes(naive.snapshots(8, 3, 2000, 3, seed, "next event"), n=8, ratio=3)
    return report.verdict == "fail" and report.cause == "next_event"


def calibration(pool, seeds):
    header(f"right simulator: failures in {seeds} seeds", "alpha = 0.001", "0.01", "0.05")
    for case in RIGHT:
        least = np.array(list(pool.map(least_alpha, [case] * seeds, range(seeds), chunksize=25)))
        row(case, *(int((least < alpha).sum()) for alpha in (0.001, 0.01, 0.05)))
    row(
        "for contrast, a normal-theory variance test on the second",
        sum(pool.map(normal_theory_fails, range(seeds))),
        "",
        "",
    )


def power(pool, seeds):
    header(f"fault: of {seeds} seeds, failed / named", "times", "course", "events", "events, 100 runs", "misnamed")
    failed = misnamed = np.zeros(3, int)
    for fault in [*naive.FAULTS, *naive.UNLISTED]:
        many, few = (
            np.sum(list(pool.map(partial(planted, fault, runs), range(seeds))), axis=0)
            for runs in (6000 if fault == "stale phi" else 1000, 100)
        )
        failed, misnamed = failed + (many + few)[:, 0], misnamed + (many + few)[:, 2]
        cells = [f"{counts[0]} / {counts[1]}" for counts in (*many, few[2])]
        row(fault + " (unlisted)" * (fault in naive.UNLISTED), *cells, " + ".join(map(str, (many + few)[:, 2])))
    row(
        "misnamed of failed, at both sizes",
        *(f"{bad} of {all_}" for bad, all_ in zip(misnamed, failed, strict=True)),
        "",
        "",
    )
    print(f"\nsizes, the state after the next event: failed and named in {sum(pool.map(next_event, range(seeds)))}")


if __name__ == "__main__":
    os.environ["VESORT_EXACT_THREADS"] = "1"
    with ProcessPoolExecutor() as workers:
        for part, default in ((calibration, 400), (power, 25)):
            if sys.argv[1:2] in ([], [part.__name__]):
                part(workers, int(sys.argv[2]) if sys.argv[2:] else default)
