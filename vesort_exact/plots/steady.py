"""Pictures of steady states: size distributions (Fig. 3a), the phase diagram (Fig. 3b), other kernels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import theory
from .._support.numbers import require_kind
from ..model.pool import KERNELS, PoolModel, effective_ratio
from ..sizes.distribution import size_distribution
from ..sizes.statistics import SizeDistribution
from .style import BLUE, COLOURS, RATIO, VERMILION, Series, draw, require_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR = 1e-6


def _largest(ax: Axes, drawn: Series, law: SizeDistribution) -> None:
    size, split = np.arange(1, law.n + 1), law.largest_exact_from - 1
    look: dict[str, Any] = {"color": VERMILION, "lw": 0}
    drawn["largest, exact"] = size[split:], law.largest[split:]
    ax.stairs(
        law.largest[split:], np.arange(split, law.n + 1) + 0.5, fill=True, alpha=0.6, label="largest, exact", **look
    )
    if law.samples and split:  # in logarithmic bins, which even out the noise
        edges = np.unique(np.rint(np.geomspace(1, split + 1, 70))).astype(int)
        density = np.add.reduceat(law.largest[:split], edges[:-1] - 1) / np.diff(edges)
        drawn["largest, sampled"] = (edges[:-1] + edges[1:] - 1) / 2, density
        ax.stairs(density, edges - 0.5, fill=True, alpha=0.25, label="largest, sampled", **look)


def sizes(ax: Axes, distribution: SizeDistribution | PoolModel) -> Series:
    """Draw mean counts against the mean field (Eq. 10), with the distribution of the largest compartment shaded, as in
    Fig. 3a.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    distribution : SizeDistribution or PoolModel
        A result, or the pool to solve.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: size in vesicles, and mean count.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.sizes(Figure().subplots(), ve.PoolModel(n=30, ratio=1))
    >>> 'mean field' in drawn
    True
    """
    require_axes(ax)
    require_kind(distribution, SizeDistribution | PoolModel, "distribution", "a SizeDistribution or a PoolModel")
    law = size_distribution(distribution) if isinstance(distribution, PoolModel) else distribution
    size = np.arange(1, law.n + 1)
    drawn: Series = {}
    draw(
        ax,
        drawn,
        "exact",
        size,
        law.mean_counts,
        color=BLUE,
        lw=1.6,
        marker="o" if law.n <= 30 else "",
        ms=3,
        label="exact",
    )
    k = effective_ratio(PoolModel(n=law.n, ratio=law.ratio, phi_star=law.phi_star))
    if law.kernel == "constant" and 1e-100 < k < 1e100:
        field = theory.mean_field_sizes(size, mass=law.n, ratio=k)
        draw(ax, drawn, "mean field", size, field, color="k", lw=1, ls="--", label="mean field (Eq. 10)")
        if 1 <= (cutoff := round(float(theory.cutoff_size(law.n, float(k))))) <= law.n:
            draw(
                ax,
                drawn,
                "cut-off",
                cutoff,
                field[cutoff - 1],
                c="k",
                marker="o",
                ms=5,
                ls="",
                label="its cut-off size",
            )
    _largest(ax, drawn, law)
    title = f"$N = {law.n}$, $k = {float(law.ratio):g}$" + f", {law.kernel} kernel" * (law.kernel != "constant")
    if law.largest_share is not None:
        error = law.largest_share_std_error or 0
        title += (
            "\n"
            + rf"$\rho = {law.largest_share:.4f}"
            + (rf" \pm {max(error, 1e-4):.4f}$ (sampled)" if error > 1e-5 else "$")
        )
    ax.set(xlim=(0.8, 1.3 * law.n), ylim=(_FLOOR, 3 * law.n), xscale="log", yscale="log", title=title)
    ax.set(xlabel="size, $n$", ylabel="mean count, $N_n$")
    ax.legend(loc="upper right")
    # A count that underflowed, or that no sample hit, is not known to be zero.
    return {name: (x, np.where(y > 1e-300, y, np.nan)) for name, (x, y) in drawn.items()}


def phase_diagram(ax: Axes) -> Series:
    """Draw fast and slow sorting in the (φ0, k) plane (Eq. 9) over ρ (Eq. 11), as in Fig. 3b.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: φ0 and the crossover k, or k and ρ.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.phase_diagram(Figure().subplots())
    >>> 'crossover, B buds' in drawn
    True
    """
    require_axes(ax)
    from matplotlib.colors import LinearSegmentedColormap

    shares, ratios = np.linspace(0.002, 0.998, 499), np.geomspace(0.03, 300, 121)
    drawn: Series = {"rho against k": (ratios, theory.macro_share(ratios))}
    shades = LinearSegmentedColormap.from_list("rho", ["white", "#9BCBEB"])
    field = ax.contourf(
        [0, 1], ratios, np.tile(drawn["rho against k"][1], (2, 1)).T, np.linspace(0, 1, 11), cmap=shades
    )
    ax.figure.colorbar(field, ax=ax, label=r"share in the largest compartment, $\rho$ (Eq. 11)")
    draw(ax, drawn, "crossover, B buds", shares, theory.crossover(shares), color="k", lw=1.8, label="B buds (Eq. 9)")
    both = theory.crossover(shares, budding="both")
    draw(ax, drawn, "crossover, both bud", shares, both, color=VERMILION, lw=1.8, ls="--", label="both bud")
    ax.text(0.5, 110, "slow sorting", ha="center")
    ax.text(0.3, 0.9, "fast sorting", ha="center")
    ax.set(
        yscale="log",
        xlim=(0, 1),
        ylim=(ratios[0], ratios[-1]),
        xlabel=r"share of B at the start, $\phi_0$",
        ylabel=RATIO,
    )
    ax.legend(loc="lower left", title="crossover")
    return drawn


def kernels(ax: Axes, *, n: int = 25) -> Series:
    """Draw the mean share of the largest compartment against k for each named kernel, beside Eq. 11.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    n : int
        Units in the pool.

    Returns
    -------
    dict
        From the name of each series to its (x, y) arrays: k, and the share.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> drawn = ve.plots.kernels(Figure().subplots(), n=8)
    >>> 'additive' in drawn
    True
    """
    require_axes(ax)
    ratios = np.geomspace(1e-3, 1e2, 21)
    drawn: Series = {}
    for name, colour, marker in zip(KERNELS, COLOURS, "os^v", strict=False):
        shares = np.array([size_distribution(n=n, ratio=float(k), kernel=name).largest_share for k in ratios])
        draw(ax, drawn, name, ratios, shares, color=colour, marker=marker, ms=3.5, lw=1.2, label=name)
    draw(ax, drawn, "Eq. 11", ratios, theory.macro_share(ratios), color="k", ls="--", lw=1, label="Eq. 11")
    ax.set(
        xscale="log",
        ylim=(0, 1.02),
        xlabel=RATIO,
        ylabel=r"mean share of the largest compartment, $\rho$",
        title=f"$N = {n}$",
    )
    ax.legend(loc="lower right")
    return drawn
