"""The small basis, against steps on every state."""

import numpy as np
import pytest
from scipy import sparse

import vesort_exact as ve
from vesort_exact.chains import stored
from vesort_exact.passage import law
from vesort_exact.solvers.in_time import steppers, uniformization


@pytest.fixture
def bases(monkeypatch):
    """Small chains take the small basis too. Lists the bases that were tried."""
    tried, project = [], steppers.project
    monkeypatch.setattr(steppers, "project", lambda *args: tried.append(project(*args)) or tried[-1])
    monkeypatch.setattr(uniformization, "_WORTH_PROJECTING", 100)
    law._solved.cache_clear()
    yield tried
    law._solved.cache_clear()


@pytest.mark.parametrize(
    "model",
    [
        ve.SortingModel(n_a=20, n_b=20, ratio=5),
        ve.SortingModel(n_a=4, n_b=20, ratio=12),
        ve.SortingModel(n_a=8, n_b=9, ratio=10, phi_star=0.1, budding="both"),
        ve.PoolModel(n=24, ratio=2),
    ],
    ids=["to the end", "with a tail", "both species", "pool"],
)
def test_course_and_survival_agree_with_plain_steps(model, bases, monkeypatch):
    sorting = isinstance(model, ve.SortingModel)
    times = np.geomspace(1e-3, 20 * (ve.sorting_time(model).mean if sorting else 2), 40)
    course, alive = ve.time_course(model, times), sorting and ve.survival(model, times)
    assert len(bases) == 1 + sorting and all(bases)
    monkeypatch.setattr(uniformization, "_WORTH_PROJECTING", 10**9)
    law._solved.cache_clear()
    plain = ve.time_course(model, times)
    assert len(bases) == 1 + sorting
    assert 0 < np.abs(course.mean_counts - plain.mean_counts).max() <= course.mean_error_bound + plain.mean_error_bound
    if sorting:
        assert (
            np.abs(course.n_b_law - plain.n_b_law).sum(axis=1).max() <= course.abs_error_bound + plain.abs_error_bound
        )
        true = ve.survival(model, times)
        assert np.abs(alive.survival - true.survival).max() <= alive.abs_error_bound + true.abs_error_bound < 3e-9
        assert np.abs(alive.density - true.density).max() <= alive.density_error_bound + true.density_error_bound


@pytest.mark.parametrize("aim", [1e-2, 1e-5, 1e-8])
def test_the_bound_of_a_poor_basis_holds_and_is_not_idle(aim, monkeypatch):
    chain = stored.build(ve.SortingModel(n_a=6, n_b=16, ratio=3)).chain
    out = chain.rates.sum(axis=1) + chain.exits[:, 0]
    moves, leaving, rows = chain.rates.T.tocsr() / out.max(), out / out.max(), np.zeros((3, chain.size))
    plain = steppers.Direct(moves, leaving, rows, everything := sparse.eye_array(chain.size, format="csr"))
    plain.advance(30)
    start, true = plain.p.copy(), plain.advance(3000)[1]
    monkeypatch.setattr(steppers, "_AIM", aim)
    monkeypatch.setattr(steppers, "_CHECKED_FROM", 1.0)
    found = steppers.project(moves, leaving, start, true.sum(axis=0), 3000, lambda _: None)
    block, seen = (small := steppers.Projected(found, rows, everything, 1.0)).advance(3000)
    errors = np.abs(seen - true).sum(axis=1)
    assert np.all(errors <= np.cumsum(block[:, steppers.ROUNDING]) * 2.0**-53) and small.strayed < 1000 * errors.max()
    assert np.all(np.abs(seen).sum(axis=1) <= block[:, steppers.DISTANCE])


@pytest.mark.parametrize(("name", "value"), [("MOST_VECTORS", 5), ("_AIM", 1e-6)])
def test_a_basis_that_fails_or_strays_gives_way_to_plain_steps(name, value, bases, monkeypatch):
    monkeypatch.setattr(steppers, name, value)
    monkeypatch.setattr(steppers, "_CHECKED_FROM", 1.0)
    model = ve.SortingModel(n_a=20, n_b=20, ratio=5)
    times = np.linspace(0, 30, 30_001)
    found = ve.survival(model, times)
    assert bases and found.abs_error_bound < 1e-9
    assert np.trapezoid(found.survival, times) == pytest.approx(ve.sorting_time(model).mean, rel=1e-7)
