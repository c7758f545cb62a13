"""Do the fast and the slow regime survive contamination? Exact for a tiny system, simulated for a larger one."""

import vesort_exact as ve

RATIOS, LEVELS = ("0.3", "1", "3", "10", "30", "100"), ("0", "0.001", "0.01", "0.1")


def exact(ratio, contamination):
    model = ve.PatchModel(n_a=3, n_b=3, ratio=ratio, patches=4, contamination=contamination)
    return ve.sorting_time(model, std=False).mean


def simulated(ratio, contamination):
    model = ve.PatchModel(n_a=10, n_b=10, ratio=ratio, patches=10, contamination=contamination, purity="0.8")
    runs = ve.simulate.times(model, runs=200, max_events=300_000)
    return f"{'>' * bool(runs.censored.any())}{runs.times.mean():.3g}+/-{runs.times.std() / 200**0.5:.1g}"


print("Exact: 3 + 3 units of 4 patches, sorted when perfectly pure\n  eps \\ k" + "".join(f"{k:>11}" for k in RATIOS))
for level in LEVELS:
    print(f"{level:>9}" + "".join(f"{exact(k, level):11.4g}" for k in RATIOS))
print("\nSimulated: 10 + 10 units of 10 patches, sorted at 80% purity (mean +/- standard error)")
for level in LEVELS[:3]:
    print(f"{level:>9}" + "".join(f"{simulated(k, level):>15}" for k in RATIOS[:5]))
