"""What limits a sweep of the matrix-free solver. Give the sizes N_B0 to run (default 50 60 70)."""

import sys

import numpy as np
from _measure import header, isolated, machine, row, timed

import vesort_exact as ve
from vesort_exact._support.runtime import in_parallel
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


def sweep(units):
    """Seconds for a symmetric sweep with the links kept and ranked afresh, and the bytes that it must move."""
    seconds = []
    for keep in (False, True):
        layout = Layout(units, keep_links=keep)
        cycle = MatrixFreeCycle(system(units), layout)
        x = np.zeros(cycle.size)
        cycle.sweep(x, cycle.source())
        seconds.append(timed(cycle.sweep, x, cycle.source(), repeats=2)[1])
    fusions, sheds, backs, _ = np.sum([[a.nbytes for a in layout.links(task)] for task in layout.tasks], axis=0)
    # Back fusion reaches too far for the caches, so each of its transitions is a read, once rising and once falling.
    far = sum(census.count_below(units - size) for size in range(2, units))
    return seconds[1], seconds[0], 8 * (6 * cycle.size + 2 * far) + fusions + 2 * (sheds + backs)


def bandwidth():
    """Bytes a second of a = a + b on every core, as the peer of a sweep."""
    a, b = np.ones((2, 8, 20_000_000))
    _, seconds = timed(in_parallel, lambda at: np.add(a[at], b[at], out=a[at]).size, range(8), repeats=3)
    return 3 * a.nbytes / seconds


def main(sizes):
    peak_rate = isolated(bandwidth)[0]
    print(f"{machine()}; memory bandwidth {peak_rate / 1e9:.0f} GB/s")
    header(
        "N_B0", "transitions", "a second", "bytes read and written, share of bandwidth", "slowdown without kept links"
    )
    for units in sizes:
        (kept, afresh, moved), _ = isolated(sweep, units)
        rates = f"{transitions(units) / kept:.2g}", f"{moved / kept / peak_rate:.0%}", f"{afresh / kept:.1f}"
        row(units, f"{transitions(units):.2g}", *rates)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [50, 60, 70])
