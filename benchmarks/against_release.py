"""This checkout beside an earlier commit, each case in a process of its own.

Arguments: the commit (default 01992b7), then any of first, full, largest, both and law (default: all).
The largest case takes five minutes and 7 GB, and so do all the rest.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from _measure import header, machine, row, timed

ROOT = Path(__file__).parent.parent
JOB = """
import resource, time, vesort_exact as ve
from dataclasses import replace
model, solve = ve.SortingModel({model}), lambda model: ve.{call}
solve(replace(model, n_a=9, n_b=9 if model.budding == "both" else 30))  # loads the compiled code
start = time.perf_counter()
found = solve(model)
bound = getattr(found, "rel_error_bound", None) or found.abs_error_bound
print(time.perf_counter() - start, resource.getrusage(0).ru_maxrss * 1024, found.states, bound)
"""
MEAN, LAW = "sorting_time(model, std=False)", "survival(model)"
CASES = {  # the last entry says whether the earlier commit can take it
    "full": [(f"n_a=15, n_b=60, ratio={k}", MEAN, True) for k in (10, 1000)],
    "both": [(f"n_a={n}, n_b={n}, ratio=10, budding='both'", MEAN, n <= 20) for n in (20, 24)],
    "law": [
        ("n_a=20, n_b=20, ratio=3", LAW, True),
        ("n_a=10, n_b=40, ratio=3", LAW, True),
        ("n_a=50, n_b=50, ratio=10", LAW, True),
    ],
    "largest": [("n_a=20, n_b=80, ratio=10", "sorting_time(model, std=False, rtol=1e-6)", False)],
}


def python(source, folder, *words):
    settings = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder)}
    return subprocess.check_output([sys.executable, *words], cwd=folder, env=settings, text=True)


def first_call(source, line):
    with tempfile.TemporaryDirectory() as folder:
        return timed(python, source, folder, "-m", "vesort_exact", *line.split())[1]


def first_calls(sources):
    header("first call, with nothing compiled", "before, seconds", "now", "gain")
    for line in "mfpt --n-a 10 --n-b 10 --ratio 100", "table --n-a 10 --n-b 10,20,40 --ratio 0.01,1,100,1e4":
        rounds = [[first_call(source, line) for source in sources] for _ in range(3)]
        before, now = map(min, zip(*rounds, strict=True))
        row(f"`{line}`", f"{before:.1f}", f"{now:.1f}", f"{before / now:.1f}")


def solves(sources, folder, cases):
    header(
        "case", "states", "before, seconds", "now", "gain", "before, GB", "now", "bytes a state", "bound before", "now"
    )
    for model, call, in_both in cases:
        job = JOB.format(model=model, call=call)
        rounds = [  # in turn, and the best of each, because other work on the host comes and goes
            [list(map(float, python(source, folder, "-c", job).split())) for source in sources[not in_both :]]
            for _ in range(2 if (model, call, in_both) in CASES["full"] else 1)
        ]
        *earlier, now = map(min, zip(*rounds, strict=True))
        before = earlier[0] if earlier else [float("nan")] * 4
        times = f"{before[0]:.3g}", f"{now[0]:.3g}", f"{before[0] / now[0]:.1f}"
        memory = f"{before[1] / 1e9:.2f}", f"{now[1] / 1e9:.2f}", f"{now[1] / now[2]:.0f}"
        row(f"{call.split('(')[0]}, {model}", f"{now[2]:,.0f}", *times, *memory, before[3], now[3])


if __name__ == "__main__":
    commit, parts = (sys.argv[1:] or ["01992b7"])[0], sys.argv[2:] or ["first", *CASES]
    print(machine())
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as cache:
        archive = subprocess.check_output(["git", "archive", commit, "vesort_exact"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", earlier], input=archive, check=True)
        if "first" in parts:
            first_calls((earlier, ROOT))
        solves((earlier, ROOT), cache, [case for part in parts for case in CASES.get(part, ())])
