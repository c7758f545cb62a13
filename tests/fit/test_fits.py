"""Fits, against data from the independent simulator, closed forms and brute force."""

import json
import math
from dataclasses import replace

import naive
import numpy as np
import pandas as pd
import pytest
from flint import arb, arb_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import vesort_exact as ve
from vesort_exact._support.balls import precision
from vesort_exact._support.progress import silent
from vesort_exact.fit import profile, snapshots
from vesort_exact.passage import law

MODEL = ve.SortingModel(n_a=4, n_b=5, ratio=1)
LOG = naive.events(4, 5, 10, 400, 1)
TIMES = np.array(naive.times(LOG))


def covers(fit, name, value):
    return any((low or 0) <= value <= (high or math.inf) for low, high in fit.pieces[name])


@settings(max_examples=8)
@given(st.integers(1, 6), st.integers(2, 5), st.sampled_from([0.1, 3, 200]), st.sampled_from([0, 0.5]))
def test_the_log_density_is_right_in_both_tails(n_a, n_b, ratio, star):
    """Against the matrix exponential in 3,000 bits."""
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, phi_star=star)
    matrix, times = (
        ve.generator(model).matrix.toarray(),
        ve.sorting_time(model).mean * np.array([1e-4, 0.03, 1, 30, 900]),
    )
    live = np.flatnonzero(np.diag(matrix))
    rates, exits = matrix[np.ix_(live, live)], np.delete(matrix[live], live, axis=1).sum(axis=1)
    np.fill_diagonal(rates, 0)
    with precision(3000):
        exact = arb_mat(rates.tolist())
        for at in range(live.size):
            exact[at, at] = -sum(map(arb, [*rates[at], exits[at]]))
        true = [float(((exact * time).exp() * arb_mat(exits[:, None].tolist()))[0, 0].log()) for time in times]
    np.testing.assert_allclose(law.hazard_of(model, silent)[0](np.log(times))[1], true, rtol=2e-4, atol=2e-3)


def test_the_estimate_and_its_interval_against_a_scan_of_the_proved_density():
    def likelihood(ratio):
        return np.log(ve.survival(replace(MODEL, ratio=ratio), TIMES).density).sum()

    fit = ve.fit.times(TIMES, MODEL)
    top = optimize.minimize_scalar(lambda ratio: -likelihood(ratio), bounds=(5, 20), options={"xatol": 1e-3})
    assert fit.estimates["ratio"] == pytest.approx(top.x, rel=2e-3) and fit.fits and covers(fit, "ratio", 10)
    assert fit.log_likelihood == pytest.approx(-top.fun, abs=0.01)
    assert [-top.fun - likelihood(end) for end in fit.intervals["ratio"]] == pytest.approx([1.92, 1.92], abs=0.02)


def test_one_unit_gives_an_exponential_with_its_closed_form():
    """Censored runs count as time without an event."""
    times = np.random.default_rng(0).exponential(50, 60)
    fit = ve.fit.times(times, replace(MODEL, n_b=1), free=["budding_rate"], max_time=70)
    assert fit.estimates["budding_rate"] == pytest.approx((times < 70).sum() / times.clip(0, 70).sum() / 5, rel=2e-3)
    flagged = ve.fit.times(times.clip(0, 70), replace(MODEL, n_b=1), free=["budding_rate"], censored=times > 70)
    assert flagged.intervals == fit.intervals


def test_frames_as_a_flag_or_as_columns():
    upper = np.ceil(TIMES / 2) * 2
    fit = ve.fit.times(upper, MODEL, frame=2)
    assert fit.intervals == ve.fit.times(pd.DataFrame({"lower": upper - 2, "upper": upper}), MODEL).intervals
    ends = ve.survival(fit.model, np.append(upper - 2, upper)).survival.reshape(2, -1)
    assert fit.log_likelihood == pytest.approx(np.log(ends[0] - ends[1]).sum(), abs=0.01) and covers(fit, "ratio", 10)
    assert "frame=2" in " ".join(ve.fit.times(upper, MODEL).notes)


def test_the_last_frame_of_a_film():
    """It holds runs that sorted in it, whether or not the file tells them from those that never did."""
    upper = np.ceil(TIMES / 2) * 2
    for times, end in (upper, 4), (np.where(upper > 4, np.nan, upper), 4), (upper.clip(0, 4), 2):
        told = {"lower": (upper - 2).clip(0, end), "upper": upper, "censored": (upper > end) * 1}
        true = ve.fit.times(told | {"upper": upper.clip(0, end)}, MODEL)
        assert ve.fit.times(times, MODEL, frame=2, max_time=4).intervals == true.intervals and covers(true, "ratio", 10)


def test_each_run_has_its_own_mother_and_both_rates_are_found(run):
    rows = [
        (n_a, n_b, time / 0.02)
        for n_a, n_b in [(9, 2), (2, 4), (3, 6)]
        for time in naive.times(naive.events(n_a, n_b, 6, 150, n_b))
    ]
    pd.DataFrame(rows, columns=["n_a", "n_b0", "time"]).to_csv("t.csv", index=False)
    found = json.loads(run("fit times t.csv --free ratio,budding-rate --json --plot fit.png").stdout)
    for name, true in ("ratio", 6), ("budding_rate", 0.02):
        low, high = found["intervals"][name]
        assert true / 1.5 < low < true < high < 1.5 * true and low < found["estimates"][name] < high
    assert found["samples"] == 450 and found["fits"] and "n_b0" in str(found["read"])


def test_in_the_fast_regime_the_interval_is_open(run):
    np.savetxt("t.txt", naive.times(naive.events(4, 5, 0.05, 30, 0)))
    assert json.loads(run("fit times t.txt --n-a 4 --n-b 5 --json").stdout)["intervals"]["ratio"][0] is None
    text = run("fit times t.txt --n-a 4 --n-b 5").stdout
    assert "below" in text and "is open" in text


def test_two_peaks_give_two_pieces():
    def likelihood(point):
        return max(-50 * math.log(point["ratio"] / peak) ** 2 - lower for peak, lower in [(0.5, 1), (40, 0)])

    found = profile.Search(likelihood, {"ratio": np.linspace(-5, 7, 11)}, lambda _: False).fit(MODEL, 0.95)
    widths = np.sqrt([[0.92 / 50], [1.92 / 50]])
    np.testing.assert_allclose(found["pieces"]["ratio"], [[0.5], [40]] * np.exp(widths * [-1, 1]), rtol=2e-3)
    assert found["estimates"]["ratio"] == pytest.approx(40, rel=2e-3) and "2 peaks" in found["notes"][0]


def test_exponential_times_cannot_tell_the_two_rates_apart():
    times = np.random.default_rng(1).exponential(1000, 50)
    fit = ve.fit.times(times, replace(MODEL, n_b=3), free=["ratio", "budding_rate"])
    assert fit.intervals["ratio"][1] is None and any("hardly tell" in note for note in fit.notes)


@pytest.mark.parametrize("spoil", [lambda t: t * np.resize([0.3, 3], t.size), lambda t: np.append(t, 40 * t.mean())])
def test_a_model_that_does_not_fit_says_so(spoil):
    fit = ve.fit.times(spoil(TIMES), MODEL)
    assert not fit.fits and "DOES NOT FIT" in str(fit)


def test_the_rate_of_a_variant():
    true = replace(MODEL, ratio=30, n_b=4, maturation_rate="0.2")
    fit = ve.fit.times(ve.simulate.times(true, runs=500), replace(true, maturation_rate=0), free=["maturation_rate"])
    assert covers(fit, "maturation_rate", 0.2) and fit.intervals["maturation_rate"][0] > 0.1 and fit.fits


def test_past_the_proofs_the_estimated_distribution_is_used_and_named(monkeypatch):
    monkeypatch.setattr("vesort_exact.estimates.quantiles._TOPS", (20,))
    model = ve.SortingModel(n_a=200, n_b=100, ratio=1, budding_rate=3)
    fit = ve.fit.times(ve.simulate.times(model, runs=200), model, free=["budding_rate"])
    assert "estimated" in fit.method and covers(fit, "budding_rate", 3) and "leave out its error" in str(fit)


def test_the_rate_of_fusion_from_a_log_by_counting():
    log = pd.DataFrame(LOG)
    events = exposure = 0
    for _, rows in log.groupby("run"):
        n_b, count = rows.n_b.to_numpy(), np.array([len(sizes) for sizes in rows.sizes])
        events += (np.diff(count) < 0).sum()
        exposure += np.diff(rows.time) @ (count * (count - 1) / 2 + count * n_b / (4 + n_b))[:-1]
    fit = ve.fit.events(LOG, MODEL, level=0.9)
    assert fit.estimates["ratio"] == pytest.approx(events / exposure, rel=1e-9) and fit.fits
    ends = stats.chi2.ppf([0.05, 0.95], [2 * events, 2 * events + 2]) / 2 / exposure
    assert fit.intervals["ratio"] == pytest.approx(ends, rel=1e-9)


def test_a_log_with_both_rates_free_and_one_that_no_rates_explain():
    fit = ve.fit.events(LOG, MODEL, free=["ratio", "budding_rate"])
    assert covers(fit, "ratio", 10) and covers(fit, "budding_rate", 1) and len(fit.event_rates) == 4
    assert not ve.fit.events(LOG, replace(MODEL, n_a=8), free=["ratio", "budding_rate"]).fits


@pytest.mark.parametrize(("n", "words"), [(8, "whole partition"), (32, "number of compartments")])
def test_sizes(n, words):
    taken = naive.snapshots(n, 0.7, 120, 4, 0)
    fit = ve.fit.sizes(taken, ve.PoolModel(n=n, ratio=1))
    assert covers(fit, "ratio", 0.7) and fit.fits and words in fit.method and "only k/f(1)" in str(fit)
    soft = ve.fit.sizes(taken, ve.PoolModel(n=n, ratio=1, phi_star=1))
    assert soft.estimates["ratio"] == pytest.approx(fit.estimates["ratio"] / 2, rel=3e-3)
    sizes, counts = np.unique(np.concatenate(taken), return_counts=True)
    pooled = ve.fit.sizes({"size": sizes, "count": counts}, ve.PoolModel(n=n, ratio=1))
    assert pooled.intervals["ratio"] == pytest.approx(fit.intervals["ratio"], rel=0.05)


def test_sizes_of_another_kernel_do_not_fit():
    taken = naive.snapshots(12, 0.5, 1500, 4, 0)
    assert not ve.fit.sizes(taken, ve.PoolModel(n=12, ratio=1, kernel="multiplicative")).fits


@given(st.integers(1, 6), st.data())
def test_the_total_of_many_snapshots_against_plain_convolution(draws, data):
    each = summed = np.array([0.5, 0.3, 0.19, 0.01 - 1e-30, 1e-30])
    for _ in range(draws - 1):
        summed = np.convolve(summed, each)
    total = data.draw(st.integers(draws, 5 * draws))
    assert snapshots._of_the_sum(np.log(each), draws, total) == pytest.approx(math.log(summed[total - draws]), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ve.fit.times(TIMES, MODEL, free=["n_a"]), "free"),
        (lambda: ve.fit.times(TIMES, MODEL, free=["ratio", "fusion_rate"]), "not both"),
        (lambda: ve.fit.times([0, 1.2, 2.37], MODEL), "impossible"),
        (lambda: ve.fit.times({"lower": [2], "upper": [1]}, MODEL), "above its upper"),
        (lambda: ve.fit.times(TIMES, MODEL, level=95), "level"),
        (lambda: ve.fit.events(LOG, replace(MODEL, n_b=6)), "no event log"),
        (lambda: ve.fit.sizes([[2, 2]], ve.PoolModel(n=4, ratio=1), free=["phi_star"]), "only k/f"),
        (lambda: ve.fit.sizes([[2, 2], [1, 2]], ve.PoolModel(n=4, ratio=1)), "add up to 3"),
    ],
)
def test_refusals_name_their_cause(call, words):
    with pytest.raises(ve.InputError, match=words):
        call()


def test_a_unit_in_the_header_is_not_ignored(run, tmp_path):
    (tmp_path / "t.txt").write_text("sorting time (min)\n" + "\n".join(map(str, TIMES)))
    real = "times t.txt --n-a 4 --n-b 5 --budding-rate 1/60 --ratio 10"
    for command in "fit", "validate":
        done = run(f"{command} {real} --time-unit h")
        assert done.returncode == 2 and "give --time-unit min" in done.stderr
        assert "per min unless --time-unit" in run(f"{command} {real}").stdout
    assert run(f"validate {real} --time-unit min").returncode == 0
    assert "rates are taken as per min." in str(ve.fit.times(pd.DataFrame({"time_min": TIMES}), MODEL))
    with pytest.raises(ve.InputError, match="differ in their unit"):
        ve.fit.times([pd.DataFrame({name: TIMES}) for name in ("time (s)", "time [h]")], MODEL)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("cell,condition,time", "c{at},ctrl,{time}"),
        ("cell;imaged;time", "cell {at};May 3 at 12:30;{time}"),
        ("cell time (min)", "{at} {time}"),
        ("time [min]", "{time}"),
    ],
)
def test_a_lab_s_table_of_times(header, row, tmp_path):
    rows = (row.format(at=at, time=time) for at, time in enumerate(TIMES))
    (path := tmp_path / "t.csv").write_text("\n".join([header, *rows]))
    found = ve.fit.times(path, MODEL)
    assert found.estimates == ve.fit.times(TIMES, MODEL).estimates and "title" not in str(found)


def test_what_may_have_been_misread_is_said(tmp_path):
    pd.DataFrame({"time": np.where(TIMES > 3, np.nan, TIMES)}).to_excel(path := tmp_path / "t.xlsx", index=False)
    assert "rows with no number were skipped" in str(ve.fit.times(path, MODEL, max_time=3))
    assert "400 of the times are no multiple" in str(ve.fit.times(np.ceil(TIMES), MODEL, frame=60.5))
    assert "multiple" not in str(ve.fit.times(np.ceil(TIMES), MODEL, frame=1))
    assert "k is held at 1," in str(ve.fit.times(TIMES, MODEL, free=["budding_rate"]))
    (path := tmp_path / "t.csv").write_text("n0,time\n" + "".join(f"9,{time}\n" for time in TIMES) + "8,900")
    assert "line 402: this time is too extreme" in str(ve.fit.times(path, MODEL))
    assert "extreme" not in str(ve.fit.times(TIMES, MODEL))


@pytest.mark.parametrize("given", [("n0",), ("phi0",), ("n0", "n_a"), ("n0", "n_b0"), ("phi0", "n_b0")], ids="-".join)
def test_a_start_in_columns_is_completed_from_the_model(given):
    start = {name: {"n0": 9, "phi0": 5 / 9, "n_a": 4, "n_b0": 5}[name] for name in given}
    other = ve.SortingModel(n_a=1, n_b=8, ratio=1) if given == ("phi0",) else replace(MODEL, n_a=8, n_b=10)
    assert ve.fit.times(pd.DataFrame({"time": TIMES, **start}), other).model == ve.fit.times(TIMES, MODEL).model


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("times", "time\n1.5\n>6\n2.5", "1 in a column censored"),
        ("times", "cell,time\na,0:03:44\nb,0:01:02", "duration as one number"),
        ("times", "size,time\n10,0.8\n14,11.3\n10,2.1", "name the column n0"),
        ("times", "cell,kind,time\nc1,ctrl,NA\nc2,ctrl,2.5", "line 2: this run has no time"),
        ("times", "cell,kind,time\nc1,ctrl,1.5\nc2,ctrl,2.5\nTotal,,4", "'Total' marks a summary"),
        ("times", "cell,frame\n0,2\n1,2\n2,4\n3,1", "pick one with"),
        ("sizes", "size,count\n1,1.5\n2,0.25", "multiply mean counts"),
    ],
)
def test_a_file_that_cannot_be_fitted_gets_a_way_forward(kind, text, words, tmp_path):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(ve.InputError, match=words):
        getattr(ve.fit, kind)(path, MODEL if kind == "times" else ve.PoolModel(n=2, ratio=1))


def test_an_event_that_never_happened_has_a_ceiling_and_no_relative_rate():
    found = ve.fit.events(LOG, replace(MODEL, ratio=10), free=["exit_rate"])
    assert found.intervals["exit_rate"][0] is None and "exit" not in found.event_rates and found.fits
