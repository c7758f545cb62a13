"""The gallery of tests/gallery.py beside scipy's `spsolve` and Storm's fastest mode. Needs the peers extra.

Arguments: the numbers of states (default 1e5 1e6). Errors are relative, against our proved values; for a law, the
worst among the probabilities above 1e-100. A peer that runs out of time is not tried on a larger size.
"""

import math
import os
import sys
from pathlib import Path

import numpy as np
from _measure import header, isolated, machine, row, timed
from scipy import sparse
from scipy.sparse.linalg import spsolve

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import gallery

PATIENCE = 25  # seconds, with the start of the process


def ours(problem):
    options = {} if problem.target is None else {"std": False}
    found, seconds = timed(problem.solve, **options)
    assert (problem.error(found) or 0) <= found.rel_error_bound
    return found.probabilities if problem.target is None else found.mean, seconds, found


def by_scipy(problem):
    if problem.target is not None:
        matrix = -problem.generator[~problem.target][:, ~problem.target].tocsc()
        return timed(lambda: spsolve(matrix, np.ones(matrix.shape[0]))[0])
    matrix = problem.generator.T.tocsc()
    fixed = int(np.argmax(matrix.diagonal()))  # the weight of the state that is left most slowly is set to 1
    rest = np.arange(matrix.shape[0]) != fixed
    law, seconds = timed(spsolve, matrix[rest][:, rest], -matrix[rest][:, [fixed]].toarray().ravel())
    law = np.insert(law, fixed, 1.0)
    return law / law.sum(), seconds


def by_storm(problem):
    """The check alone, on a matrix that it gets for free."""
    import stormpy
    from stormpy import analysis, datastructures, models

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm logs to standard output
    rates = sparse.csr_array(problem.generator.maximum(0)).sorted_indices().tocoo()
    builder, labels = datastructures.SparseMatrixBuilder[float](*rates.shape), models.StateLabeling(rates.shape[0])
    builder.add_next_values(rates.row.tolist(), rates.col.tolist(), rates.data.tolist())
    for name, states in (
        ("init", [0]),
        ("goal", [] if problem.target is None else np.flatnonzero(problem.target).tolist()),
    ):
        labels.add_label(name)
        labels.set_states(name, datastructures.BitVector(rates.shape[0], states))
    parts = models.SparseModelComponents[float](builder.build(), labels, rate_transitions=True)
    model, settings = models.SparseCtmc[float](parts), stormpy.environments.Environment()
    if problem.target is None:
        law, seconds = timed(analysis.compute_steady_state_distribution, model, environment=settings)
        return np.array([law.get_value(state) for state in range(rates.shape[0])]), seconds
    goal = stormpy.parse_properties('T=? [ F "goal" ]')[0]
    return timed(lambda: stormpy.model_checking(model, goal, environment=settings).get_value(0))


def beside(peer, problem, true):
    try:
        (value, seconds), _ = isolated(peer, problem, patience=PATIENCE)
    except TimeoutError:
        return None
    seen = np.ravel(true) > 1e-100
    error = np.abs(np.ravel(value)[seen] / np.ravel(true)[seen] - 1).max()
    return f"{seconds:.2g}", f"{error:.0e}" if math.isfinite(error) else "not a number"


if __name__ == "__main__":
    print(machine())
    gallery.network(40_000).solve()  # loads the compiled code
    gallery.filling_queue(1000).solve(rtol=2e-12)
    header("chain", "states", "method", "seconds", "bound", "scipy, seconds", "error", "Storm, seconds", "error")
    for make in gallery.GALLERY:
        peers = dict.fromkeys((by_scipy, by_storm), True)
        for size in map(float, sys.argv[1:] or [1e5, 1e6]):
            problem = make(min(int(size), {"tandem": 524_288, "cluster": 599_076}.get(make.__name__, 10**9)))
            true, seconds, found = ours(problem)
            peers = {peer: alive and beside(peer, problem, true) for peer, alive in peers.items()}
            cells = [cell for result in peers.values() for cell in result or (f"over {PATIENCE}", "")]
            name, states = make.__name__.replace("_", " "), f"{problem.generator.shape[0]:,}"
            row(name, states, found.method.split()[0], f"{seconds:.2g}", found.rel_error_bound, *cells)
