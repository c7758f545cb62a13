"""Pictures of the full chain at sizes that can only be estimated."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import theory
from ._points import full_over_reduced
from .style import COLOURS, RATIO, Series, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def limit_curve(phi0: float) -> tuple[np.ndarray, np.ndarray]:
    """k and Kτ of the full chain as N → ∞: the continuum time, by a factor that is interpolated."""
    from scipy.interpolate import CubicSpline

    ratios, factors = full_over_reduced(np.inf, phi0)
    if ratios.size < 2:
        return ratios, factors
    fine = np.geomspace(ratios[0], ratios[-1], 8 * ratios.size - 7)
    logs = theory.continuum_time(phi0, fine, log10=True) + CubicSpline(np.log(ratios), factors)(np.log(fine))
    return fine[logs < 300], 10 ** logs[logs < 300]


def against_reduced(ax: Axes, n0: float) -> Series:
    drawn: Series = {}
    for share, colour, marker in zip((0.8, 0.5, 0.2, 0.65), COLOURS, "os^D", strict=False):
        look = {"color": colour, "marker": marker, "ms": 3.5, "lw": 1, "label": rf"$\phi_0 = {share}$"}
        ratios, factors = full_over_reduced(n0, share)
        draw(ax, drawn, f"phi0={share}, N0={n0}", ratios, 10**factors, **look)
    ax.axhline(1, color="0.7", lw=0.8, zorder=0)
    title = r"$N_0 \to \infty$" if n0 == np.inf else f"$N_0 = {n0}$"
    ax.set(
        xscale="log", yscale="log", ylim=(0.05, 1e6), xlabel=RATIO, ylabel="mean time, full over reduced", title=title
    )
    return drawn
