import os
from dataclasses import replace

import naive
import numpy as np
import pandas as pd
import pytest

import vesort_exact as ve
from vesort_exact import simulate, validate

MODEL, FLAGS = ve.SortingModel(n_a=6, n_b=8, ratio=3), "--n-a 6 --n-b 8 --ratio 3"
GRID = np.linspace(0, 4, 41)


def says(report, words):
    return any(words in finding for finding in report.findings)


def frame(runs=400, fault=None, **options):
    found = pd.DataFrame(naive.course(naive.events(6, 8, 3, runs, 0, fault, **options), GRID)).rename(
        columns={"n_b": "B"}
    )
    sizes = found.pop("sizes")
    return found.assign(**{f"D{s}": [held.count(s) for held in sizes] for s in range(1, 9)})


@pytest.fixture(scope="module")
def right():
    return frame()


def test_every_layout_of_the_same_runs_gives_the_same_report(right, tmp_path):
    runs = [part.drop(columns="run") for _, part in right.groupby("run")]
    (tmp_path / "runs").mkdir()
    for at, part in enumerate(runs):
        part.to_csv(tmp_path / "runs" / f"{at:03}.csv", index=False)
    right.drop(columns="run").to_csv(tmp_path / "one.csv.gz", index=False)
    np.savez(
        tmp_path / "wide.npz", time=GRID, **{name: right[name].to_numpy().reshape(400, -1) for name in list(right)[2:]}
    )
    after = right.B.eq(0)
    layouts = [
        tmp_path / "runs",
        tmp_path / "one.csv.gz",
        tmp_path / "wide.npz",
        [part.set_index("time") for part in runs],
        right.sort_values(["time", "run"]),
        right[~(after & after.shift(fill_value=False))],  # each run stops once it has sorted
        right.assign(D1=np.where(after, 99, right.D1)),  # whatever the daughters then do
        right.drop(columns="D8"),
    ]
    report = validate.course(right, MODEL)
    assert (report.verdict, report.samples) == ("pass", 400) and 0.05 < report.unseen_bias < 0.3
    assert all(validate.course(layout, MODEL) == report for layout in layouts)


def test_less_than_whole_runs(right):
    at_one, by_time = right[right.time == 0.5], right.groupby("time").B
    reports = [
        validate.course(right[["time", "B"]], MODEL),
        validate.course(right[["time", "B", "D1", "D3"]], MODEL),
        validate.course(at_one.drop(columns="run"), MODEL),
        validate.course(at_one[["B"]], MODEL, time=0.5),
        validate.course(by_time.agg(["mean", "std", "count"]).round(3), MODEL),
        validate.course({"time": GRID, "B_mean": by_time.mean()}, MODEL, runs=400),
    ]
    assert [(report.verdict, report.samples) for report in reports] == [("pass", 400)] * 6
    assert validate.course(at_one[["B"]], MODEL, time=0.7).verdict == "fail"
    assert (
        validate.course({"time": GRID, "mean": by_time.mean(), "sd": 1.4 * by_time.std()}, MODEL, runs=400).verdict
        == "fail"
    )
    assert validate.course(right[right.run < 3], MODEL).verdict == "inconclusive"


@pytest.mark.parametrize(("runs", "grid"), [(300, GRID), (100, GRID[:31:2])])
def test_a_pass_states_its_power_truly(runs, grid):
    report = validate.course(simulate.course(MODEL, grid, runs=runs), MODEL)
    assert report.verdict == "pass"
    for speed in (1 + report.unseen_bias, 1 / (1 + report.unseen_bias)):
        biased = ve.SortingModel(n_a=6, n_b=8, ratio=3, budding_rate=speed)
        samples = (
            {"time": grid, "B": simulate.course(biased, grid, runs=runs, seed=s).n_b.reshape(runs, -1)}
            for s in range(20)
        )
        assert sum(validate.course(sample, MODEL).verdict == "fail" for sample in samples) >= 19


@pytest.mark.parametrize("seeds", [1, 3, 40])
def test_repeated_runs_come_before_any_other_cause(seeds):
    for seed in range(6):
        few = naive.course(naive.events(6, 8, 3, seeds, seed), GRID[:31:2])
        runs = {name: few[name] * (120 // seeds) for name in ("time", "n_b", "sizes")}
        assert validate.course(runs, MODEL).cause == "repeated_runs"


def test_runs_that_are_alike_for_another_reason_are_not_called_repeated():
    assert validate.course(simulate.course(MODEL, [0.3, 0.8], runs=30_000), MODEL).verdict == "pass"
    log = simulate.course(MODEL, 600 * GRID)
    assert validate.course(replace(log, time=log.time / 600), MODEL).cause is None


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("k doubled", "k_doubled"),
        ("time in 1/k_f", "time_unit"),
        ("tau-leaping", "tau_leaping"),
        ("pairs counted twice", None),
    ],
)
def test_planted_faults(fault, cause):
    report = validate.course(frame(600, fault, leap=0.1), MODEL)
    assert (report.verdict, report.cause) == ("fail", cause)


def test_repeated_runs_do_not_pass():
    report = validate.course(frame(400, "each seed four times"), MODEL)
    assert report.verdict != "pass" and report.cause == "repeated_runs"


@pytest.mark.parametrize("ratio", [3, 30])
def test_one_frozen_run_fails_even_where_sorting_is_slow(ratio):
    stuck = {"time": np.linspace(0, 10, 501), "B": [8] + [7] * 500, "sizes": [""] + ["1"] * 500}
    report = validate.events(stuck, ve.SortingModel(n_a=6, n_b=8, ratio=ratio))
    assert report.verdict == "fail" and report.cause == "frozen_run"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"D1": 9}, "row 3: the units of B add up to"),
        ({"B": 0}, "row 4: the mother is mixed again"),
        ({"B": 9}, "more than there can be"),
    ],
)
def test_an_impossible_state_is_named(right, change, words):
    broken = right.copy()
    broken.loc[2, list(change)] = list(change.values())
    report = validate.course(broken, MODEL)
    assert report.verdict == "fail" and says(report, words)


@pytest.mark.parametrize(
    ("model", "other", "start"),
    [
        (ve.SortingModel(n_a=4, n_b=5, ratio=5, budding="both"), 8, None),
        (ve.SortingModel(n_a=500, n_b=500, ratio=2, chain="reduced", budding_rate=2), 3, None),
        (ve.SortingModel(n_a=200, n_b=200, ratio=3), 4, None),
        (ve.PoolModel(n=15, ratio=1), 1.5, "compartment"),
        (ve.PoolModel(n=100, ratio=1), 1.5, "vesicles"),
    ],
)
def test_other_models_exact_or_against_our_simulator(model, other, start):
    report = validate.course(simulate.course(model, GRID / 2, runs=500, start=start), model)
    assert report.verdict == "pass" and says(report, "our simulator") == (
        200 in vars(model).values() or start == "vesicles"
    )
    wrong = type(model)(**vars(model) | {"ratio": other})
    assert validate.course(simulate.course(wrong, GRID / 2, runs=500, start=start), model).verdict == "fail"


def test_a_steady_course_states_its_power_in_k():
    stiff = ve.SortingModel(n_a=10, n_b=10, ratio=300)
    report = validate.course(simulate.course(stiff, [2, 4, 6], runs=3000), stiff)
    assert report.verdict == "pass" and says(report, "in k could have gone unseen")


def test_a_right_simulator_passes_but_for_a_share_alpha():
    samples = (simulate.course(MODEL, GRID[::4], runs=150, seed=seed) for seed in range(40))
    assert sum(validate.course(sample, MODEL, alpha=0.1).verdict == "pass" for sample in samples) >= 36


def test_a_file_of_the_wrong_kind_never_fails(run, right):
    pool = "--n 8 --ratio 3"
    for kind, flags in (("times", FLAGS), ("events", FLAGS), ("sizes", pool)):
        run(f"simulate {kind} {flags} --runs 400 --out {kind}")
    run(f"simulate course {pool} --times 0:2:0.1 --runs 400 --out pool-course")
    changes = right[right.drop(columns="time").diff().any(axis=1)]
    log = pd.read_csv("events")
    for name, table in {
        "course": right,
        "course-of-B": right[["time", "B"]],
        "uneven-course": right[right.time.isin(GRID[[0, 1, 2, 5, 10, 20, 40]])],
        "changes-on-a-grid": changes,
        "final": right[right.time == 0.5],
        "means": right.groupby("time").B.agg(["mean", "std", "count"]).reset_index(),
        "events-of-B": log[["time", "n_b"]],
    }.items():
        table.to_csv(name, index=False)
    homes = {"times": "times", "sizes": "sizes", "events": "events"}
    for name in os.listdir():
        for kind in ("times", "sizes", "events", "course"):
            in_pool = name in ("sizes", "pool-course")
            done = run(f"validate {kind} {name} {pool if kind == 'sizes' or (in_pool and kind != 'times') else FLAGS}")
            home = homes.get(name, "course")
            if kind == home or done.returncode != 2:
                assert done.returncode == 0 and (kind == home or "judged as" in done.stdout), (name, kind, done)
            else:
                assert f"validate {home}" in done.stderr or "validate events" in done.stderr or in_pool, (
                    name,
                    kind,
                    done,
                )


def test_a_deterministic_run_is_refused_with_the_cause():
    with pytest.raises(ve.InputError, match="differential equations"):
        validate.course({"time": GRID, "B": 8 * np.exp(-GRID)}, MODEL)


def test_the_command_and_its_picture(run):
    run(f"simulate course {FLAGS} --times 0:3:0.1 --out runs.csv")
    assert (
        run(f"validate course runs.csv {FLAGS} --plot fit.png").returncode == 0 and os.path.getsize("fit.png") > 10_000
    )
    assert "--runs is for a table of means" in run(f"validate course runs.csv {FLAGS} --runs 5").stderr
