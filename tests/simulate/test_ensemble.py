import json
import math

import numpy as np
import pytest

import vesort_exact as ve
from vesort_exact import simulate


@pytest.mark.parametrize(
    "system",
    [
        {"n_a": 10, "n_b": 10, "ratio": 0},
        {"n_a": 1, "n_b": 1, "ratio": 5},
        {"n_a": 4, "n_b": 16, "ratio": 100},
        {"n_a": 4, "n_b": 12, "ratio": 20, "phi_star": "0.3", "budding_rate": "0.01"},
        {"n_a": 7, "n_b": 8, "ratio": 300, "budding": "both"},
        {"n_a": 20, "n_b": 80, "ratio": 30, "chain": "reduced"},
    ],
)
def test_against_proved_times(system):
    model = ve.SortingModel(**system)
    time = simulate.rare(model, rtol=0.05)
    assert abs(math.log(time.mean / ve.sorting_time(model).mean)) < 4 * time.rel_standard_error <= 0.21
    assert time.interval[0] < time.mean < time.interval[1]


def test_the_standard_error_is_the_scatter_between_seeds():
    model = ve.SortingModel(n_a=4, n_b=6, ratio=40)
    true, runs = ve.sorting_time(model).mean, [simulate.rare(model, rtol=0.1, seed=seed) for seed in range(30)]
    scores = np.array([math.log(run.mean / true) / run.rel_standard_error for run in runs])
    assert runs[0].method == "weighted ensemble" and abs(scores.mean()) < 0.6 and 0.65 < scores.std() < 1.5


def test_a_seed_gives_one_result_on_any_number_of_threads(run, monkeypatch):
    found = []
    for threads in "1", "3":
        monkeypatch.setenv("VESORT_EXACT_THREADS", threads)
        found.append(json.loads(run("simulate rare --n-a 10 --n-b 10 --ratio 100 --seed 4 --json").stdout))
    assert found[0] == found[1] and found[0]["log10_mean"] == pytest.approx(math.log10(found[0]["mean"]))
    assert 0 < found[0]["rel_standard_error"] <= 0.051


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--ratio 100 --max-events 1e4", 3, "raise --max-events"),
        ("--ratio 1e9", 2, "mfpt"),
        ("--ratio 1 --runs 5", 2, "does not apply"),
        ("--ratio 1 --rtol 0", 2, "--rtol"),
    ],
)
def test_refusals(run, flags, status, words):
    done = run(f"simulate rare --n-a 10 --n-b 10 {flags}")
    assert (done.returncode, done.stdout) == (status, "") and words in done.stderr
