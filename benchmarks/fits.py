"""Whether the intervals of fits cover the truth as often as they say, and what fits cost.

The data come from tests/naive.py, which shares no code with the package. Arguments: coverage or cost (default: both).
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from _measure import header, machine, row, timed

import vesort_exact as ve

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import naive

SETS, SEED = 400, 20261221


def times(seed, ratio, samples, film=False):
    """Runs that end by themselves, or that are filmed in frames of a third of their mean, for two means."""
    model, found = ve.SortingModel(n_a=4, n_b=5, ratio=ratio), naive.times(naive.events(4, 5, ratio, samples, seed))
    if not film:
        return ve.fit.times(found, model)
    frame = round(ve.sorting_time(model).mean / 3, 2)
    return ve.fit.times(np.ceil(np.divide(found, frame)) * frame, model, frame=frame, max_time=6 * frame)


def events(seed, ratio, samples):
    return ve.fit.events(
        naive.events(4, 5, ratio, max(samples // 10, 10), seed), ve.SortingModel(n_a=4, n_b=5, ratio=1)
    )


def sizes(seed, ratio, samples, n=10, pooled=False):
    taken = naive.snapshots(n, ratio, samples // (1 if n == 10 else 10) + 10, 4, seed)
    if pooled:
        taken = dict(zip(("size", "count"), np.unique(np.concatenate(taken), return_counts=True), strict=True))
    return ve.fit.sizes(taken, ve.PoolModel(n=n, ratio=1))


CASES = {
    "times, fast regime (k from 0.1 to 4)": (times, 0.1, 4, {}),
    "times, slow regime (k from 4 to 16)": (times, 4, 16, {}),
    "times in frames, censored": (times, 0.5, 16, {"film": True}),
    "events": (events, 0.5, 16, {}),
    "sizes, whole partitions": (sizes, 0.1, 3, {}),
    "sizes, pooled histogram": (sizes, 0.1, 3, {"n": 32, "pooled": True}),
}


def tried(name, seed):
    os.environ["VESORT_EXACT_THREADS"] = "1"
    (fit, low, high, options), rng = CASES[name], np.random.default_rng([SEED, seed, [*CASES].index(name)])
    ratio, samples = round(low * (high / low) ** rng.random(), 3), round(20 * 100 ** rng.random())
    found = fit(int(rng.integers(2**62)), ratio, samples, **options)
    covered = any((low or 0) <= ratio <= (high or np.inf) for low, high in found.pieces["ratio"])
    return covered, None in found.intervals["ratio"], samples < 100, not found.fits


def coverage():
    header("data: 20 to 2,000 samples", "sets", "covered", "with under 100 samples", "open", "said not to fit, at 1%")
    with ProcessPoolExecutor() as pool:
        for name in CASES:
            covered, is_open, few, misfit = np.array([*pool.map(tried, [name] * SETS, range(SETS), chunksize=10)]).T
            row(
                name,
                SETS,
                f"{covered.mean():.1%}",
                f"{covered[few].mean():.1%}",
                f"{is_open.mean():.0%}",
                f"{misfit.mean():.1%}",
            )


def cost():
    header("fit of k", "seconds", "in calls of", "each, seconds", "calls")
    ve.fit.times(
        ve.simulate.times(small := ve.SortingModel(n_a=18, n_b=18, ratio=10)), small
    )  # loads the compiled code
    ve.survival(small)
    for ratio in 1, 10, 40:
        data = ve.simulate.times(model := ve.SortingModel(n_a=20, n_b=20, ratio=ratio), runs=1000).times
        seconds, each = (
            timed(ve.fit.times, data, model)[1],
            min(timed(ve.survival, replace(model, ratio=ratio + at / 1e3), data)[1] for at in range(3)),
        )
        row(
            f"1,000 times, N_B0 = 20, k = {ratio}", f"{seconds:.1f}", "survival", f"{each:.2f}", f"{seconds / each:.0f}"
        )
    data = ve.sample_sizes(pool := ve.PoolModel(n=1000, ratio=1), samples=1000)
    each, seconds = timed(ve.size_distribution, pool, repeats=2)[1], timed(ve.fit.sizes, data, pool)[1]
    row("1,000 snapshots, N = 1000", f"{seconds:.1f}", "sizes", f"{each:.2f}", f"{seconds / each:.0f}")


if __name__ == "__main__":
    print(machine())
    for part in coverage, cost:
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
