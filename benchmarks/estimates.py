"""Whether the errors of estimates and of the weighted ensemble hold, and what both cost.

Arguments: any of coverage, ensemble, both and targets (default: all). Coverage and ensemble take 20 minutes each.
The rule for the error was fixed on other draws than these.
"""

import math
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from importlib import resources
from itertools import islice

import numpy as np
from _measure import header, isolated, machine, row, timed
from scipy.interpolate import AAA

import vesort_exact as ve
from vesort_exact.estimates.extrapolation import WORST_ERROR, estimates

SEED, DRAWS, DEEP, WIDE = 20261221, 300, 24, 100


def draw(at):
    """A model with N_B0 = 40. The last draws lie outside the usual range."""
    rng, wide = np.random.default_rng([SEED, at]), at >= DRAWS
    phi0 = rng.uniform(0.005, 0.975) if wide else rng.uniform(0.05, 0.95)
    ratio = 10 ** (rng.uniform(-4, 6) if wide else rng.uniform(-2, 3))
    star = rng.choice([0, 10 ** rng.uniform(-3, 0), 10 ** rng.uniform(0, 2) if wide else rng.uniform(0, 1)])
    return ve.SortingModel(n_a=round(40 / phi0 - 40), n_b=40, ratio=f"{ratio:.3g}", phi_star=f"{star:.3g}")


def scaled(model, factor):
    return replace(model, n_a=max(1, round(model.n_a * factor)), n_b=round(model.n_b * factor))


def at_level(model, level, std=False):
    return next(islice(estimates(model, std, lambda _: None), level, None))


def shortfall(log10, true, stated, noise=0.0):
    """The true error, less the noise of the truth, over the stated one. NaN for a refusal."""
    if stated is None or stated > WORST_ERROR:
        return math.nan
    return max(abs(math.expm1((log10 - true) * math.log(10))) - noise, 0) / stated


def tested(at):
    model, found, wide = draw(at), {}, ", wider draws" * (at >= DRAWS)
    first = int(model.ratio > 1000)
    guess, true = at_level(model, first, std=True), ve.sorting_time(model, rtol=1e-8)
    found["mean at 40 from 20, against the proved one" + wide] = shortfall(
        guess.log10_mean, true.log10_mean, guess.rel_error
    )
    found["standard deviation, likewise" + wide] = shortfall(
        guess.log10_std, true.log10_std, guess.std_rel_error_estimate
    )
    guess = at_level(far := scaled(model, 25_000), first)
    found[name := "mean at 1e6 from 20, against the estimate from 44" + wide] = math.nan
    if guess.rel_error <= WORST_ERROR:
        better = at_level(far, 3)
        known = better.rel_error <= WORST_ERROR
        found[name] = shortfall(guess.log10_mean, better.log10_mean, guess.rel_error) if known else None
    if at < DEEP:
        guess, true = at_level(large := scaled(model, 1.4), 1), ve.sorting_time(large, std=False)
        found["mean at 56 from 28, against the proved one"] = shortfall(
            guess.log10_mean, true.log10_mean, guess.rel_error
        )
    if not wide:
        found[name := "mean at 1000 by default, against simulation"] = math.nan
        with suppress(ve.AccuracyError, ve.LimitError):
            guess, found[name] = ve.sorting_time(large := scaled(model, 25), estimate=True, std=False), None
            run = ve.simulate.rare(large, rtol=0.01 if guess.mean < 10 else 0.15, seed=at, max_events=2 * 10**8)
            errors = 4.1 if run.method == "weighted ensemble" else 3.3  # exceeded once in 1000
            found[name] = shortfall(
                guess.log10_mean, run.log10_mean, guess.rel_error, math.expm1(errors * run.rel_standard_error)
            )
    return found


def coverage(pool):
    results = list(pool.map(tested, range(DRAWS + WIDE)))
    header("test", "draws", "refused", "no reference", "covered", "missed", "worst true over stated error")
    for name in dict.fromkeys(name for found in results for name in found):
        values = [found[name] for found in results if name in found]
        known = np.array([value for value in values if value is not None])
        counts = np.isnan(known).sum(), values.count(None), (known <= 1).sum(), (known > 1).sum()
        row(name, len(values), *counts, f"{np.nanmax(known):.2f}")
    for at, found in enumerate(results):
        for name in (name for name, value in found.items() if (value or 0) > 1):
            print(f"missed by {found[name]:.2f}: {name}: {draw(at)}", file=sys.stderr)


def sampled(model, seed):
    return ve.simulate.rare(model, rtol=0.1, seed=seed)


def ensemble(pool):
    header("N_A, N_B0, k", "proved time", "method", "95% intervals that cover it", "mean over proved")
    for n_a, n_b, ratio, more in [
        (10, 10, 4, {}),
        (4, 10, 10, {"phi_star": 0.1}),
        (6, 6, 100, {"budding": "both"}),
        (10, 10, 100, {}),
        (4, 16, 100, {}),
        (4, 24, 80, {}),
        (4, 32, 110, {}),
    ]:
        true = ve.sorting_time(model := ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, **more)).mean
        seeds = 100 if n_b <= 10 else 40
        runs = list(pool.map(sampled, [model] * seeds, range(seeds)))
        ratios, covered = (
            np.array([run.mean / true for run in runs]),
            sum(run.interval[0] <= true <= run.interval[1] for run in runs),
        )
        name = ", ".join([*map(str, (n_a, n_b, ratio)), *(f"{key} {value}" for key, value in more.items())])
        row(
            name,
            f"{true:.3g}",
            runs[0].method,
            f"{covered} of {seeds}",
            f"{ratios.mean():.3f} ± {ratios.std() / seeds**0.5:.3f}",
        )


def both(_):
    """The same fit if both species bud. Only an even start has sizes enough."""
    header("k", "fitted from up to 12 + 12", "sampled at 500 + 500")
    for ratio in 0.3, 1, 3:
        sizes, large = np.arange(2, 13), ve.SortingModel(n_a=500, n_b=500, ratio=ratio, budding="both")
        means = [ve.sorting_time(replace(large, n_a=n, n_b=n), std=False).log10_mean for n in sizes]
        with warnings.catch_warnings(action="ignore"):
            fits = [
                AAA(sizes[low:] ** -power, means[low:], max_terms=5)(500**-power)
                for power in (0.5, 1.0)
                for low in (0, 1)
            ]
        run = ve.simulate.rare(large, rtol=0.005)
        row(
            ratio,
            f"{10 ** np.min(fits):.4g} to {10 ** np.max(fits):.4g}",
            f"{run.mean:.4g} ± {run.rel_standard_error:.1%}",
        )


def estimated(model, rtol):
    ve.sorting_time(ve.SortingModel(n_a=1, n_b=60, ratio=0.01), estimate=True)  # loads the compiled code
    return timed(ve.sorting_time, model, estimate=True, rtol=rtol, std=False)


def targets(_):
    header("N_A, N_B0, k", "rtol", "mean", "stated error", "true error", "from", "seconds", "peak GB")
    with resources.as_file(resources.files("vesort_exact") / "data" / "figure2.csv") as path:
        cases = [
            (r.model, 1e-6 if r.model.ratio <= 10 else 1e-4, r.time) for r in ve.read_table(path) if r.model.n_b == 80
        ]
    cases += [(ve.SortingModel(n_a=n_a, n_b=1000, ratio=10), rtol, None) for n_a, rtol in ((1000, 1e-6), (250, 1e-3))]
    for model, rtol, true in cases:
        name = f"{model.n_a}, {model.n_b}, {float(model.ratio):g}"
        try:
            (time, seconds), peak = isolated(estimated, model, rtol)
        except ve.AccuracyError as error:
            row(name, rtol, error, *[""] * 5)
            continue
        error = f"{abs(10 ** (time.log10_mean - true.log10_mean) - 1):.0e}" if true else ""
        row(
            name,
            rtol,
            f"{time.mean:.7g}",
            time.rel_error,
            error,
            time.method.split()[-1],
            f"{seconds:.1f}",
            f"{peak / 1e9:.2f}",
        )
    run, seconds = timed(ve.simulate.rare, ve.SortingModel(n_a=250, n_b=1000, ratio=30))
    print(f"\nsimulate rare at 250, 1000, 30: {run.mean:.3g} ± {run.rel_standard_error:.1%} in {seconds:.0f} s")


def one_thread():
    os.environ["VESORT_EXACT_THREADS"] = "1"


if __name__ == "__main__":
    print(machine())
    with ProcessPoolExecutor(initializer=one_thread) as workers:
        for part in coverage, ensemble, both, targets:
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(workers)
