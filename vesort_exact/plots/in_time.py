"""Pictures of sorting in time: a trace (Fig. 1), mean times (Fig. 2), and the error of the reduced chain."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from importlib import resources
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import simulate, theory
from ..chains import census
from ..model.sorting import SortingModel, split_mother
from ..passage.mean_time import sorting_time
from ..tables.container import read_table
from .style import BLUE, COLOURS, RATIO, TIME, VERMILION, Series, draw, key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIVE_STATES = 200_000  # larger full chains come from the published table, or are left out
_POINTS = ("0.1", "0.3", "1", "3", "10", "30", "100", "300", "1000")
_TOP = 4e7
_CROSSOVER = {"color": "k", "marker": "D", "ms": 4.5, "ls": ""}
_MARKERS = ("o", "x", "s", "^")
_DASHES: tuple[Any, ...] = ((0, (1, 1.2)), (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)))


@cache
def _published() -> dict[SortingModel, float]:
    with resources.as_file(resources.files("vesort_exact") / "data" / "figure2.csv") as path:
        return {row.model: row.time.mean for row in read_table(path) if row.time}


@cache
def _mean(n0: int, phi0: float, ratio: float | str, chain: str) -> float:
    """NaN for a full chain that is neither cheap nor published."""
    n_a, n_b = split_mother(n0, phi0)
    model = SortingModel(n_a=n_a, n_b=n_b, ratio=ratio, chain=chain)
    if census.transient_states(model) > _LIVE_STATES:
        return _published().get(model, np.nan)
    return sorting_time(model, rtol=1e-7, std=False).mean


def trace(ax: Axes, model: SortingModel | None = None, *, seed: int = 0) -> Series:
    """Draw one simulated run of the mother's composition φ(t), as in Fig. 1.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    model : SortingModel, optional
        The system; by default 50 + 50 units at k = 15.
    seed : int
        The seed of the run.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: time, in 1/K, or in the unit of the model's
        ``budding_rate``, and φ.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.trace(Figure().subplots())
    >>> 'sorted' in drawn
    True
    """
    model = model or SortingModel(n_a=50, n_b=50, ratio=15)
    log = simulate.events(model, seed=seed)
    assert log.n_a is not None and log.n_b is not None
    phi = log.n_b / (log.n_a + log.n_b)
    drawn: Series = {}
    changed = np.diff(phi, prepend=-1) != 0
    look: dict[str, Any] = {"color": BLUE, "lw": 1, "drawstyle": "steps-post", "label": "one simulated run"}
    draw(ax, drawn, "simulated phi", log.time[changed], phi[changed], **look)
    if phi[-1] in (0, 1):
        look = {"color": VERMILION, "marker": "*", "ms": 13, "ls": "", "clip_on": False, "label": "sorted"}
        draw(ax, drawn, "sorted", log.time[-1], phi[-1], **look)
    ax.set(xlabel="time, $Kt$" if model.budding_rate == 1 else "time", ylabel=r"share of B in the mother, $\phi$")
    ax.set(xlim=(0, None), ylim=(0, 1.25 * phi.max()))
    ax.set_title(rf"$N_A = {model.n_a}$, $N_{{B0}} = {model.n_b}$, $k = {float(model.ratio):g}$")
    ax.legend(loc="upper right", ncols=2)
    return drawn


def sorting_times(ax: Axes, *, phi0: Sequence[float] = (0.8, 0.5, 0.2), n0: Sequence[int] = (20, 100)) -> Series:
    """Draw Kτ against k, as in Fig. 2: the full chain as points, the reduced chain and the continuum as curves.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    phi0 : sequence of float
        The shares of B at the start, one colour each.
    n0 : sequence of int
        The sizes N0, one marker each.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: k, and the mean time in 1/K.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.sorting_times(Figure().subplots(), phi0=[0.5], n0=[10])
    >>> 'full chain, phi0=0.5, N0=10' in drawn
    True
    """
    ratios = np.geomspace(0.1, 2000, 130)
    drawn: Series = {}
    for share, colour in zip(phi0, cycle(COLOURS)):
        name, turn = f"phi0={share}", float(theory.crossover(share))
        continuum = 10 ** np.minimum(theory.continuum_time(share, ratios, log10=True), 300)
        shown, late = continuum < 1e3 * _TOP, ratios >= turn
        draw(ax, drawn, f"continuum, {name}", ratios[shown], continuum[shown], color=colour, lw=1.5)
        faint = {"color": colour, "lw": 4, "alpha": 0.25, "solid_capstyle": "butt", "zorder": 1}
        draw(ax, drawn, f"asymptote t0, {name}", ratios[~late], theory.drain_time(share, ratios[~late]), **faint)
        late &= shown
        draw(
            ax,
            drawn,
            f"asymptote Eq. 5, {name}",
            ratios[late],
            theory.continuum_asymptote(share, ratios[late]),
            **faint,
        )
        for size, marker, dashes in zip(n0, cycle(_MARKERS), cycle(_DASHES)):
            reduced = [_mean(size, share, float(ratio), "reduced") for ratio in ratios]
            draw(ax, drawn, f"reduced chain, {name}, N0={size}", ratios, reduced, color=colour, lw=1.1, ls=dashes)
            full = [_mean(size, share, ratio, "full") for ratio in _POINTS]
            look = {"color": colour, "marker": marker, "ls": "", "mfc": "white", "ms": 5.5, "zorder": 4}
            draw(ax, drawn, f"full chain, {name}, N0={size}", [float(ratio) for ratio in _POINTS], full, **look)
        draw(ax, drawn, f"crossover, {name}", turn, theory.continuum_time(share, turn), zorder=5, **_CROSSOVER)
        key(ax, rf"$\phi_0 = {share}$", color=colour, lw=6)
    for size, marker, dashes in zip(n0, cycle(_MARKERS), cycle(_DASHES)):
        key(ax, f"full chain, $N_0 = {size}$", color="0.2", marker=marker, ls="", mfc="white", ms=5.5)
        key(ax, f"reduced chain, $N_0 = {size}$", color="0.2", lw=1.1, ls=dashes)
    key(ax, r"continuum, $N_0 \to \infty$", color="0.2", lw=1.5)
    key(ax, "its asymptotes", color="0.2", lw=4, alpha=0.25)
    key(ax, "crossover (Eq. 9)", **_CROSSOVER)
    ax.set(xscale="log", yscale="log", xlim=(0.08, 2000), ylim=(0.1, _TOP), xlabel=RATIO, ylabel=TIME)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return drawn


def size_dependence(ax: Axes, *, phi0: float = 0.5, ratio: float = 50) -> Series:
    """Draw Kτ against N0 at one k, as in the inset of Fig. 2.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    phi0, ratio : float
        The share of B at the start, and k.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: N0, and the mean time in 1/K.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.size_dependence(Figure().subplots(), phi0=0.2)
    >>> 'size dependence, full chain' in drawn
    True
    """
    step = Fraction(str(phi0)).denominator
    drawn: Series = {}
    sizes = np.unique(np.rint(np.geomspace(2, 3000 / step, 60))).astype(int) * step
    reduced = [_mean(int(size), phi0, ratio, "reduced") for size in sizes]
    look = {"color": VERMILION, "lw": 1.1, "ls": _DASHES[2], "label": "reduced chain"}
    draw(ax, drawn, "size dependence, reduced chain", sizes, reduced, **look)
    few = [count * step for count in (2, 3, 5, 8, 12, 18, 27, 40)]
    look = {"color": VERMILION, "marker": "s", "ls": "", "mfc": "white", "ms": 3.5, "label": "full chain"}
    draw(ax, drawn, "size dependence, full chain", few, [_mean(size, phi0, ratio, "full") for size in few], **look)
    level = [theory.continuum_time(phi0, ratio)] * 2
    draw(ax, drawn, "size dependence, continuum", sizes[[0, -1]], level, color=VERMILION, lw=1.5, label="continuum")
    ax.set(xscale="log", yscale="log", xlabel="$N_0$", title=rf"$K\tau$ at $\phi_0 = {phi0}$, $k = {ratio:g}$")
    ax.legend(loc="lower right", fontsize=7.5, handlelength=1.8, borderaxespad=0.1)
    return drawn


def reduced_error(ax: Axes, *, phi0: Sequence[float] = (0.8, 0.5, 0.2), n0: int = 20) -> Series:
    """Draw the reduced chain's mean time over the full chain's, with the exact limit of that ratio as k → ∞.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    phi0 : sequence of float
        The shares of B at the start, one colour each.
    n0 : int
        The size N0.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: k, and the ratio of the times.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.reduced_error(Figure().subplots(), phi0=[0.5], n0=10)
    >>> 'limit, phi0=0.5' in drawn
    True
    """
    ratios = np.geomspace(1e-2, 1e5, 57)
    drawn: Series = {}
    for share, colour, dashes in zip(phi0, cycle(COLOURS), cycle(("-", "--", "-."))):
        error = [_mean(n0, share, float(k), "reduced") / _mean(n0, share, float(k), "full") for k in ratios]
        draw(ax, drawn, f"phi0={share}, N0={n0}", ratios, error, color=colour, ls=dashes, label=rf"$\phi_0 = {share}$")
        reduced, full = (
            theory.high_fusion_constant(*split_mother(n0, share), chain=c, log10=True) for c in ("reduced", "full")
        )
        draw(ax, drawn, f"limit, phi0={share}", 2 * ratios[-1], 10 ** (reduced - full), color=colour, marker="<")
    key(ax, r"exact limit, $k \to \infty$", color="0.2", marker="<", ls="")
    ax.axhline(1, color="0.7", lw=0.8, zorder=0)
    ax.set(xscale="log", xlabel=RATIO, ylabel="mean time, reduced over full chain", title=f"$N_0 = {n0}$")
    ax.legend(loc="upper left")
    return drawn
