"""Do patches leave the crossover where it is? The k at which the sampled time is three times that at k = 1."""

import numpy as np

import vesort_exact as ve

UNITS, RUNS = 20, 200


def knee(patches, contamination):
    def log_mean(ratio):
        model = ve.PatchModel(
            n_a=UNITS, n_b=UNITS, ratio=ratio, patches=patches, contamination=contamination, purity="0.9"
        )
        return np.log(ve.simulate.times(model, runs=RUNS).times.mean())

    ratios, logs = [1.0], [log_mean(1)]
    while logs[-1] < logs[0] + np.log(3):
        ratios.append(1.5 * ratios[-1])
        logs.append(log_mean(ratios[-1]))
    return np.exp(np.interp(logs[0] + np.log(3), logs[-2:], np.log(ratios[-2:])))


print(f"{UNITS} + {UNITS} units, sorted at 90% purity; Eq. 9 has k = {ve.theory.crossover(0.5):g}. Good to about 5%.")
for patches, contamination in [(1, "0"), (10, "0.001"), (10, "0.01"), (50, "0.01"), (10, "0.03")]:
    print(f"{patches:3} patches, contamination {contamination:6} k = {knee(patches, contamination):.1f}")
