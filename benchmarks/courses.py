"""The time course beside the survival, and the time and memory of judging long files.

--quick skips the longest files, and --files all but the files.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _measure import header, isolated, machine, row, timed

import vesort_exact as ve
from vesort_exact.passage import law

MODEL, FLAGS = ve.SortingModel(n_a=6, n_b=8, ratio=3), "--n-a 6 --n-b 8 --ratio 3"


def survival(model, times):
    law._solved.cache_clear()
    return ve.survival(model, times)


def beside_the_survival():
    header("system", "states", "survival, seconds", "course at 100 times, seconds", "ratio", "its bound")
    for n_a, n_b, ratio, more in [
        (10, 10, 10_000, {}),
        (20, 20, 10, {}),
        (30, 30, 10, {}),
        (10, 40, 3, {}),
        (12, 12, 3, {"budding": "both"}),
        (5000, 5000, 3, {"chain": "reduced"}),
    ]:
        model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, **more)
        times, repeats = np.linspace(0, 5 * ve.sorting_time(model).mean, 100), 3 if n_b <= 20 else 1
        _, before = timed(survival, model, times, repeats=repeats)
        course, seconds = timed(ve.time_course, model, times, repeats=repeats)
        name = ", ".join(map(str, [n_a, n_b, ratio, *more.values()]))
        row(
            name,
            f"{course.states:,}",
            f"{before:.2g}",
            f"{seconds:.2g}",
            f"{seconds / before:.2f}",
            course.abs_error_bound,
        )


def judge(kind, path):
    report, seconds = timed(getattr(ve.validate, kind), path, MODEL)
    return report.verdict, seconds


def write_counts(path, runs, one_file):
    """Runs of 100 rows with a column for each size, as SBML tools write them."""
    log = ve.simulate.course(MODEL, np.linspace(0, 4.95, 100), runs=runs)
    table, names = (
        np.column_stack([log.time, log.n_b, log.counts_b.toarray()[:, 1:]]),
        "time,B," + ",".join(f"D{s}" for s in range(1, 9)),
    )
    if not one_file:
        path.mkdir()
    for at, part in enumerate([table] if one_file else np.split(table, runs)):
        np.savetxt(path if one_file else path / f"{at}.csv", part, "%g", ",", header=names, comments="")


def long_files(quick):
    header("file", "rows", "seconds", "peak GB", "verdict")
    with tempfile.TemporaryDirectory() as name:
        for at, (runs, one_file) in enumerate([(10**4, True), (10**4, False), *[(10**5 - 1, True)] * (not quick)]):
            isolated(write_counts, path := Path(name, str(at)), runs, one_file)
            (verdict, seconds), peak = isolated(judge, "course", path)
            row(
                "course, " + ("one file" if one_file else "a file a run"),
                f"{100 * runs:,}",
                f"{seconds:.1f}",
                f"{peak / 1e9:.2f}",
                verdict,
            )
        for kind, runs in [("times", 10**6), ("events", 37_000), *[("events", 360_000)] * (not quick)]:
            path = Path(name, kind)
            line = [
                sys.executable,
                "-m",
                "vesort_exact",
                "simulate",
                kind,
                *FLAGS.split(),
                "--runs",
                str(runs),
                "--out",
                path,
            ]
            subprocess.run(line, check=True, capture_output=True)
            (verdict, seconds), peak = isolated(judge, kind, path)
            with open(path, "rb") as stream:
                row(kind, f"{sum(1 for _ in stream) - 1:,}", f"{seconds:.1f}", f"{peak / 1e9:.2f}", verdict)


if __name__ == "__main__":
    print(machine())
    ve.validate.course(ve.simulate.course(MODEL, [1]), MODEL)
    survival(MODEL, [1])
    long_files("--quick" in sys.argv)  # first, because a child process starts with its parent's peak memory
    if "--files" not in sys.argv:
        beside_the_survival()
