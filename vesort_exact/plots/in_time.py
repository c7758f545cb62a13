"""Pictures of sorting in time: a trace (Fig. 1), mean times (Fig. 2), and the error of the reduced chain."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import compress, cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import simulate, theory
from .._support.errors import AccuracyError
from .._support.numbers import listed, proportion, rational, whole
from ..model.arguments import split_mother
from ..model.sorting import SortingModel
from ..passage.mean_time import needs_estimate, sorting_time
from ._points import estimated, mean, system
from .large import limit_curve
from .style import BLUE, COLOURS, RATIO, TIME, VERMILION, Renamed, Series, draw, key, require_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = ("0.1", "0.3", "1", "3", "10", "30", "100", "300", "1000")
_TOP = 4e7
_CROSSOVER = {"color": "k", "marker": "D", "ms": 4.5, "ls": ""}
_MARKERS = ("o", "s", "^", "v")
_DASHES: tuple[Any, ...] = ((0, (1, 1.2)), (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)))


def _shares(phi0: Any) -> list[Any]:
    shares = listed(phi0, "phi0")
    for share in shares:
        proportion(share, "phi0")
    return shares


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
    require_axes(ax)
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

    The full chain's limit N → ∞ is drawn for φ0 = 0.2, 0.5, 0.65 and 0.8, whose estimates are published.
    Points that are too large to prove are estimated and drawn filled, which takes seconds each. A warning names any
    that is missing.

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
    require_axes(ax)
    phi0, n0 = _shares(phi0), [whole(size, "n0", least=2) for size in listed(n0, "n0")]
    ratios, drawn = np.geomspace(0.1, 2000, 130), Renamed()
    missing: list[str] = []
    for share, colour in zip(phi0, cycle(COLOURS)):
        name, turn = f"phi0={share}", float(theory.crossover(share))
        continuum = 10 ** np.minimum(theory.continuum_time(share, ratios, log10=True), 300)
        shown, late = continuum < 1e3 * _TOP, ratios >= turn
        draw(ax, drawn, f"continuum, {name}", ratios[shown], continuum[shown], color=colour, lw=0.8)
        faint = {"color": colour, "lw": 4, "alpha": 0.25, "solid_capstyle": "butt", "zorder": 1}
        draw(ax, drawn, f"asymptote t0, {name}", ratios[~late], theory.drain_time(share, ratios[~late]), **faint)
        late &= shown
        asymptote = theory.continuum_asymptote(share, ratios[late])
        draw(ax, drawn, f"corrected asymptote, {name}", ratios[late], asymptote, **faint)
        drawn.former[f"asymptote Eq. 5, {name}"] = f"corrected asymptote, {name}"
        draw(ax, drawn, f"full chain (estimated), {name}, N0=inf", *limit_curve(share), color=colour, lw=2)
        for size, marker, dashes in zip(n0, cycle(_MARKERS), cycle(_DASHES)):
            reduced = [mean(size, share, float(ratio), "reduced") for ratio in ratios]
            draw(ax, drawn, f"reduced chain, {name}, N0={size}", ratios, reduced, color=colour, lw=1.1, ls=dashes)
            points, full = np.array(_POINTS, float), np.array([mean(size, share, ratio, "full") for ratio in _POINTS])
            look = {"color": colour, "marker": marker, "ls": "", "ms": 5.5, "zorder": 4}
            draw(ax, drawn, f"full chain, {name}, N0={size}", points, full, mfc="white", **look)
            if (unproved := np.isnan(full)).any():
                guesses = np.array([estimated(size, share, ratio) for ratio in compress(_POINTS, unproved)])
                draw(ax, drawn, f"full chain (estimated), {name}, N0={size}", points[unproved], guesses, **look)
                missing += [f"phi0 = {share}, N0 = {size}, k = {k:g}" for k in points[unproved][np.isnan(guesses)]]
        draw(ax, drawn, f"crossover, {name}", turn, theory.continuum_time(share, turn), zorder=5, **_CROSSOVER)
        if (below := np.flatnonzero(continuum < _TOP)).size:
            place = min(ratios[below[-1]], ratios[-8]), 1.01
            ax.annotate(rf"$\phi_0 = {share}$", place, xycoords=("data", "axes fraction"), color=colour, ha="center")
    if missing:
        warnings.warn(f"the estimate was refused, so a point is missing, at {'; '.join(missing)}", stacklevel=2)
        ax.text(0.99, 0.01, f"{len(missing)} points are missing", transform=ax.transAxes, ha="right", va="bottom")
    for size, marker, dashes in zip(n0, cycle(_MARKERS), cycle(_DASHES)):
        key(
            ax,
            f"$N_0 = {size}$: full (points), reduced (line)",
            color="0.2",
            marker=marker,
            mfc="white",
            lw=1.1,
            ls=dashes,
        )
    if any("(estimated)" in name and not name.endswith("inf") for name in drawn):
        key(ax, "filled points are estimated", color="0.2", marker="o", ls="")
    key(ax, r"full chain, $N_0 \to \infty$ (estimated)", color="0.2", lw=2)
    key(ax, r"continuum, $N_0 \to \infty$", color="0.2", lw=0.8)
    key(ax, "its asymptotes", color="0.2", lw=4, alpha=0.25)
    key(ax, "crossover (Eq. 9)", **_CROSSOVER)
    ax.set(xscale="log", yscale="log", xlim=(0.08, 2000), ylim=(0.1, _TOP), xlabel=RATIO, ylabel=TIME)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    return drawn


def _moments(model: SortingModel, estimate: bool) -> tuple[float, float]:
    """NaN for what is not of the kind asked for, or would take long."""
    with suppress(AccuracyError):
        if needs_estimate(model) if estimate else model.n_b <= 40:
            time = sorting_time(model, rtol=None if estimate else 1e-7, estimate=estimate)
            return time.mean, time.std or np.nan
    return np.nan, np.nan


def size_dependence(ax: Axes, *, phi0: float = 0.5, ratio: float = 50) -> Series:
    """Draw Kτ against N0 at one k, as in the inset of Fig. 2, with bars of one standard deviation.

    Downwards a bar ends at half the mean, since on this scale it could reach zero.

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
    require_axes(ax)
    proportion(phi0, "phi0"), rational(ratio, "ratio")
    step = Fraction(str(phi0)).denominator
    drawn: Series = {}
    sizes = np.unique(np.rint(np.geomspace(2, 3000 / step, 60))).astype(int) * step
    reduced = [mean(int(size), phi0, ratio, "reduced") for size in sizes]
    look = {"color": VERMILION, "lw": 1.1, "ls": _DASHES[2], "label": "reduced chain"}
    draw(ax, drawn, "size dependence, reduced chain", sizes, reduced, **look)
    few = [count * step for count in (2, 3, 5, 8, 12, 18, 27, 40)]
    many = [count * step for count in (70, 120, 220, 400, 750, 1400) if count * step <= sizes[-1]]
    for name, some, face in ("full chain", few, "white"), ("full chain (estimated)", many, VERMILION):
        means, deviations = (
            np.array([_moments(system(size, phi0, ratio), some is many) for size in some]).reshape(-1, 2).T
        )
        look = {
            "color": VERMILION,
            "marker": "s",
            "ls": "",
            "mfc": face,
            "ms": 3.5,
            "label": name.strip(")").split("(")[-1],
        }
        draw(ax, drawn, f"size dependence, {name}", some, means, **look)
        drawn[f"standard deviation, {name}"] = np.array(some, float), deviations
        ax.errorbar(
            some,
            means,
            [np.minimum(deviations, means / 2), deviations],
            fmt="none",
            color=VERMILION,
            alpha=0.35,
            lw=0.8,
            capsize=1.5,
            zorder=0,
        )
    bottom = min(np.nanmin(drawn["size dependence, full chain"][1]), min(reduced)) / 2
    level = [theory.continuum_time(phi0, ratio)] * 2
    draw(ax, drawn, "size dependence, continuum", sizes[[0, -1]], level, color=VERMILION, lw=0.8, label="continuum")
    ax.set(xscale="log", yscale="log", xlabel="$N_0$", title=rf"$K\tau$ at $\phi_0 = {phi0}$, $k = {ratio:g}$")
    ax.set_ylim(bottom / 300, None)  # room for the legend, below the bars
    ax.legend(loc="lower right", fontsize=7.5, labelspacing=0.25, handlelength=1.8, borderaxespad=0.1)
    return drawn


def reduced_error(ax: Axes, *, phi0: Sequence[float] = (0.8, 0.5, 0.2), n0: int = 20) -> Series:
    """Draw the full chain's mean time over the reduced chain's, with the exact limit of that ratio as k → ∞.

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
        From the name of each series to its (x, y) arrays: k, and the reduced chain's time over the full
        chain's, which is the inverse of what is drawn.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.reduced_error(Figure().subplots(), phi0=[0.5], n0=10)
    >>> 'limit, phi0=0.5' in drawn
    True
    """
    require_axes(ax)
    phi0, n0 = _shares(phi0), whole(n0, "n0", least=2)
    ratios = np.geomspace(1e-2, 1e5, 57)
    drawn: Series = {}
    for share, colour, dashes in zip(phi0, cycle(COLOURS), cycle(("-", "--", "-."))):
        error = [mean(n0, share, float(k), "reduced") / mean(n0, share, float(k), "full") for k in ratios]
        drawn[f"phi0={share}, N0={n0}"] = ratios, np.array(error)
        ax.plot(ratios, 1 / np.array(error), color=colour, ls=dashes, label=rf"$\phi_0 = {share}$")
        reduced, full = (
            theory.high_fusion_constant(*split_mother(n0, share), chain=c, log10=True) for c in ("reduced", "full")
        )
        drawn[f"limit, phi0={share}"] = np.array([2 * ratios[-1]]), np.array([10 ** (reduced - full)])
        ax.plot(2 * ratios[-1], 10 ** (full - reduced), color=colour, marker="<")
    key(ax, r"exact limit, $k \to \infty$", color="0.2", marker="<", ls="")
    ax.axhline(1, color="0.7", lw=0.8, zorder=0)
    ax.set(xscale="log", xlabel=RATIO, ylabel="mean time, full over reduced", title=f"$N_0 = {n0}$")
    ax.legend(loc="lower left")
    return drawn
