from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vesort_exact as ve

ratios = st.builds(lambda digit, power: digit * Fraction(10) ** power, st.integers(1, 9), st.integers(-6, 12))


@given(st.integers(1, 30), st.integers(2, 12), ratios, st.sampled_from(["full", "reduced"]))
def test_time_rises_with_fusion(n_a, n_b, ratio, chain):
    slow, fast = (
        ve.sorting_time(ve.SortingModel(n_a=n_a, n_b=n_b, ratio=k, chain=chain), std=False) for k in (2 * ratio, ratio)
    )
    assert slow.mean > fast.mean


@pytest.mark.parametrize("options", [{}, {"chain": "reduced"}, {"chain": "continuum"}, {"budding": "both"}])
def test_trade_off_brackets_the_budget(options):
    best = ve.trade_off(n_a=5, n_b=6, budget=100, budding_rate="0.1", **options)
    times = [
        ve.sorting_time(ve.SortingModel(n_a=5, n_b=6, ratio=k, budding_rate="0.1", **options)).mean
        for k in (best.ratio, best.ratio_above)
    ]
    assert times[0] <= 100 < times[1] and best.ratio_above < 1.00001 * best.ratio
    assert best.rho == pytest.approx(best.ratio / (1 + best.ratio))


@pytest.mark.parametrize(("n_b", "budget", "words"), [(5, 0.1, "even without fusion"), (1, 5, "every ratio")])
def test_trade_off_without_an_answer(n_b, budget, words):
    with pytest.raises(ve.InputError, match=words):
        ve.trade_off(n_a=5, n_b=n_b, budget=budget)


def both(ratio, **system):
    return ve.sorting_time(ve.SortingModel(ratio=ratio, budding="both", **system), std=False).mean


def test_fusion_can_speed_up_sorting_when_both_species_bud():
    assert both(0, n_a=3, n_b=12) > 0.26 > both(16, n_a=3, n_b=12) == pytest.approx(0.25909, abs=1e-5)
    best = ve.trade_off(n_a=3, n_b=12, budding="both", budget="0.26")
    assert best.ratio > 16 and best.time.mean <= 0.26 < both(best.ratio_above, n_a=3, n_b=12)


def test_no_largest_ratio_if_the_time_falls_to_a_limit():
    assert both(2, n_a=1, n_b=5, phi_star=1) > 1.17 > both(1e6, n_a=1, n_b=5, phi_star=1)
    with pytest.raises(ve.InputError, match="no largest"):
        ve.trade_off(n_a=1, n_b=5, phi_star=1, budding="both", budget="1.17")


@settings(max_examples=12)
@given(st.integers(2, 3), st.integers(5, 9), st.sampled_from([0, "0.1"]), st.sampled_from([1.00001, 1.001, 1.05]))
def test_the_scan_agrees_with_a_fine_grid(n_a, n_b, phi_star, margin):
    system, grid = {"n_a": n_a, "n_b": n_b, "phi_star": phi_star}, np.geomspace(1e-3, 1e3, 150).tolist()
    times = np.array([both(k, **system) for k in grid])
    budget = times.min() * margin
    last = np.flatnonzero(times <= budget)[-1]
    assert grid[last] <= ve.trade_off(budding="both", budget=budget, **system).ratio <= grid[last + 1]
    with pytest.raises(ve.InputError, match="shortest time found"):
        ve.trade_off(budding="both", budget=0.99 * times.min(), **system)
