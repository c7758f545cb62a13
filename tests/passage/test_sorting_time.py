import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import label, log10, model_of, rel_error, rows

import vesort_exact as ve
from vesort_exact.passage import mean_time
from vesort_exact.passage.plan import plan

METHODS = ("auto", "elimination", "multilevel", "matrix-free")
ratios = st.builds(lambda digit, power: digit * Fraction(10) ** power, st.integers(1, 9), st.integers(-6, 12))


def applies(method, model):
    return method != "matrix-free" or ((model.chain, model.budding) == ("full", "b") and model.ratio > 0)


@pytest.mark.extras
@pytest.mark.parametrize("row", rows("mfpt.csv"), ids=label)
def test_reference_on_every_solver(row):
    model = model_of(row)
    for method in (method for method in METHODS if applies(method, model)):
        time = ve.sorting_time(model, rtol=1e-10, method=method)
        assert rel_error(time.mean, row["mean"]) <= time.rel_error_bound <= 1e-10
        assert rel_error(time.std, row["std"]) <= min(time.std_rel_error_bound, 1e-10)
    if row["exact"]:
        exact = ve.sorting_time(model, exact=True)
        assert exact.exact == Fraction(row["exact"])
        assert rel_error(exact.std, row["std"]) <= exact.std_rel_error_bound


@pytest.mark.parametrize("row", [row for row in rows("mfpt_large.csv") if int(row["n_b"]) < 50], ids=label)
def test_large_reference(row):
    assert rel_error(ve.sorting_time(model_of(row), std=False).mean, row["mean"]) < 1e-10


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=60)
@given(
    n_a=st.sampled_from([1, 2, 3, 4, 50, 10**6]),
    n_b=st.integers(1, 11),
    ratio=ratios,
    phi_star=st.sampled_from([0, "1/10", 20]),
    chain=st.sampled_from(["full", "reduced"]),
    both=st.booleans(),
    rtol=st.sampled_from([1e-2, 1e-6, 1e-10]),
)
def test_bounds_hold_against_rationals(method, n_a, n_b, ratio, phi_star, chain, both, rtol):
    model = ve.SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, phi_star=phi_star)
    if method != "matrix-free":
        model = replace(model, chain=chain, budding="both" if both and n_a + n_b < 10 else "b")
    time, exact = ve.sorting_time(model, rtol=rtol, method=method), ve.sorting_time(model, exact=True)
    assert rel_error(time.mean, exact.exact) <= time.rel_error_bound <= rtol
    assert rel_error(time.std, exact.std) <= time.std_rel_error_bound + exact.std_rel_error_bound
    assert time.chance_a_left == pytest.approx(exact.chance_a_left, rel=time.rel_error_bound, abs=0)
    assert time.chance_b_left == pytest.approx(exact.chance_b_left, rel=time.rel_error_bound, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("chain", "n_b", "ratio"), [("full", 10, "1e60"), ("full", 7, "1e100"), ("reduced", 40, "1e12")]
)
def test_times_past_the_range_of_doubles(method, chain, n_b, ratio):
    model = ve.SortingModel(n_a=3, n_b=n_b, ratio=ratio, chain=chain)
    time = ve.sorting_time(model, method=method if applies(method, model) else "auto")
    assert time.mean == math.inf
    assert abs(time.log10_mean - log10(ve.sorting_time(model, exact=True).exact)) * math.log(10) <= time.rel_error_bound


def test_large_full_chain_past_the_range_of_doubles_meets_its_limit():
    time = ve.sorting_time(ve.SortingModel(n_a=10, n_b=30, ratio="1e30"))
    assert time.log10_mean == pytest.approx(ve.theory.high_fusion_constant(10, 30, log10=True) + 29 * 30, abs=1e-9)


@pytest.mark.parametrize("ratio", ["1e-100", "0.05", 3, 200])
def test_matrix_free_and_stored_agree(ratio):
    model = ve.SortingModel(n_a=7, n_b=29, ratio=ratio, phi_star="0.02")
    free, stored = (ve.sorting_time(model, rtol=5e-11, method=m, daughters=True) for m in ("matrix-free", "multilevel"))
    assert (free.mean, free.std) == pytest.approx((stored.mean, stored.std), rel=1e-10)
    np.testing.assert_allclose(free.daughters.mean_counts, stored.daughters.mean_counts, rtol=1e-10)


def test_ranking_on_the_fly_and_thread_count_change_nothing(monkeypatch):
    model = ve.SortingModel(n_a=9, n_b=42, ratio=300)
    kept = ve.sorting_time(model, std=False)
    monkeypatch.setenv("VESORT_EXACT_THREADS", "5")
    monkeypatch.setattr(mean_time, "plan", lambda *given, **more: replace(plan(*given, **more), keep_links=False))
    assert ve.sorting_time(model, std=False) == kept


@pytest.mark.parametrize("method", METHODS)
@given(n_b=st.integers(1, 9), ratio=ratios)
def test_daughters_against_rationals(method, n_b, ratio):
    model = ve.SortingModel(n_a=3, n_b=n_b, ratio=ratio)
    found = ve.sorting_time(model, daughters=True, method=method).daughters
    exact = ve.sorting_time(model, daughters=True, exact=True).daughters
    np.testing.assert_allclose(found.mean_counts, exact.mean_counts, rtol=found.rel_error_bound)
    assert found.largest_share == pytest.approx(exact.largest_share, rel=found.rel_error_bound)
    assert exact.mean_counts @ np.arange(1, n_b + 1) == pytest.approx(n_b, rel=1e-14)


def test_daughters_worked_out():
    """With N_B0 = 3 the only question is whether the first two fuse before the last buds."""
    counts = ve.sorting_time(ve.SortingModel(n_a=1, n_b=3, ratio=0), daughters=True).daughters.mean_counts
    assert counts.tolist() == [3, 0, 0]
    # From {1,1}: bud 2, fuse 1. From {2}: bud 2, shed 2, back 1/2. So {2} is visited 1/4.5 as long as {1,1}.
    counts = ve.sorting_time(ve.SortingModel(n_a=1, n_b=3, ratio=1), daughters=True).daughters.mean_counts
    assert counts[1] == pytest.approx(1 / 5.5, rel=1e-12)


def test_long_line_agrees_in_doubles_and_in_balls():
    model = ve.SortingModel(n_a=70_000, n_b=70_000, ratio=300, chain="reduced", phi_star="0.01")
    quick, tight = ve.sorting_time(model), ve.sorting_time(model, rtol=1e-14)
    assert "ball" in tight.method and "ball" not in quick.method
    assert rel_error(quick.mean, tight.mean) <= quick.rel_error_bound
    assert rel_error(quick.std, tight.std) <= quick.std_rel_error_bound


def test_both_species_at_reach():
    time = ve.sorting_time(ve.SortingModel(n_a=200, n_b=200, ratio=100, chain="reduced", budding="both"), rtol=1e-9)
    assert (time.chance_a_left, time.chance_b_left) == pytest.approx((0.5, 0.5), rel=time.rel_error_bound)
    one, other = (
        ve.sorting_time(ve.SortingModel(n_a=a, n_b=b, ratio=5, budding="both")) for a, b in ((8, 12), (12, 8))
    )
    assert (one.mean, one.chance_a_left) == pytest.approx((other.mean, other.chance_b_left), rel=2e-8)
    assert one.chance_a_left < 0.5


@pytest.mark.parametrize("method", METHODS[1:])
def test_an_unreachable_rtol_raises(method):
    with pytest.raises(ve.AccuracyError, match="raise rtol"):
        ve.sorting_time(ve.SortingModel(n_a=5, n_b=12, ratio=3), rtol=1e-16, method=method)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ({"n_b": 120}, {}, "[0-9,]{14} states .*estimate"),
        ({"n_b": 10**12}, {}, r"about [0-9.]+e\+[0-9]+ states"),
        ({"n_a": 60, "n_b": 60, "budding": "both"}, {}, "states"),
        ({"n_b": 10**10, "chain": "reduced"}, {}, "continuum"),
        ({"n_b": 20}, {"exact": True}, "2,087 states is past the exact limit of 1,600"),
        ({"n_b": 10**11, "ratio": 0}, {"exact": True}, "exact limit"),
        ({"n_b": 10**9, "ratio": 0}, {"daughters": True}, "daughter"),
    ],
)
def test_limits_are_refused(model, options, words):
    with pytest.raises(ve.LimitError, match=words):
        ve.sorting_time(ve.SortingModel(**{"n_a": 5, "ratio": 1} | model), **options)


def test_memory_setting_is_respected(monkeypatch):
    monkeypatch.setenv("VESORT_EXACT_MEMORY", "0.05")
    with pytest.raises(ve.LimitError, match="2,147,434 states needs"):
        ve.sorting_time(ve.SortingModel(n_a=5, n_b=54, ratio=1))


@pytest.mark.parametrize(("n_a", "n_b"), [(0, 4), (4, 0)])
def test_a_pure_mother_is_sorted(n_a, n_b):
    time = ve.sorting_time(ve.SortingModel(n_a=n_a, n_b=n_b, ratio=1), exact=True)
    assert (time.mean, time.std, time.exact, time.chance_b_left) == (0, 0, 0, n_a == 0)


def test_the_mean_alone_takes_fewer_iterations():
    model = ve.SortingModel(n_a=5, n_b=22, ratio=3)
    alone = ve.sorting_time(model, std=False)
    assert alone.std is None and alone.iterations < ve.sorting_time(model).iterations
