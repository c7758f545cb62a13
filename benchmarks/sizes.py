"""Exact size distributions, beside the same recursion as a plain loop over flint's balls."""

from _measure import header, machine, row, timed
from flint import arb, arb_poly, ctx

import vesort_exact as ve


def plain_balls(n, ratio):
    """From 2N + 128 bits, doubled until every count has 12 digits."""
    bits = 2 * n + 128
    while True:
        with ctx.workprec(bits):
            k, law, moments = arb(ratio), [arb(1)], [arb(0)]
            for units in range(1, n + 1):
                carry = arb(0)
                for blocks in range(units, 0, -1):
                    merging = k * (blocks * (blocks - 1) // 2)
                    stay = (law[blocks - 1] + carry) / (merging + units)
                    law[blocks - 1], carry = stay * units, stay * merging
                moments.append(arb.bin_uiui(n, units) * law[0])
                law.insert(0, arb(0))
            counts = arb_poly(moments)(arb_poly([-1, 1])).coeffs()[1:]
        if min(count.rel_accuracy_bits() for count in counts) > 40:
            return counts
        bits *= 2


if __name__ == "__main__":
    print(machine())
    for method in ("recursion", "acyclic", "linear"):
        ve.size_distribution(n=30, ratio=1, method=method)
    ratios = ("1e-6", "1e-3", "1", "1e3", "1e6")
    header("seconds", *(f"k = {ratio}" for ratio in ratios))
    row("plain loop, N = 1000", *(f"{timed(plain_balls, 1000, ratio)[1]:.2g}" for ratio in ratios))
    for n, method in [(1000, "recursion"), (2000, "recursion"), (5000, "recursion"), (60, "acyclic"), (50, "linear")]:
        row(
            f"{method}, N = {n}",
            *(f"{timed(ve.size_distribution, n=n, ratio=k, method=method)[1]:.2g}" for k in ratios),
        )
