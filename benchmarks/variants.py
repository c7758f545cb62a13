"""Variants of a million states beside Storm's fastest mode, and the general simulator beside the tuned one.

Needs the peers extra.
"""

import os

from _measure import header, isolated, machine, row, timed
from sorting_times import storm_unsound

import vesort_exact as ve
from vesort_exact.model.sorting import describe

HALVING = ve.Event("halving", takes=1, gives=lambda s: [s // 2, s - s // 2], rate=lambda s: 2 * (s >= 4))
FUSION = ve.Event("fusion", takes=2, gives=lambda s, u: s + u, rate=lambda k_f: k_f)


def ours(model):
    ve.sorting_time(ve.SortingModel(n_a=3, n_b=22, ratio=1, exit_rate=1), method="multilevel")  # loads the code
    time, seconds = timed(ve.sorting_time, model, std=False, repeats=2)
    return time, seconds


def solvers():
    header("model", "states", "ours, s", "peak GB", "proved bound", "Storm, s", "its error", "times faster")
    for model in (
        ve.SortingModel(n_a=20, n_b=21, ratio=10, maturation_rate=0.1),
        ve.SortingModel(n_a=40, n_b=40, ratio=10, exit_rate=0.5),
        ve.SortingModel(n_a=50, n_b=50, ratio=2, kernel="additive"),
    ):
        (time, seconds), peak = isolated(ours, model)
        (mean, theirs, _), _ = isolated(storm_unsound, model)
        figures = (
            f"{seconds:.1f}",
            f"{peak / 1e9:.1f}",
            time.rel_error_bound,
            f"{theirs:.0f}",
            f"{abs(mean / time.mean - 1):.0e}",
        )
        row(describe(model), f"{time.states:,}", *figures, f"{theirs / seconds:.1f}")


def simulators():
    os.environ["VESORT_EXACT_THREADS"] = "1"
    variants = {
        "tuned": {},
        "the same events": {"events": [FUSION]},
        "maturation and exit": {"maturation_rate": 0.1, "exit_rate": 0.5},
        "additive kernel": {"kernel": "additive"},
        "halving": {"events": [HALVING]},
    }
    header("N_A = N_B0, k", *variants)
    for units, ratio in ((20, 10), (1000, 10), (1000, 1), (10_000, 1)):
        speeds = []
        for variant in variants.values():
            model = ve.SortingModel(n_a=units, n_b=units, ratio=ratio, **variant)
            runs, seconds = timed(ve.simulate.times, model, runs=10**6 // units, max_events=10 * units, repeats=3)
            speeds.append(runs.events.sum() / seconds)
        row(
            f"{units:,}, {ratio}",
            f"{speeds[0]:.2g} events a second",
            *(f"{speed / speeds[0]:.2f}" for speed in speeds[1:]),
        )


if __name__ == "__main__":
    print(machine())
    simulators()
    solvers()
