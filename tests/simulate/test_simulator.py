import numpy as np
import pytest
from references import ROOT

import vesort_exact as ve
from vesort_exact import simulate


def score(values, mean):
    return abs(values.mean() - mean) / values.std() * len(values) ** 0.5


@pytest.mark.parametrize("chain", ["full", "reduced"])
@pytest.mark.parametrize("budding", ["b", "both"])
def test_times_follow_the_exact_law(chain, budding):
    model = ve.SortingModel(n_a=5, n_b=9, ratio=4, phi_star="0.1", chain=chain, budding=budding, budding_rate=3)
    runs, exact = simulate.times(model, runs=100_000, seed=1), ve.sorting_time(model)
    assert score(runs.times, exact.mean) < 4
    assert abs(runs.a_left.mean() - exact.chance_a_left) < 0.006
    ve.validate.times(runs, model).assert_passed()
    ve.validate.events(simulate.events(model, runs=3000, seed=2), model).assert_passed()


def test_reduced_chain_at_ten_thousand():
    model = ve.SortingModel(n_a=10_000, n_b=10_000, ratio=10, chain="reduced")
    assert score(simulate.times(model, runs=2000).times, ve.sorting_time(model).mean) < 4


def test_the_published_largest_system():
    model = ve.SortingModel(n_a=20, n_b=80, ratio=1)
    (row,) = [row for row in ve.read_table(ROOT / "vesort_exact/data/figure2.csv") if row.model == model]
    assert score(simulate.times(model, runs=50_000).times, row.time.mean) < 4


@pytest.mark.parametrize("ratio", ["0.1", 1, 10])
def test_sizes_at_a_thousand(ratio):
    taken = simulate.sizes(n=1000, ratio=ratio, snapshots=600)
    ve.validate.sizes(taken, n=1000, ratio=ratio).assert_passed()
    assert (
        score(
            np.array([sizes[0] / 1000 for sizes in taken]),
            ve.size_distribution(n=1000, ratio=ratio, samples=20_000).largest_share,
        )
        < 4
    )


def test_a_seed_fixes_the_result_on_any_number_of_threads(monkeypatch):
    model, found = ve.SortingModel(n_a=9, n_b=9, ratio=3), []
    for threads in ("1", "3"):
        monkeypatch.setenv("VESORT_EXACT_THREADS", threads)
        found.append(
            (
                simulate.times(model, runs=500, seed=7).times,
                np.concatenate(simulate.sizes(n=30, ratio=1, snapshots=200)),
            )
        )
    assert all(map(np.array_equal, *found))
    assert len(set(found[0][0])) == 500 and not set(found[0][0]) & set(simulate.times(model, runs=500, seed=8).times)


def test_budgets_censor():
    model = ve.SortingModel(n_a=6, n_b=6, ratio=5)
    by_events, by_time = simulate.times(model, max_events=20), simulate.times(model, max_time=1)
    assert 0 < by_events.censored.mean() < 1 and set(by_events.events[by_events.censored]) == {20}
    assert np.array_equal(by_time.censored, by_time.times == 1)
    assert abs(by_time.censored.mean() - ve.survival(model, [1]).survival[0]) < 0.06


@pytest.mark.parametrize(("contamination", "purity"), [(0, 1), ("0.2", 1), ("0.3", "0.7")])
def test_patch_simulator_meets_the_exact_time(contamination, purity):
    model = ve.PatchModel(n_a=2, n_b=3, ratio=2, patches=4, contamination=contamination, purity=purity, phi_star="0.1")
    runs = simulate.times(model, runs=40_000)
    assert not runs.censored.any()
    assert score(runs.times, ve.passage_time(model.chain(), model.is_sorted).mean) < 4
