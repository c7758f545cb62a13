from matplotlib.figure import Figure

import vesort_exact as ve


def test_more_series_than_styles_are_all_drawn():
    shares = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    drawn = ve.plots.reduced_error(Figure().subplots(), phi0=shares, n0=10)
    assert drawn.keys() >= {f"phi0={share}, N0=10" for share in shares}
    drawn = ve.plots.sorting_times(Figure().subplots(), phi0=[0.5], n0=(2, 4, 6, 8, 10))
    assert "full chain, phi0=0.5, N0=10" in drawn


def test_a_size_past_any_proof_is_drawn_as_an_estimate():
    drawn = ve.plots.sorting_times(Figure().subplots(), phi0=[0.5], n0=[1000])
    ratios, times = drawn["full chain (estimated), phi0=0.5, N0=1000"]
    assert ratios.min() < 1 and ratios.max() >= 1000 and (times[1:] > times[:-1]).all()


def test_figure_2_names_its_asymptote_rightly_and_shows_the_limit():
    drawn = ve.plots.sorting_times(Figure().subplots(), phi0=[0.5], n0=[4])
    assert not any("Eq. 5" in name for name in drawn)
    assert drawn["asymptote Eq. 5, phi0=0.5"] is drawn["corrected asymptote, phi0=0.5"]
    ratios, times = drawn["full chain (estimated), phi0=0.5, N0=inf"]
    between = ve.SortingModel(n_a=1, n_b=1, ratio=float(ratios[84]), chain="full-limit")
    assert abs(times[84] / ve.sorting_time(between, estimate=True).mean - 1) < 0.01
