"""Whether the errors of estimates and of the weighted ensemble hold, and what both cost.

Arguments: any of proofs, agreement, refusals, ensemble, both and targets (default: all). Each takes up to 20 minutes.
With --release FOLDER, targets also times the checkout there.
"""

import json
import math
import os
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
from _measure import header, machine, row
from scipy.interpolate import AAA

import vesort_exact as ve
from vesort_exact.estimates import quantiles, routes

SEED, DRAWS, PROVED, WIDE, PAIRS = 20261221, 300, 100, 50, 100


def draw(at):
    """A model with N_B0 = 40. The last draws lie outside the usual range."""
    rng, wide = np.random.default_rng([SEED, at]), at >= DRAWS
    phi0 = rng.uniform(0.005, 0.975) if wide else rng.uniform(0.05, 0.95)
    ratio = 10 ** (rng.uniform(-4, 6) if wide else rng.uniform(-2, 3))
    star = rng.choice([0, 10 ** rng.uniform(-3, 0), 10 ** rng.uniform(0, 2) if wide else rng.uniform(0, 1)])
    return ve.SortingModel(n_a=round(40 / phi0 - 40), n_b=40, ratio=f"{ratio:.3g}", phi_star=f"{star:.3g}")


def scaled(model, factor):
    return replace(model, n_a=max(1, round(model.n_a * factor)), n_b=round(model.n_b * factor))


def silent(_):
    pass


def by_route(route, model, enough=0.0, most=None, std=False):
    """The last guess of one route, up to the first with this error or to so many; None if none is to be trusted."""
    found = None
    for guess in islice(routes.by_route(route, *routes.ladder_for(model), std, silent), most):
        if (guess := routes._weighed([guess])).error < min(0.26, found.error if found else 1):
            found = guess
        if guess.error < enough:
            break
    return found and routes.as_time(model, found)


def shortfall(guess, true, noise=0.0):
    """The true error, less that of the reference, over the stated one. NaN for a refusal, None for no reference."""
    if guess is None or true is None:
        return math.nan if guess is None else None
    off = abs(math.expm1((guess.log10_mean - true.log10_mean) * math.log(10)))
    return max(off - noise - getattr(true, "rel_error", 0), 0) / guess.rel_error


def sharper(guess, true):
    return true if guess and true and true.rel_error < guess.rel_error / 2 else None


def against_proofs(at):
    model, found = draw(at), {}
    first, true = 1 + int(model.ratio > 1000), ve.sorting_time(model, rtol=1e-8)
    found["fits: mean at 40, against the proved one"] = shortfall(
        guess := by_route("fits", model, most=first, std=True), true
    )
    deviations = (
        time and time.std and replace(time, log10_mean=time.log10_std, rel_error_estimate=time.std_rel_error_estimate)
        for time in (guess, true)
    )
    found["fits: standard deviation, likewise"] = shortfall(*deviations)
    if guess := by_route("cut", model, 1e-3):
        found["one large daughter: mean at 40, against the proved one"] = shortfall(guess, true)
    if at % 8 == 0:
        levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
        with suppress(ve.AccuracyError):
            *_, shape = islice(quantiles.quantiles(small := scaled(model, 0.85), 1e-2, silent), 2)
            wanted, true = (
                np.log(-np.log1p(-levels)),
                ve.survival(small, probabilities=levels).log10_quantiles * math.log(10),
            )
            off = np.abs(quantiles.curve_of(shape.logs, shape.errors).log_time(np.exp(wanted)) - true)
            found["quantiles at 34 from 20, the worst of five, against the proved ones"] = np.max(
                off / np.interp(wanted, quantiles.LOGS, np.minimum(shape.errors, 700))
            )
    return found


def against_each_other(at):
    """In the slow regime, at N_B0 from 100 to 1000, where two routes reach."""
    rng, found = np.random.default_rng([SEED, at, 1]), {}
    phi0, n_b, star = (
        rng.uniform(0.2, 0.9),
        round(10 ** rng.uniform(2, 2.6 + 0.4 * (at % 2))),
        rng.choice([0, 10 ** rng.uniform(-2, 0)]),
    )
    crowding = 10 ** (rng.uniform(0.75, 1.7) if at % 2 else rng.uniform(-1, 0.7))
    ratio = n_b / phi0 / (1 + star) / crowding
    model = ve.SortingModel(n_a=round(n_b / phi0 - n_b), n_b=n_b, ratio=f"{ratio:.3g}", phi_star=f"{star:.3g}")
    if at % 2:
        guess = by_route("hops", model, 1e-9, 4)
        found["hops, against fits to larger sizes"] = shortfall(
            guess, sharper(guess, by_route("fits", model, guess.rel_error / 5 if guess else 1, 7))
        )
    else:
        rough, sharp, fits = by_route("cut", model, 0.1), by_route("cut", model, 1e-3), by_route("fits", model, most=5)
        found["one large daughter, against a larger cut"] = shortfall(rough, sharper(rough, sharp))
        found["one large daughter, against fits"] = shortfall(rough, sharper(rough, fits))
        found["fits, against one large daughter"] = shortfall(fits, sharper(fits, sharp))
        ladder, _ = routes.ladder_for(model)
        sizes = routes._one_large_daughter(ladder, 10**4, 0.5, silent) if at % 4 == 0 else ()
        if forecasts := [value for value, _ in islice(sizes, 6) if value.error < 0.26]:
            name = "one large daughter at the same k/N, the first forecast against the last"
            found[name] = max(abs(forecasts[0].z - forecasts[-1].z) - forecasts[-1].error, 0) / forecasts[0].error
    return found


def by_default(at):
    model, name = scaled(draw(at), 25), "the default at N_B0 = 1000, against simulation"
    for guess in routes.estimates(model, False, silent):
        if guess.rel_error <= 1e-2:
            break
    else:
        return {name: math.nan, "refused there, and at rtol 0.3 too": math.nan if guess.rel_error > 0.3 else None}
    if guess.mean > 10:
        return {name: None}
    times = ve.simulate.times(model, runs=2_000, seed=at).times
    true = SimpleNamespace(log10_mean=math.log10(times.mean()))
    return {name: shortfall(guess, true, 3.3 * times.std() / times.mean() / times.size**0.5)}


def report(results):
    header("test", "draws", "refused", "no reference", "covered", "missed", "worst true over stated error")
    for name in dict.fromkeys(name for found in results for name in found):
        values = [found[name] for found in results if name in found]
        known = np.array([value for value in values if value is not None], float)
        counts = np.isnan(known).sum(), values.count(None), (known <= 1).sum(), (known > 1).sum()
        row(name, len(values), *counts, f"{np.nanmax(known, initial=0):.2f}")
    for at, found in enumerate(results):
        for name in (name for name, value in found.items() if (value or 0) > 1):
            print(f"draw {at} missed by {found[name]:.2f}: {name}", file=sys.stderr)


def proofs(pool):
    report([*pool.map(against_proofs, range(DRAWS - PROVED, DRAWS + WIDE))])


def agreement(pool):
    report([*pool.map(against_each_other, range(PAIRS))])


def refusals(pool):
    report([*pool.map(by_default, range(DRAWS))])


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


def estimated(numbers, rtol, folder):
    """In a fresh process, by the checkout in the folder if one is given."""
    script = f"""
import json, resource, time, vesort_exact as ve
for n_b, ratio in (60, 0.01), (61, 300):  # loads the compiled code
    ve.sorting_time(ve.SortingModel(n_a=600, n_b=n_b, ratio=ratio), estimate=True, std=False, rtol=1e-5)
start, model = time.perf_counter(), ve.SortingModel(n_a={numbers[0]}, n_b={numbers[1]}, ratio={numbers[2]})
try:
    found = ve.sorting_time(model, estimate=True, rtol={rtol}, std=False)
    cells = [f"{{found.log10_mean:.7f}}", found.rel_error, found.method.removeprefix("estimate by ")]
except ve.AccuracyError:
    cells = ["refused", "", ""]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(json.dumps([*cells, f"{{time.perf_counter() - start:.1f}}", f"{{peak:.2f}}"]))
"""
    return json.loads(
        subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, check=True).stdout
    )


def targets(_):
    release = sys.argv[sys.argv.index("--release") + 1] if "--release" in sys.argv else None
    header("N_A, N_B0, k", "rtol", "log10 of the mean", "stated error", "route", "seconds", "peak GB", "release")
    for *numbers, rtol in (
        (20, 80, 100, 1e-6),
        (1000, 1000, 10, 1e-6),
        (250, 1000, 1000, 1e-3),
        (1000, 1000, 10**4, 1e-3),
        (250, 1000, 100, 0.02),
    ):
        before = release and estimated(numbers, rtol, release)
        row(
            ", ".join(map(str, numbers)),
            rtol,
            *estimated(numbers, rtol, None),
            before and f"{'refused' * (before[0] == 'refused')} in {before[3]} s",
        )


def one_thread():
    os.environ["VESORT_EXACT_THREADS"] = "1"


if __name__ == "__main__":
    print(machine())
    with ProcessPoolExecutor(initializer=one_thread) as workers:
        for part in proofs, agreement, refusals, ensemble, both, targets:
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(workers)
