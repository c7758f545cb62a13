from dataclasses import replace

import mpmath
import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import vesort_exact as ve
from vesort_exact import simulate, validate
from vesort_exact.passage.law import far_survival

MODEL = ve.SortingModel(n_a=6, n_b=8, ratio=3)


def says(report, words):
    return any(words in finding for finding in report.findings)


def test_a_right_simulator_from_elsewhere_passes():
    log = naive.events(6, 8, 3, 2000, seed=0)
    for report in (validate.events(log, MODEL), validate.times(naive.times(log), MODEL)):
        report.assert_passed()
        assert 0.02 < report.unseen_bias < 0.15 and says(report, "could have gone unseen")
    validate.sizes(naive.snapshots(12, 1, 1500, 5, seed=0), n=12, ratio=1).assert_passed()


@pytest.mark.parametrize("fault", naive.FAULTS)
def test_planted_fault_is_caught_and_named(fault):
    log = naive.events(6, 8, 3, 6000 if fault == "stale phi" else 1500, seed=1, fault=fault, longest=2.5)
    report = validate.times(naive.times(log), MODEL) if fault == "long runs dropped" else validate.events(log, MODEL)
    assert report.verdict == "fail" and report.cause == naive.FAULTS[fault]
    assert sum(finding.startswith("The data fit") for finding in report.findings) == 1
    with pytest.raises(AssertionError, match="FAIL"):
        report.assert_passed()


@pytest.mark.parametrize(("fault", "cause"), [("next event", "next_event"), ("pairs counted twice", "k_doubled")])
def test_faults_in_snapshots(fault, cause):
    report = validate.sizes(naive.snapshots(8, 3, 3000, 3, seed=0, fault=fault), n=8, ratio=3)
    assert (report.verdict, report.cause) == ("fail", cause)


@pytest.mark.parametrize(
    ("actual", "scale", "cause"),
    [
        ({"chain": "reduced"}, 1, "other_chain"),
        ({"ratio": 6}, 1, "k_doubled"),
        ({}, 3, "time_unit"),
        ({}, 1 / 60, "time_unit"),
    ],
)
def test_times_name_the_likely_cause(actual, scale, cause):
    runs = simulate.times(ve.SortingModel(**{"n_a": 6, "n_b": 8, "ratio": 3} | actual), runs=5000)
    report = validate.times(runs.times * scale, MODEL)
    assert (report.verdict, report.cause) == ("fail", cause)


def test_rate_interval_holds_the_true_factor():
    report = validate.events(naive.events(6, 8, 3, 1000, seed=2, fault="pairs counted twice"), MODEL)
    intervals = {check.name: check.interval for check in report.checks}
    assert (
        1.8
        < intervals["rate of daughter-daughter fusion"][0]
        < 2
        < intervals["rate of daughter-daughter fusion"][1]
        < 2.2
    )
    assert intervals["rate of budding"][0] < 1 < intervals["rate of budding"][1]


@pytest.mark.parametrize(
    "judge",
    [
        lambda seed: validate.times(simulate.times(MODEL, runs=100, seed=seed), MODEL, alpha=0.1),
        lambda seed: validate.times(simulate.times(MODEL, runs=400, seed=seed, max_events=60), MODEL, alpha=0.1),
        lambda seed: validate.events(simulate.events(MODEL, runs=100, seed=seed), MODEL, alpha=0.1),
        lambda seed: validate.events(simulate.events(MODEL, runs=500, seed=seed, max_time=0.8), MODEL, alpha=0.1),
        lambda seed: validate.sizes(
            simulate.sizes(n=15, ratio=1, snapshots=2000, interval=0.3, seed=seed), n=15, ratio=1, alpha=0.1
        ),
    ],
    ids=["times", "censored times", "events", "cut events", "correlated sizes"],
)
def test_a_right_simulator_passes_but_for_a_share_alpha(judge):
    assert sum(judge(seed).verdict == "pass" for seed in range(50)) >= 45


def test_too_little_data_is_inconclusive():
    reports = [
        validate.times(simulate.times(MODEL, runs=8), MODEL),
        validate.times(simulate.times(MODEL, runs=500, max_events=3), MODEL),
        validate.events(simulate.events(MODEL, runs=2), MODEL),
        validate.sizes(ve.sample_sizes(n=20, ratio=1, samples=5), n=20, ratio=1),
        validate.sizes(simulate.sizes(n=50, ratio=1, snapshots=500, interval=1e-3), n=50, ratio=1),
        validate.sizes([[10, 10]] * 500, n=20, ratio=1),
    ]
    assert [report.verdict for report in reports] == ["inconclusive"] * 6
    assert says(reports[4], "correlated")


def test_censored_runs_still_expose_a_fault():
    right, wrong = (simulate.times(ve.SortingModel(n_a=6, n_b=8, ratio=k), runs=4000, max_time=1.2) for k in (3, 5))
    validate.times(right.times, MODEL, max_time=1.2).assert_passed()
    validate.times(right.times, MODEL, censored=right.censored).assert_passed()
    assert validate.times(wrong, MODEL).verdict == "fail"
    unstated = validate.times(right.times, MODEL)
    assert unstated.verdict == "pass" and says(unstated, "two readings") and says(unstated, "max_time=1.2")
    assert validate.times(wrong.times, MODEL).verdict == "fail"


@pytest.mark.parametrize("spelling", ["{:.6g}", "{:.6f}", "{:.3f}"])
def test_rounded_times_do_not_fail(spelling):
    """These runs last 1e3 with waits of 1e-3, so six digits blur most of them."""
    slow = ve.SortingModel(n_a=10, n_b=10, ratio=100)
    log = simulate.events(slow, runs=2, max_events=250_000)
    rounded = np.array([float(spelling.format(time)) for time in log.time])
    validate.events(type(log)(**vars(log) | {"time": rounded}), slow).assert_passed()
    times = [float(spelling.format(time)) for time in simulate.times(MODEL, runs=200_000).times]
    validate.times(times, MODEL).assert_passed()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("0,0.4,1,3", "line 5: the units of B add up to 4, not 3"),
        ("0,0.4,3,", "line 5: no event leads from N_B = 1"),
        ("0,0.1,1,2", "line 5: the time runs backwards"),
        ("1,0.0,1,2", "line 5: a run starts at"),
    ],
)
def test_an_impossible_row_is_named(tmp_path, row, words):
    path = tmp_path / "log.csv"
    path.write_text(f"run,time,n_b,sizes\n0,0.0,3,\n0,0.113,2,1\n0,0.270,1,1 1\n{row}\n")
    report = validate.events(path, ve.SortingModel(n_a=3, n_b=3, ratio=1))
    assert report.verdict == "fail" and says(report, words)


def test_events_need_no_state_space():
    model = ve.SortingModel(n_a=10**6, n_b=10**6, ratio=30)
    validate.events(simulate.events(model, max_events=30_000), model).assert_passed()


def test_events_of_the_other_chain():
    report = validate.events(simulate.events(ve.SortingModel(n_a=6, n_b=8, ratio=3, chain="reduced"), runs=5), MODEL)
    assert report.verdict == "fail" and report.cause == "other_chain"


def test_a_pool_stuck_in_an_unlikely_state_fails_however_correlated():
    assert validate.sizes([[1] * 20] * 2000, n=20, ratio=1).verdict == "fail"


def test_independent_snapshots_with_heavy_tails_are_not_called_correlated():
    assert not says(validate.sizes(simulate.sizes(n=300, ratio=100), n=300, ratio=100), "correlated")


def test_snapshot_with_the_wrong_mass():
    assert says(validate.sizes([[3, 1], [2, 1]], n=4, ratio=1), "row 2: the sizes add up to 3")


@pytest.mark.parametrize("fault", naive.UNLISTED)
def test_a_fault_with_no_name_is_given_none(fault):
    log = naive.events(6, 8, 3, 2500, seed=1, fault=fault)
    reports = validate.events(log, MODEL), validate.times(naive.times(log), MODEL)
    assert reports[0].verdict == "fail" and not any(report.cause for report in reports)


def test_the_last_wait_counts_and_unsorted_runs_are_reported():
    """A right log that is closed at its time limit passes; the same events closed much later do not."""
    log = naive.events(6, 8, 3, 1500, seed=3)
    for closing, verdict in ((0.4, "pass"), (0.5, "fail")):
        rows = []
        for row in zip(*log.values(), strict=True):
            if row[1] <= 0.4:
                rows.append(row)
            elif rows[-1][1] < 0.4:
                rows.append((row[0], closing, *rows[-1][2:]))
        report = validate.events(dict(zip(log, map(list, zip(*rows, strict=True)), strict=True)), MODEL)
        assert report.verdict == verdict and says(report, "of 1,500 runs end before they have sorted")


@pytest.mark.parametrize("limit", [{"max_events": 1}, {"max_events": 3}, {"max_time": 0.02}])
def test_runs_cut_early_are_not_taken_for_a_loop_that_stops_early(limit):
    model = ve.SortingModel(n_a=6, n_b=8, ratio=0)
    assert validate.events(simulate.events(model, runs=300, **limit), model).verdict != "fail"


@settings(max_examples=60)
@given(st.floats(-3, 1), st.sampled_from([np.ceil, np.floor, np.rint]), st.sampled_from([".6g", ".17g"]), st.booleans())
def test_times_off_any_grid_never_fail(power, rounded, spelling, censor):
    step = 10**power
    times = np.array(
        [float(format(t, spelling)) for t in rounded(simulate.times(MODEL, runs=10_000).times / step) * step]
    )
    report = validate.times(
        times, MODEL, max_time=float(format(step * (1 + np.ceil(2 / step)), spelling)) if censor else None
    )
    assert report.verdict == "pass" if step < 0.2 else report.verdict != "fail"


def test_a_grid_hides_no_large_fault_and_may_be_uneven():
    right, wrong = (simulate.times(ve.SortingModel(n_a=6, n_b=8, ratio=k), runs=5000).times for k in (3, 4))
    assert validate.times(np.ceil(wrong * 20) / 20, MODEL).verdict == "fail"
    for grid in (np.geomspace(0.01, 100, 90), np.linspace(0, 5, 80) ** 2):
        validate.times(grid[np.searchsorted(grid, right)], MODEL).assert_passed()
    assert validate.times([right[0]] * 500, MODEL).cause == validate.times([0.8] * 500, MODEL).cause == "repeated_runs"


def test_runs_with_no_time():
    by_time, by_events = simulate.times(MODEL, max_time=2), simulate.times(MODEL, runs=4000, max_events=25)
    report = validate.times(np.where(by_time.censored, np.inf, by_time.times), MODEL)
    assert (report.verdict, report.samples) == ("pass", 1000) and says(
        report, f"{by_time.censored.sum()} runs are censored"
    )
    assert validate.times(np.where(by_events.censored, np.nan, by_events.times), MODEL).verdict == "inconclusive"


def test_times_past_the_exact_law_meet_our_simulator():
    model = ve.SortingModel(n_a=100, n_b=100, ratio=3)
    report = validate.times(naive.times(naive.events(100, 100, 3, 40, seed=0)), model)
    assert report.verdict == "pass" and says(report, "runs of our simulator")
    assert validate.times(simulate.times(model, runs=500).times * 1.1, model).verdict == "fail"
    endless = ve.SortingModel(n_a=50, n_b=200, ratio=100)
    assert validate.times(simulate.times(endless, runs=50, max_time=0.1), endless).verdict == "inconclusive"


def test_a_log_gives_the_same_report_in_parts(monkeypatch):
    log = simulate.events(MODEL, runs=400, max_time=1.5)
    whole = validate.events(log, MODEL)
    monkeypatch.setattr("vesort_exact.validate.event_logs.steps._AT_ONCE", 500)
    parts = validate.events(log, MODEL)
    for one, other in zip(whole.checks, parts.checks, strict=True):
        assert one.name == "rates by state" or (one.p_value, one.detail) == (pytest.approx(other.p_value), other.detail)


@pytest.mark.parametrize(("runs", "odd"), [(300, 1e6), (300, 12.0), (300, 1e-3), (400_000, 30.0)])
def test_one_impossible_time_fails_and_the_printed_mean_is_the_samples(runs, odd):
    times = simulate.times(MODEL, runs=runs).times
    times[7] = odd
    report = validate.times(times, MODEL)
    failed = {check.name: check.detail for check in report.checks if not check.passed}
    assert list(failed) == ["extremes"] and "row 8" in failed["extremes"]
    assert f"mean: {times.mean():.4g}," in report.checks[0].detail


@pytest.mark.parametrize("ratio", [0, 3, 300])
def test_the_far_tail_is_bounded_from_above_and_closely(ratio):
    model = ve.SortingModel(n_a=2, n_b=4, ratio=ratio)
    rates = mpmath.matrix(ve.generator(model).matrix.toarray()[:-1, :-1].tolist())
    for time in np.array([3, 40, 150]) * ve.sorting_time(model).mean:
        true = sum(mpmath.expm(rates * time)[0, :])
        assert true * (1 - 1e-6) <= far_survival(model, time) < max(1e3 * true**0.6, 1e-290)


def test_an_outlier_past_the_exact_law_gets_no_pass():
    model = ve.SortingModel(n_a=100, n_b=100, ratio=3)
    assert validate.times([*simulate.times(model, runs=300).times, 1e6], model).verdict == "inconclusive"


def test_a_log_with_stored_zeros_and_unsorted_sizes():
    log = simulate.events(MODEL, runs=200)
    full = sparse.csr_array(log.counts_b.toarray() + 1)
    full.data -= 1
    assert validate.events(replace(log, counts_b=full), MODEL).checks == validate.events(log, MODEL).checks
