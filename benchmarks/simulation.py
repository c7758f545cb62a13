"""The simulator's speed on one core beside a plain Python one, and its checks of large results."""

import os
import sys
from pathlib import Path

from _measure import header, machine, row, timed

import vesort_exact as ve

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
import naive  # noqa: E402

print(machine())
os.environ["VESORT_EXACT_THREADS"] = "1"
header("simulator, one core", "events a second")
for chain in ("full", "reduced"):
    model = ve.SortingModel(n_a=1000, n_b=1000, ratio=10, chain=chain)
    runs, seconds = timed(ve.simulate.times, model, runs=2000, repeats=2)
    row(f"{chain} chain, N_B0 = 1000, k = 10", f"{runs.events.sum() / seconds:.2g}")
law = ve.size_distribution(n=1000, ratio=1, samples=0)
_, seconds = timed(ve.simulate.sizes, n=1000, ratio=1, snapshots=1000, interval=10, repeats=2)
row(
    "pure pool, N = 1000, k = 1", f"{2 * (1000 - law.mean_counts[0]) * 10_000 / seconds:.2g}"
)  # shedding balances fusion
log, seconds = timed(naive.events, 1000, 1000, 10, 20, 0)
row("plain Python, full chain", f"{len(log['time']) / seconds:.2g}")
del os.environ["VESORT_EXACT_THREADS"]

header("system", "exact", "simulated", "runs")
published = {line.model: line.time for line in ve.read_table(ROOT / "vesort_exact/data/figure2.csv")}
for n_a, n_b, ratio, chain, count in [(20, 80, 1, "full", 10**6), (10**4, 10**4, 10, "reduced", 50_000)]:
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, chain=chain)
    exact, times = published.get(model) or ve.sorting_time(model), ve.simulate.times(model, runs=count).times
    row(
        f"{chain}, {n_a}, {n_b}, {ratio}",
        f"{exact.mean:.6f}",
        f"{times.mean():.4f} ± {times.std() / count**0.5:.4f}",
        f"{count:,}",
    )
