"""How often the interval of a sampled time holds the proved one."""

import numpy as np
import pytest

import vesort_exact as ve


@pytest.mark.parametrize(
    ("method", "ratio", "seeds"), [("plain runs", 1, 100), ("weighted ensemble", 40, 25)], ids=["plain", "ensemble"]
)
def test_intervals_and_standard_errors_cover_as_often_as_they_say(method, ratio, seeds):
    model = ve.SortingModel(n_a=2, n_b=3, ratio=ratio)
    true, runs = ve.sorting_time(model).mean, [ve.simulate.rare(model, rtol=0.25, seed=seed) for seed in range(seeds)]
    assert {run.method for run in runs} == {method}
    assert np.mean([run.interval[0] <= true <= run.interval[1] for run in runs]) >= 0.8
    assert 0.6 < np.sqrt(np.mean([(np.log(run.mean / true) / run.rel_standard_error) ** 2 for run in runs])) < 1.5
