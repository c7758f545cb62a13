import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import optional

import vesort_exact as ve
from vesort_exact.chains import stored
from vesort_exact.matrix_free.layout import Layout
from vesort_exact.matrix_free.operator import MatrixFreeCycle
from vesort_exact.matrix_free.product import ProductCycle
from vesort_exact.solvers import certificate, choice
from vesort_exact.solvers.direct import elimination
from vesort_exact.solvers.iterative.multilevel import Multilevel

MODEL = ve.SortingModel(n_a=3, n_b=12, ratio=4)


def solvers():
    yield Multilevel(MatrixFreeCycle(MODEL, Layout(12, keep_links=True)))
    yield Multilevel(ProductCycle(ve.SortingModel(n_a=4, n_b=6, ratio=4, budding="both")))
    yield choice.solver_for(stored.build(MODEL).chain)[0]


def test_a_sweep_reports_its_residual_and_the_aggregated_chain_is_the_operators():
    rng = np.random.default_rng(0)
    for solver in list(solvers())[:2]:
        cycle = solver.cycle
        x, rhs = rng.uniform(1, 2, (2, cycle.size))
        left, swept = cycle.sweep(x, rhs), cycle.work.copy()
        scale = cycle.gather(swept)
        assert np.all(np.abs(cycle.gather(cycle.inflow(swept) + rhs - swept) - left) < 1e-13 * scale)
        coarse, factors = cycle.coarse(swept), rng.uniform(1, 2, scale.size)
        cycle.rescale(swept, factors)
        assert np.all(np.abs(cycle.gather(swept - cycle.inflow(swept)) - coarse @ factors) < 1e-13 * scale)


@given(
    st.integers(1, 5),
    st.integers(1, 6),
    st.integers(-2, 2) | st.integers(-99, 99),
    st.sampled_from([0, 1e-30, 0.1, 1e100]),
)
def test_the_product_of_two_pools_against_elimination(n_a, n_b, power, phi_star):
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=f"3e{power}", phi_star=phi_star, budding="both")
    found, true = (ve.sorting_time(model, method=method) for method in ("matrix-free", "elimination"))
    assert abs(found.log10_mean - true.log10_mean) <= found.rel_error_bound + true.rel_error_bound
    assert abs(found.log10_std - true.log10_std) <= found.std_rel_error_bound + true.std_rel_error_bound
    assert found.chance_a_left == pytest.approx(true.chance_a_left, rel=2e-8, abs=0)


@given(st.integers(0, 2**32), st.floats(-9, -2), st.booleans())
def test_a_spoiled_solution_is_bounded_and_never_understated(seed, power, smooth):
    for solver in solvers():
        cycle = solver.cycle
        x, _ = solver.solve(cycle.source(), 1e-12)
        y, _ = solver.solve(x.copy(), 1e-6)
        shape = y / x / (y / x).max() if smooth else np.random.default_rng(seed).uniform(-1, 1, x.size)
        spoiled = x * (1 + 10**power * shape)
        bound = certificate.residual(cycle, spoiled, cycle.source(), x) * certificate.amplification(cycle, y, x)
        assert np.abs(x / spoiled - 1).max() <= bound
        if smooth:  # the error that iterations leave: small steps hide it, and the bound is sharp for it
            assert bound < 1.1 * 10**power


def test_a_vector_that_proves_nothing_is_rejected():
    for solver in solvers():
        x, _ = solver.solve(solver.cycle.source(), 1e-10)
        assert certificate.amplification(solver.cycle, x.copy(), x) == math.inf
        assert certificate.residual(solver.cycle, x * np.nan, solver.cycle.source(), x) == math.inf


@pytest.mark.extras
@pytest.mark.parametrize("library", ["SuperLU", "CHOLMOD"])
def test_either_ordering_cuts_fill_and_gives_the_same_time(library, monkeypatch):
    if library == "CHOLMOD":
        optional("sksparse.cholmod")
    monkeypatch.setenv("VESORT_EXACT_ORDERING", "scipy" if library == "SuperLU" else "")
    pattern = elimination.symmetric_pattern(stored.build(MODEL).chain.rates)
    order, used = elimination.fill_reducing_order(pattern)
    assert used == library and sorted(order) == list(range(195))
    assert elimination.fill(pattern, order, math.inf)[0] < 0.8 * elimination.fill(pattern, np.arange(195), math.inf)[0]
    time = ve.sorting_time(MODEL)
    assert library in time.method
    assert time.mean == pytest.approx(ve.sorting_time(MODEL, exact=True).mean, rel=time.rel_error_bound)


def test_fill_count_is_that_of_a_dense_factor():
    pattern = elimination.symmetric_pattern(stored.build(MODEL).chain.rates)
    order = np.random.default_rng(0).permutation(195)
    factor = np.linalg.cholesky(pattern.toarray()[np.ix_(order, order)])
    assert elimination.fill(pattern, order, math.inf)[0] == np.count_nonzero(factor) - 195


def test_a_stalled_solve_does_not_borrow_an_earlier_proof(monkeypatch):
    solver, _ = choice.solver_for(stored.build(ve.SortingModel(n_a=4, n_b=12, ratio=30)).chain, "multilevel")
    x, bound = solver.solve(solver.cycle.source(), 1e-9)
    monkeypatch.setattr("vesort_exact.solvers.iterative.multilevel._MAX_ITERATIONS", 1)
    assert bound < 1e-9 and solver.solve(solver.cycle.holding(x)[0], 1e-9)[1] == float("inf")
