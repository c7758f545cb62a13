from matplotlib.figure import Figure

import vesort_exact as ve


def test_more_series_than_styles_are_all_drawn():
    shares = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    drawn = ve.plots.reduced_error(Figure().subplots(), phi0=shares, n0=10)
    assert drawn.keys() >= {f"phi0={share}, N0=10" for share in shares}
    drawn = ve.plots.sorting_times(Figure().subplots(), phi0=[0.5], n0=(2, 4, 6, 8, 10))
    assert "full chain, phi0=0.5, N0=10" in drawn
