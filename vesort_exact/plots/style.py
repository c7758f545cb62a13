"""The look that all pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.numbers import require_kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Series: TypeAlias = dict[str, tuple[NDArray[Any], NDArray[Any]]]

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE)
RATIO = "fusion over budding rate, $k = k_f/K$"
TIME = r"mean sorting time, $K\tau$"
SETTINGS: Any = {
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


class Renamed(Series):
    """Series that also answer to their former names, which released programs may look up."""

    def __init__(self) -> None:
        self.former: dict[str, str] = {}

    def __missing__(self, name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        return self[self.former[name]]


def draw(ax: Axes, drawn: Series, name: str, x: ArrayLike, y: ArrayLike, **look: Any) -> None:
    """Plot a series and keep its data."""
    drawn[name] = np.array(x, float, ndmin=1), np.array(y, float, ndmin=1)
    ax.plot(*drawn[name], **look)


def key(ax: Axes, label: str, **look: Any) -> None:
    """A legend entry for a colour or a line style alone."""
    ax.plot([], [], label=label, **look)


def time_axis(ax: Axes, times: NDArray[Any], budding_rate: Any) -> None:
    """Logarithmic if the times crowd at the start."""
    later = np.sort(times[times > 0])
    if later.size > 2 and np.median(later) < 0.05 * later[-1]:
        ax.set_xscale("log", nonpositive="mask")
    ax.set_xlabel("time, $Kt$" if budding_rate == 1 else "time")


def require_axes(ax: object) -> None:
    from matplotlib.axes import Axes

    require_kind(ax, Axes, "ax", "a matplotlib Axes")
