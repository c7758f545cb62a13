"""Estimates of the full chain, against proved values, simulation, the continuum, and another implementation."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import DATA, ROOT

import vesort_exact as ve
from vesort_exact._support.progress import silent
from vesort_exact.estimates import extrapolation, quantiles, routes, tagged
from vesort_exact.passage import law

LARGE = ve.SortingModel(n_a=1000, n_b=1000, ratio=10)
PUBLISHED = ve.read_table(ROOT / "vesort_exact" / "data" / "figure2.csv")


def estimate(model, **options):
    return ve.sorting_time(model, estimate=True, **options)


def levels(model, count, std=False):
    ladder, n_b = routes.ladder_for(model)
    return [routes.as_time(model, extrapolation.at_level(ladder, at + 1, n_b, std, silent)) for at in range(count)]


def off(time, log10):
    return abs(10 ** (time.log10_mean - log10) - 1)


@pytest.mark.parametrize("row", [row for row in PUBLISHED if row.model.n_b == 80], ids=lambda row: str(row.model.ratio))
def test_the_largest_proved_chains(row):
    time = estimate(row.model, std=False)
    assert time.rel_error_bound is None and off(time, row.time.log10_mean) <= time.rel_error_estimate + 1e-7 <= 1e-2


@settings(max_examples=10)
@given(st.integers(2, 600), st.sampled_from(["0.02", "0.7", "4", "30", "200"]), st.sampled_from(["0", "0.004", "0.6"]))
def test_a_first_estimate_holds_the_proved_mean_and_deviation(n_a, ratio, star):
    model = ve.SortingModel(n_a=n_a, n_b=36, ratio=ratio, phi_star=star, budding_rate="0.03")
    (guess,), true = levels(model, 1, std=True), ve.sorting_time(model)
    assert off(guess, true.log10_mean) <= guess.rel_error_estimate
    assert guess.std is None or abs(10 ** (guess.log10_std - true.log10_std) - 1) <= guess.std_rel_error_estimate


@pytest.mark.parametrize(
    ("model", "mean"),
    [(LARGE, 2.3146530), (replace(LARGE, chain="full-limit"), 2.3221900), (replace(LARGE, n_a=250, ratio=1), 2.988011)],
)
def test_values_from_another_implementation(model, mean):
    time = estimate(model, rtol=1e-6, std=False)
    assert time.mean == pytest.approx(mean, rel=time.rel_error_estimate + 2e-7) and time.rel_error_estimate <= 1e-6


def test_a_soft_coat_against_simulation():
    model = ve.SortingModel(n_a=300, n_b=300, ratio=3, phi_star="0.5")
    time, runs = estimate(model), ve.simulate.times(model, runs=3000).times
    assert abs(time.mean - runs.mean()) < 4 * time.std / 3000**0.5 and time.std == pytest.approx(runs.std(), rel=0.1)


def test_a_soft_coat_settles_far_out():
    """Fits in 1/N, which serve a sharp coat, drift by 0.3% here."""
    first, _, last = levels(ve.SortingModel(n_a=10**6, n_b=10**6, ratio="0.4", phi_star="0.5"), 3)
    assert off(first, last.log10_mean) <= first.rel_error_estimate < 1e-3


def test_a_soft_coat_adds_its_logarithm():
    small, large = (estimate(replace(LARGE, n_a=n, n_b=n, phi_star="0.1"), std=False) for n in (10**9, 10**15))
    assert large.mean - small.mean == pytest.approx(0.1 * math.log(1e6), abs=1e-3)


@pytest.mark.parametrize("ratio", [0, 3, 300])
def test_the_reduced_chain_far_out_is_the_continuum(ratio):
    model = replace(LARGE, ratio=ratio, chain="continuum")
    found, error = extrapolation.Ladder(model.phi0, model.ratio, model.phi_star).reduced(math.inf)
    assert abs(found[0] - math.log(ve.sorting_time(model).mean)) <= error[0] < 1e-5


@pytest.mark.parametrize(
    "change", [{"n_b": 20}, {"chain": "reduced"}, {"ratio": 0}, {"chain": "continuum"}, {"n_a": 0}]
)
def test_what_can_be_proved_is_proved(change):
    assert estimate(replace(LARGE, **change)) == ve.sorting_time(replace(LARGE, **change))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {}, "estimate=True"),
        ({"chain": "full-limit"}, {}, "estimate=True"),
        ({"chain": "full-limit"}, {"exact": True}, "not rational"),
        ({"chain": "full-limit", "phi_star": 1}, {"estimate": True}, "no limit"),
        ({"budding": "both"}, {"estimate": True}, "simulate.rare"),
        ({}, {"estimate": True, "exact": True}, "either"),
        ({}, {"estimate": True, "daughters": True}, "do not apply"),
    ],
)
def test_an_estimate_is_never_substituted_and_refusals_name_the_way(change, options, words):
    with pytest.raises(ve.InputError, match=words):
        ve.sorting_time(replace(LARGE, **change), **options)


@pytest.mark.parametrize(("n_a", "n_b", "ratio", "star"), [(3, 7, 5, 0), (2, 9, "0.3", "0.5"), (12, 12, 2000, "0.01")])
def test_with_room_for_every_unit_the_cut_chain_is_the_full_one(n_a, n_b, ratio, star):
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, phi_star=star)
    solver = tagged.Tagged(model, n_b, silent, None)
    time = tagged.renewal.Occupancy(*solver.solve(solver.cycle.source(), 1e-11))
    found = tagged.renewal.moments(solver, time, 1e-3, std=False).mean
    assert float(found.log()) / math.log(10) == pytest.approx(ve.sorting_time(model).log10_mean, abs=1e-9)


@pytest.mark.parametrize(
    ("numbers", "rtol", "log10", "digits"),
    [
        ((20, 80, 100), 1e-6, 32.4341943, 7),
        ((250, 1000, 1000), 2e-3, 375.6506, 4),
        ((1000, 1000, 1e4), 1e-3, 529.1613, 4),
    ],
)
def test_the_slow_regime_against_another_implementation(numbers, rtol, log10, digits):
    time = estimate(ve.SortingModel(**dict(zip(("n_a", "n_b", "ratio"), numbers, strict=True))), rtol=rtol, std=False)
    assert "one large daughter" in time.method and time.rel_error_bound is None
    assert off(time, log10) <= time.rel_error_estimate + 1.2 * 10.0**-digits and time.rel_error_estimate <= rtol


def test_a_soft_coat_at_a_high_ratio_and_a_large_size_is_answered():
    model = ve.SortingModel(n_a=30_000, n_b=70_000, ratio=10**6, phi_star="0.3")
    time, rough = estimate(model, rtol=0.3, std=False), ve.theory.corrected_time(model, log10=True)
    assert time.mean == math.inf and 0 < rough - time.log10_mean < math.log10(30)


def test_a_refusal_gives_the_best_value_and_the_rtol_that_accepts_it(run, monkeypatch):
    monkeypatch.setattr(routes, "TOPS", routes.TOPS[:3])
    line = "mfpt --n-a 250 --n-b 1000 --ratio 10 --estimate --mean-only"
    monkeypatch.setattr(routes, "_FEWEST_HOPPED", math.inf)
    done = run(f"{line} --rtol 1e-9")
    value, advice = re.search(r"is (\S+) with .* give (--rtol \S+)$", done.stderr.strip()).groups()
    assert (done.returncode, done.stdout) == (3, "") and "simulate" not in done.stderr
    assert f" {value} " in run(f"{line} {advice}").stdout


def test_an_estimate_that_falls_short_of_a_proof_in_reach_gives_way_to_it(monkeypatch):
    for module in extrapolation, routes:
        monkeypatch.setattr(module, "TOPS", (8, 10, 12))
    monkeypatch.setattr(routes, "_MOST_CROWDED", 0)
    model = ve.SortingModel(n_a=8, n_b=25, ratio="3.21")
    assert estimate(model, rtol=1e-9, std=False) == ve.sorting_time(model, rtol=1e-9, std=False)


def test_no_number_if_no_route_settles(run, monkeypatch):
    monkeypatch.setattr(routes, "TOPS", routes.TOPS[:3])
    monkeypatch.setattr(tagged, "MOST_STATES", 0)
    done = run("mfpt --n-a 250 --n-b 1000 --estimate --ratio 1e4 --rtol 1")
    assert (done.returncode, done.stdout) == (3, "") and "settle" in done.stderr


@pytest.mark.parametrize(("n_a", "ratio", "star"), [(30, 3, 0), (9, 12, 0), (20, 1, "0.3")])
def test_an_estimated_distribution_holds_the_proved_one(n_a, ratio, star, monkeypatch):
    model = ve.SortingModel(n_a=n_a, n_b=26, ratio=ratio, phi_star=star, budding_rate="0.2")
    times = ve.survival(model).quantiles
    true = ve.survival(model, times)
    monkeypatch.setitem(law.MAX_STATES, "full", 3_000)
    monkeypatch.setattr(quantiles, "_TOPS", (20,))
    found = ve.survival(model, times, estimate=True)
    assert found.abs_error_bound is found.quantile_rel_error_bounds is None and found.method.startswith("estimate")
    assert np.all(np.abs(found.quantiles / times - 1) <= found.quantile_rel_error_estimates)
    assert found.quantile_rel_error_estimates[1:].max() < 0.03
    assert np.abs(found.survival - true.survival).max() <= found.abs_error_estimate < 0.02
    assert np.abs(found.density - true.density).max() <= found.density_error_estimate < 0.2 * true.density.max()


def test_estimated_quantiles_against_simulated_ones(run):
    flags = "--n-a 200 --n-b 200 --ratio 5"
    assert "--estimate" in run(f"survival {flags}").stderr
    found = json.loads(run(f"survival {flags} --estimate --rtol 0.05 --times 1 --json").stdout)
    times = ve.simulate.times(ve.SortingModel(n_a=200, n_b=200, ratio=5), runs=4000).times
    for chance, quantile in zip(found["probabilities"], found["quantiles"], strict=True):
        assert abs(np.mean(times < quantile) - chance) < 4 * math.sqrt(chance * (1 - chance) / 4000)
    assert len(found["quantile_rel_error_estimates"]) == 7 and found["abs_error_bound"] is None
    assert "quantile" in run(f"simulate times {flags} --runs 200 --out t.csv").stdout


def test_a_very_long_time_is_exponential():
    found = ve.survival(model := ve.SortingModel(n_a=20, n_b=80, ratio=1000), probabilities=[0.5], estimate=True)
    assert found.quantiles[0] == pytest.approx(math.log(2) * 6.225803e93, rel=found.quantile_rel_error_estimates[0])
    assert found.quantile_rel_error_estimates[0] <= 0.01 and estimate(model).std == pytest.approx(6.2258e93, rel=0.01)


def test_the_command_says_that_it_estimates(run):
    found = json.loads(run("mfpt --n0 inf --phi0 0.5 --ratio 10 --estimate --json").stdout)
    assert found["rel_error_bound"] is found["std_rel_error_bound"] is None
    assert found["mean"] == pytest.approx(2.32219, rel=found["rel_error_estimate"])
    text = run("mfpt --n0 2000 --phi0 0.5 --ratio 10 --estimate").stdout
    assert text.count("(estimated)") == 2 and "proved" not in text
    assert " 1.21e+06" in run("mfpt --n-a 250 --n-b 1000 --ratio 10 --estimate --mean-only").stdout
    done = run("table --n0 inf --phi0 0.5 --ratio 0 --estimate --std")
    assert "0.69314718*" in done.stdout and "left out" in done.stderr
    assert "mfpt --estimate" in run("mfpt --n0 2000 --phi0 0.5 --ratio 10").stderr
    assert "continuum" in run("mfpt --n0 inf --phi0 0.5 --ratio 10 --model reduced").stdout


@pytest.mark.parametrize(
    "line",
    ["survival --times 1", "course --times 1", "simulate", "simulate rare", "formula", "export sbml --out m.xml"],
)
def test_the_limit_is_no_chain(run, line):
    assert run(f"{line} --n0 inf --phi0 0.5 --ratio 10").returncode == 2


def test_one_ladder_serves_every_size(monkeypatch, tmp_path):
    solved, solve = [], extrapolation.Ladder._full
    monkeypatch.setattr(
        extrapolation.Ladder, "_full", lambda self, n_b, *rest: solved.append(n_b) or solve(self, n_b, *rest)
    )
    models = [replace(LARGE, n_a=n, n_b=n, ratio="1.234") for n in (10, 100, 10**4, 10**12)]
    table = ve.table(models, estimate=True, journal=tmp_path / "j", jobs=2)
    assert solved == list(range(3, 21)) and not table.failed
    assert [row.time.rel_error_bound is None for row in table] == [False, True, True, True]
    assert ve.table(models, estimate=True, journal=tmp_path / "j") == table
    assert len(ve.table(models, rtol=1e-2, journal=tmp_path / "j").failed) == 3  # no estimate is taken for a proof


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_tables_with_estimates_are_version_2(suffix, tmp_path):
    table = ve.read_table(DATA / "format_2" / f"table.{suffix}")
    last = table[-1].time
    assert table[-1].model.chain == "full-limit" and last.rel_error_bound is None
    assert 0 < last.std_rel_error_estimate < 1e-2
    assert last.mean == pytest.approx(2.32219, rel=last.rel_error_estimate)
    for rows, version in (table, 2), (table[:2], 1):
        rows.write(path := tmp_path / f"t.{suffix}")
        assert ve.read_table(path) == rows and rows.to_records()[0]["format_version"] == version
        assert ("rel_error_estimate" in path.read_text()) == ("Estimated" in repr(rows)) == (version == 2)


@pytest.mark.parametrize(
    ("change", "ratio"), [({}, 10), ({"n_a": 250}, 3), ({"chain": "full-limit", "budding_rate": 7}, 30)]
)
def test_the_trade_off_finds_the_ratio_again(change, ratio):
    model = replace(LARGE, ratio=ratio, **change)
    best = ve.trade_off(model, budget=estimate(model, rtol=1e-5, std=False).mean, estimate=True)
    assert best.ratio < ratio < best.ratio_above < 1.02 * best.ratio and best.time.rel_error_bound is None


def test_the_trade_off_on_the_command_line(run):
    assert "by the estimate" in run("tradeoff --n-a 500 --n-b 500 --budget 2 --estimate").stdout
    assert "even without fusion" in run("tradeoff --n-a 500 --n-b 500 --budget 0.5 --estimate").stderr
    assert "--estimate" in run("tradeoff --n-a 500 --n-b 500 --budget 2").stderr


def test_the_published_estimates_against_the_published_proofs_and_a_fresh_one():
    found = {
        row.model: row.time for row in ve.read_table(ROOT / "vesort_exact" / "data" / "large_systems.csv") if row.time
    }
    shared = [row for row in PUBLISHED if row.model in found]
    assert len(shared) == 15
    assert all(off(found[row.model], row.time.log10_mean) <= found[row.model].rel_error + 1e-7 for row in shared)
    model = replace(LARGE, n_a=500, n_b=500)
    assert off(found[model], estimate(model, rtol=1e-6, std=False).log10_mean) <= found[model].rel_error + 1e-6
