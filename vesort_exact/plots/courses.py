"""Pictures of the master equation's solution in time."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ..passage.evolution import TimeCourse
from .style import BLUE, COLOURS, VERMILION, Series, draw, key, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def law_in_time(ax: Axes, course: TimeCourse) -> None:
    """The mother's units, or a pool's number of compartments: the mean within the middle 90% of the distribution."""
    order, marker = np.argsort(course.times), "o" if course.times.size < 15 else ""
    laws = [
        (course.n_b_law, 0, "$N_B$", BLUE),
        (course.n_a_law, 0, "$N_A$", VERMILION),
        (course.compartments_law, 1, "compartments", BLUE),
    ]
    for law, first, name, colour in laws:
        if law is not None:
            low, high = (first + (law[order].cumsum(axis=1) < share).sum(axis=1) for share in (0.05, 0.95))
            mean = law[order] @ np.arange(first, first + law.shape[1])
            ax.plot(course.times[order], mean, color=colour, marker=marker, label=f"{name}, mean")
            ax.fill_between(course.times[order], low, high, color=colour, alpha=0.2, lw=0, label="90% of runs")
    ax.set(ylim=(0, None), ylabel="units in the mother" if course.n_b_law is not None else "number of compartments")
    time_axis(ax, course.times, course.model.budding_rate)
    ax.legend()


def counts_in_time(ax: Axes, course: TimeCourse) -> None:
    """Mean counts in up to five ranges of size, beside the mean field if there is one."""
    order, sizes = np.argsort(course.times), course.mean_counts.shape[1]
    edges = np.unique([0, *np.rint(np.geomspace(1, sizes, 5)).astype(int)])
    drawn: Series = {}
    for low, high, colour in zip(edges, edges[1:], cycle(COLOURS)):
        name = f"size {high}" if high == low + 1 else f"sizes {low + 1} to {high}"
        look = {"color": colour, "marker": "o" if order.size < 15 else "", "label": name}
        draw(ax, drawn, name, course.times[order], course.mean_counts[order, low:high].sum(axis=1), **look)
        if (field := course.mean_field_counts) is not None:
            ax.plot(course.times[order], field[order, low:high].sum(axis=1), color=colour, lw=1, ls="--")
    if course.mean_field_counts is not None:
        key(ax, "mean field (Eq. 10)", color="0.2", lw=1, ls="--")
    ax.set(ylim=(0, None), ylabel="mean number of B daughters" if course.n_b_law is not None else "mean count")
    time_axis(ax, course.times, course.model.budding_rate)
    ax.legend()
