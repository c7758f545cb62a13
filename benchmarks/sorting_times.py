"""Mean sorting times beside general tools: time and error. Needs the peers extra; --quick skips the long rows."""

import csv
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from _measure import header, isolated, machine, row, timed

import vesort_exact as ve

DATA = Path(__file__).parent.parent / "tests" / "data"


def ours(model):
    ve.sorting_time(ve.SortingModel(n_a=3, n_b=17, ratio=1, chain=model.chain))  # loads the compiled code
    ve.sorting_time(ve.SortingModel(n_a=3, n_b=13, ratio=1, chain=model.chain))
    time, seconds = timed(ve.sorting_time, model, std=False, repeats=5)
    return time.mean, seconds, time.rel_error_bound


def storm(model, sound=True):
    """Building and checking, with the default settings, which are sound ones."""
    import stormpy

    from vesort_exact.formats.export import prism, reactions

    def solve(program):
        properties = stormpy.parse_properties('R{"time"}=? [ F "sorted" ]', program)
        built = stormpy.build_model(program, properties)
        settings = stormpy.environments.default(built) if sound else stormpy.environments.Environment()
        return stormpy.model_checking(built, properties[0], environment=settings).get_value(built.initial_states[0])

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm logs to standard output
    with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
        file.write(prism.to_prism(reactions.network_of(model)))
        file.flush()
        return *timed(solve, stormpy.parse_prism_program(file.name, prism_compatibility=True)), None


def storm_unsound(model):
    return storm(model, sound=False)


def spsolve(model):
    """The solve alone, on our generator."""
    from scipy.sparse.linalg import spsolve

    matrix = -ve.generator(model).matrix[:-1, :-1].tocsc()
    times, seconds = timed(spsolve, matrix, np.ones(matrix.shape[0]), repeats=3)
    return times[0], seconds, None


def gth(model):
    """The solve alone, of the chain that restarts at rate 1 after sorting."""
    from quantecon import gth_solve

    gth_solve(np.ones((2, 2)))
    matrix = ve.generator(model).matrix.toarray()
    matrix[-1, 0] = 1
    law, seconds = timed(gth_solve, matrix)
    return law[:-1].sum() / law[-1], seconds, None


def truth(model):
    """From tests/data; or else by another of our solvers, in ball arithmetic for the reduced chain."""
    for name in ("mfpt.csv", "mfpt_large.csv"):
        with open(DATA / name) as stream:
            for line in csv.DictReader(stream):
                numbers = {key: line[key] for key in ("n_a", "n_b", "ratio", "phi_star")}
                if model == ve.SortingModel(chain=line["model"], budding=line["budding"], **numbers):
                    return float(line["mean"])
    options = {"rtol": 1e-14} if model.chain == "reduced" else {"rtol": 1e-11, "method": "elimination"}
    return ve.sorting_time(model, std=False, **options).mean


def against_peers(quick):
    cases = [
        (4, 16, 100, "full", [spsolve, storm, storm_unsound]),
        (10, 10, 10_000, "full", [spsolve, storm, storm_unsound]),
        (20, 20, 100, "full", [spsolve, gth]),
        (10, 40, 4, "full", [] if quick else [storm, storm_unsound]),
        (50, 50, 10, "full", [] if quick else [storm_unsound]),
        (10**6, 10**6, 10, "reduced", []),
    ]
    header("chain, N_A, N_B0, k", "tool", "seconds", "peak GB", "mean", "relative error", "proved bound")
    for n_a, n_b, ratio, chain, peers in cases:
        model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, chain=chain)
        exact = truth(model)
        for tool in [ours, *peers]:
            name, patience = f"{chain}, {n_a}, {n_b}, {ratio}", 10 if n_b < 20 else 400
            try:
                (mean, seconds, bound), peak = isolated(tool, model, patience=None if tool is ours else patience)
            except TimeoutError:
                row(name, tool.__name__, f"over {patience}", "", "no answer", "", "")
                continue
            figures = (
                f"{seconds:.3g}",
                f"{peak / 1e9:.2f}",
                f"{mean:.6g}",
                f"{abs(mean / exact - 1):.0e}",
                bound or "none",
            )
            row(name, tool.__name__, *figures)


def orderings():
    from vesort_exact.chains import stored
    from vesort_exact.solvers.direct import elimination

    header("elimination", "order", "entries in a factor", "seconds")
    for options in ({"n_b": 16}, {"n_b": 20}, {"n_a": 200, "n_b": 200, "chain": "reduced", "budding": "both"}):
        model = ve.SortingModel(**{"n_a": 20, "ratio": 100} | options)
        pattern = elimination.symmetric_pattern(stored.build(model).chain.rates)
        for setting in ("", "scipy"):
            os.environ["VESORT_EXACT_ORDERING"] = setting
            order, library = elimination.fill_reducing_order(pattern)
            _, seconds = timed(ve.sorting_time, model, std=False, method="elimination", repeats=3)
            name = f"{model.chain}, budding {model.budding}, {model.n_a} + {model.n_b}"
            row(name, library, f"{elimination.fill(pattern, order, np.inf)[0]:,}", f"{seconds:.2g}")
    del os.environ["VESORT_EXACT_ORDERING"]


if __name__ == "__main__":
    print(machine())
    against_peers("--quick" in sys.argv)
    orderings()
