"""The matrix-free solver from N_B0 = 40 up, at phi0 = 0.8 and k = 10. Give the sizes to run (default 40 50 60)."""

import sys

import numpy as np
from _measure import header, isolated, machine, row, timed

import vesort_exact as ve
from vesort_exact._runtime import in_parallel
from vesort_exact.chains import census
from vesort_exact.matrix_free.layout import Layout
from vesort_exact.matrix_free.operator import MatrixFreeCycle


def system(units):
    return ve.SortingModel(n_a=units // 4, n_b=units, ratio=10)


def transitions(units):
    """Each kind of event pairs a state with a partition of what it leaves untouched."""
    below = [census.count_below(units - mass) for mass in range(units + 1)]
    fusions = sum(mass // 2 * below[mass] for mass in range(2, units))
    return below[0] + sum(below[1:]) + sum(below[2:]) + fusions


def solve(units):
    ve.sorting_time(system(17))
    return timed(ve.sorting_time, system(units), std=False, rtol=1e-8 if units <= 70 else 1e-6)


def sweep(units):
    """Seconds for a symmetric sweep with the links kept and ranked afresh, and the bytes that it must move."""
    seconds = []
    for keep in (False, True):
        layout = Layout(units, keep_links=keep)
        cycle = MatrixFreeCycle(system(units), layout)
        x = np.zeros(cycle.size)
        cycle.sweep(x, cycle.source())
        seconds.append(timed(cycle.sweep, x, cycle.source(), repeats=2)[1])
    up, down = np.sum([[links.nbytes for links in layout.links(task)] for task in layout.tasks], axis=0)
    # Rising reads x and writes x and the scratch; falling reads both and writes x.
    return seconds[1], seconds[0], 6 * 8 * cycle.size + up + 2 * down


def bandwidth():
    """Bytes a second of a = a + b on every core, as the peer of a sweep."""
    a, b = np.ones((2, 8, 20_000_000))
    _, seconds = timed(in_parallel, lambda at: np.add(a[at], b[at], out=a[at]).size, range(8), repeats=3)
    return 3 * a.nbytes / seconds


def both_species(units, chain):
    ve.sorting_time(ve.SortingModel(n_a=9, n_b=9, ratio=1, budding="both", chain=chain))
    return timed(
        ve.sorting_time, ve.SortingModel(n_a=units, n_b=units, ratio=10, budding="both", chain=chain), std=False
    )


def main(sizes):
    peak_rate = isolated(bandwidth)[0]
    print(f"{machine()}; memory bandwidth {peak_rate / 1e9:.0f} GB/s")
    names = "seconds", "bound", "iterations", "peak GB", "bytes a state", "transitions a second"
    header("N_B0", "states", "transitions", *names, "share of bandwidth", "slowdown if links are not kept")
    for units in sizes:
        (time, seconds), peak = isolated(solve, units)
        (kept, afresh, moved), _ = isolated(sweep, units)
        counts = (
            f"{time.states:,}",
            f"{transitions(units):.2g}",
            f"{seconds:.3g}",
            time.rel_error_bound,
            time.iterations,
        )
        rates = f"{transitions(units) / kept:.2g}", f"{moved / kept / peak_rate:.0%}", f"{afresh / kept:.1f}"
        row(units, *counts, f"{peak / 1e9:.2f}", f"{peak / time.states:.0f}", *rates)

    header("both species, k = 10", "states", "seconds", "peak GB", "bound")
    for units, chain in [(200, "reduced"), (15, "full"), *[(20, "full")] * (max(sizes) > 60)]:
        (time, seconds), peak = isolated(both_species, units, chain)
        row(
            f"{chain}, {units} + {units}",
            f"{time.states:,}",
            f"{seconds:.2g}",
            f"{peak / 1e9:.2f}",
            time.rel_error_bound,
        )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [40, 50, 60])
