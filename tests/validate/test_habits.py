"""Right simulators, saved in the ways that people save them, never fail; and wrong ones still do."""

from dataclasses import replace

import naive
import numpy as np
import pandas as pd
import pytest

import vesort_exact as ve
from vesort_exact import simulate, validate
from vesort_exact.cli import main

MODEL = ve.SortingModel(n_a=6, n_b=8, ratio=3)
WRONG = replace(MODEL, ratio=6)
GRID = np.arange(41) / 20


def says(report, words):
    return any(words in finding for finding in report.findings)


def held(grid=GRID, runs=1000, model=MODEL):
    return simulate.course(model, grid, runs=runs).n_b.reshape(runs, -1)


@pytest.fixture(scope="module")
def log():
    return pd.DataFrame(naive.events(6, 8, 3, 300, 0))


@pytest.mark.parametrize(("model", "runs"), [(ve.SortingModel(n_a=10, n_b=10, ratio=10_000), 1000), (MODEL, 5000)])
def test_a_time_limit_with_no_closing_row_leaves_the_rates_within_their_error(model, runs):
    log = simulate.events(model, runs=runs, max_time=0.5)
    kept = np.flatnonzero(log.time < 0.5)
    report = validate.events(type(log)(*(column[kept] for column in vars(log).values())), model)
    rates = [check for check in report.checks if check.name.startswith("rate of")]
    assert report.verdict != "fail" and says(report, "end each with its state")
    assert rates and all(abs(check.estimate - 1) < 4 * check.std_error for check in rates)


def test_the_mother_alone_must_show_every_change(log):
    mother = log.drop(columns="sizes")
    assert says(validate.course(mother, MODEL), "every change of the mother")
    with pytest.raises(ve.InputError, match="neither on a time grid nor single events"):
        validate.course(mother[mother.groupby("run").cumcount().mod(5).eq(0) | mother.n_b.eq(0)], MODEL)


@pytest.mark.parametrize("grid", [np.arange(17) / 4, np.arange(13) / 3, np.append(0, np.geomspace(0.1, 4, 8))])
def test_a_grid_written_with_one_decimal(grid):
    data = {"time": grid.round(1), "B": held(grid, 4000)}
    means = {"time": data["time"], "mean": data["B"].mean(axis=0), "runs": [4000] * grid.size}
    for table in data, means:
        assert (report := validate.course(table, MODEL)).verdict == "pass" and says(report, "rounded from")
        assert validate.course(table, WRONG).verdict == "fail"


@pytest.mark.parametrize(("step", "digits"), [(10 / 99, 2), (1 / 3, 2), (1 / 7, 2), (0.25, 1)])
def test_times_from_a_grid_written_with_few_digits(step, digits):
    times = (np.ceil(simulate.times(MODEL, runs=10_000).times / step) * step).round(digits)
    assert validate.times(times, MODEL).verdict != "fail"
    assert validate.times(times, WRONG).verdict == "fail"


def test_a_pool_whose_start_is_not_shown():
    pool = ve.PoolModel(n=10, ratio=1)
    runs = simulate.course(pool, [0.1, 1, 2], runs=500, start="compartment")
    assert (report := validate.course(runs, pool)).verdict == "pass" and says(report, "one compartment")
    assert validate.course(runs, pool, start="vesicles").verdict == "fail"
    runs = simulate.course(pool, [0, 0.1, 1, 2], runs=500, start="compartment")
    few = {"time": runs.time} | {f"D{s}": runs.counts_b.toarray()[:, s] for s in (1, 2, 3)}
    assert validate.course(few, pool).verdict != "fail"


@pytest.mark.parametrize("name", ["sorted", "status", "B"])
def test_other_ways_to_say_that_a_run_did_not_sort(name):
    found = simulate.times(MODEL, runs=2000, max_time=1.5)
    column = 3 * found.censored if name == "B" else ~found.censored
    assert validate.times({"time": found.times, name: column}, MODEL).checks == validate.times(found, MODEL).checks


def test_event_logs_that_lack_or_respell_something(log, tmp_path):
    expected = validate.events(log, MODEL).checks
    spelled = log.assign(sizes=[" ".join(map(str, sizes)) or "NA" for sizes in log.sizes])
    spelled.to_csv(tmp_path / "r.csv", index=False)
    assert validate.events(tmp_path / "r.csv", MODEL).checks == expected
    with pytest.raises(ve.InputError, match="need the daughters"):
        validate.events(log.assign(sizes=""), MODEL)
    with pytest.raises(ve.InputError, match="state at time 0"):
        validate.events(log[log.time > 0], MODEL)
    assert validate.events(log.assign(time=log.time + 20 * log.run), MODEL).verdict == "pass"
    line = simulate.events(reduced := replace(MODEL, chain="reduced"), runs=300)
    assert (
        validate.events({"time": line.time, "n_b": line.n_b, "sizes": [""] * line.time.size}, reduced).verdict == "pass"
    )


def test_one_long_run_is_no_grid():
    stiff = ve.SortingModel(n_a=4, n_b=16, ratio=100)
    report = validate.events(simulate.events(stiff, runs=1, max_events=150_000), stiff)
    assert report.samples == 150_000 and report.verdict != "fail"


def test_times_labelled_one_step_late_are_not_called_leaps():
    runs = simulate.course(MODEL, 2 * GRID, runs=2000)
    report = validate.course(replace(runs, time=runs.time + 0.1), MODEL)
    assert report.verdict == "fail" and not says(report, "The data fit")


def test_more_layouts_of_the_same_runs(tmp_path):
    runs = held(runs=GRID.size)
    expected = validate.course({"time": GRID, "B": runs}, MODEL).checks
    long = pd.DataFrame({"run": np.arange(runs.size) // GRID.size, "time": np.tile(GRID, len(runs)), "B": runs.ravel()})
    padded = np.where(np.cumsum(runs == 0, axis=1) > 1, np.nan, runs)
    pd.DataFrame(padded.T, index=pd.Index(GRID, name="time")).to_csv(tmp_path / "wide.csv")
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "README.txt").write_text("My runs\n")
    for at, part in long.groupby("run"):
        part.to_csv(tmp_path / "runs" / f"{at:02}.csv")
    layouts = (GRID, runs), (GRID, runs.T), (GRID, padded), long.groupby("run"), long.to_dict("records")
    for layout in *layouts, tmp_path / "wide.csv", tmp_path / "runs":
        assert validate.course(layout, MODEL).checks == expected
    assert validate.course(long.groupby("time").mean(), MODEL, runs=len(runs)).verdict != "fail"
    with pytest.raises(ve.InputError, match="not a finite number"):
        validate.course((GRID, np.where(runs == 3, np.nan, runs)), MODEL)


def test_our_own_results_are_no_samples(tmp_path):
    main(f"course --n-a 6 --n-b 8 --ratio 3 --times 0,1 --out {tmp_path / 'exact.csv'}".split())
    with pytest.raises(ve.InputError, match="results of this package"):
        validate.course(tmp_path / "exact.csv", MODEL)


def test_a_course_keeps_to_its_limit_of_events():
    with pytest.raises(ve.LimitError, match="max_events"):
        simulate.course(MODEL, GRID, runs=10, max_events=7)
