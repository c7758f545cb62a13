"""What the manual says of the paper, computed over the range that it names."""

import math

import numpy as np
import pytest
from references import ROOT

import vesort_exact as ve

DATA = ROOT / "vesort_exact" / "data"
LARGE = ve.read_table(DATA / "large_systems.csv")


def says(*words):
    text = " ".join((ROOT / "docs" / "paper.md").read_text(encoding="utf-8").split())
    return all(each in text for each in words)


def reduced_over_full(n0, phi0, ratio, full=None):
    reduced = ve.sorting_time(ve.SortingModel(n0=n0, phi0=phi0, ratio=ratio, chain="reduced"), std=False)
    full = full or ve.sorting_time(ve.SortingModel(n0=n0, phi0=phi0, ratio=ratio), std=False)
    return 10 ** (reduced.log10_mean - full.log10_mean)


def test_the_reduced_chain_at_the_papers_small_size():
    found = [f"{reduced_over_full(20, 0.5, ratio) - 1:.0%}" for ratio in (10, 30, 60)]
    assert found == ["40%", "60%", "78%"] and says("40%, 60% and 78% too high at k = 10, 30 and 60")


def test_the_range_in_which_the_reduced_chain_holds():
    """Every share at the small sizes, and the published estimates past them."""
    found = {
        n0: [reduced_over_full(n0, f"{n_b}/{n0}", k) for n_b in range(1, n0 // 2 + 1) for k in (0.1, 1, 3, 10, 30, 63)]
        for n0 in (20, 40)
    }
    for row in LARGE:
        if row.model.phi0 <= 0.5 and row.model.ratio <= 64:
            found.setdefault(row.model.n0, []).append(
                reduced_over_full(row.model.n0, row.model.phi0, row.model.ratio, row.time)
            )
    assert list(found) == [20, 40, 100, 1000, math.inf]
    assert says(" | ".join(f"{min(values):.2f} to {max(values):.2f}" for values in found.values()))


def test_a_rich_mother_is_far_slower_than_the_reduced_chain():
    model = ve.SortingModel(n0=100, phi0=0.8, ratio=10)
    (full,) = (row.time for row in ve.read_table(DATA / "figure2.csv") if row.model == model)
    assert says(f"{1 / reduced_over_full(100, 0.8, 10, full):.1f} times too low")


def test_the_rates_of_growth():
    shares = np.array([0.2, 0.5, 0.8, 0.9])
    continuum = (
        np.diff(ve.theory.continuum_asymptote(shares, [[1e8], [2e8]], log10=True), axis=0)[0] * math.log(10) / 1e8
    )
    assert all(
        says(" | ".join(f"{rate:#.5g}" for rate in rates)) for rates in (continuum, ve.theory.growth_rate(shares))
    )


def test_the_golgi():
    def seconds(n0, phi0=0.45, budding_rate=0.03, fusion_rate=1, chain="full"):
        model = ve.SortingModel(n0=n0, phi0=phi0, budding_rate=budding_rate, fusion_rate=fusion_rate, chain=chain)
        return ve.sorting_time(model, estimate=True, rtol=2e-3, std=False).mean

    times = [seconds(math.inf, chain="reduced"), *map(seconds, (math.inf, 1000, 100, 40))]
    assert says(" | ".join(f"{time / 60:.1f} min" for time in times))
    assert 0.95 < seconds(math.inf, 0.45, 0.01, "1/3") / 3600 < 1.05 and says("the same ratio gives an hour")
    assert says(f"{seconds(math.inf, 0.45, 0.01, 1, 'reduced') / 3.156e7:.0f} years in the continuum")
    assert says(f"{seconds(math.inf, 0.3, chain='reduced'):.0f} s in the continuum and {seconds(math.inf, 0.3):.0f} s")
    assert seconds(math.inf, 0.185, chain="reduced") < 10 < seconds(math.inf, 0.195, chain="reduced")


def test_the_largest_compartment():
    for ratio, words in (0.1, "0.1256"), (1, "0.509"):
        found = ve.size_distribution(n=1000, ratio=ratio, samples=8000)
        assert abs(found.largest_share - float(words)) < 3e-4 + 3 * found.largest_share_std_error and says(words)
    assert ve.theory.macro_share(0.1) == pytest.approx(0.091, abs=5e-4) and ve.theory.macro_share(4) == 0.8
