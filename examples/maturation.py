"""Maturation races sorting: the chance that the mother ends as pure B, against k and the maturation rate c.

With a file name, it draws the picture of docs/variants.md.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import vesort_exact as ve

ratios = np.geomspace(1, 1000, 25)
for rate in (1, 0.1, 0.01, 0.001):
    times = [ve.sorting_time(ve.SortingModel(n_a=5, n_b=5, ratio=k, maturation_rate=rate), std=False) for k in ratios]
    print(
        f"c = {rate}: matures first with chance {times[0].chance_b_left:.2g} at k = 1, "
        f"{times[-1].chance_b_left:.5g} at 1000"
    )
    plt.semilogx(ratios, [time.chance_b_left for time in times], label=f"$c = {rate}\\,K$")
plt.gca().set(
    xlabel="fusion over budding rate, $k$", ylabel="chance to mature before sorting", title="$N_A = N_{B0} = 5$"
)
plt.legend()
plt.gcf().set_size_inches(5.2, 3.4)
for name in sys.argv[1:]:
    plt.savefig(name, dpi=150, bbox_inches="tight")
