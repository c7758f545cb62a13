"""Draws matrix-free.svg: the runs of a small chain, and the links into one of them."""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from vesort_exact import SortingModel, State
from vesort_exact.chains.rules import Rules
from vesort_exact.matrix_free.layout import Layout
from vesort_exact.matrix_free.links import unrank
from vesort_exact.model.events import BACK, FUSION, SHEDDING
from vesort_exact.plots.style import BLUE, GREEN, VERMILION

UNITS, CHOSEN = 7, (3,)
layout, places, ends = Layout(UNITS, keep_links=False), {}, {}
for level, length, first, count in layout.chunks.tolist():
    for rank in range(first, first + count):
        unrank(layout.below, level, length, rank, parts := np.zeros(UNITS, np.int64))
        core, left = tuple((parts[:length][::-1] + 1).tolist()), ends.get(level, 0)
        places[core], ends[level] = (left, level), left + UNITS - sum(core) + 2

figure = Figure(figsize=(8.5, 4.6), layout="constrained")
ax = figure.subplots()
for core, (left, level) in places.items():
    for singles in range(UNITS - sum(core)):
        text = " ".join(map(str, core)) + ("\n" * bool(core) + f"1×{singles}") * bool(singles) or "start"
        shade = "#FBE3A1" if core == CHOSEN else "#EEEEEE"
        ax.add_patch(matplotlib.patches.Rectangle((left + singles, level - 0.26), 1, 0.52, fc=shade, ec="0.4"))
        ax.text(left + singles + 0.5, level, text, ha="center", va="center", fontsize=9)
for event, colour, bend in ((FUSION, BLUE, 0.0), (SHEDDING, VERMILION, 0.12), (BACK, GREEN, -0.12)):
    ax.plot([], [], color=colour, label=f"link: {event.name}")
    for core, (left, level) in places.items():
        reached = {
            tuple(size for size in after.daughters_b if size > 1)
            for singles in range(UNITS - sum(core))
            for after, _ in Rules(SortingModel(n_a=1, n_b=1, ratio=1), only=event)(
                State(1, 1, (), (*core, *[1] * singles))
            )
        }
        if core != CHOSEN and CHOSEN in reached:
            side, (x, y) = np.sign(level - places[CHOSEN][1]), places[CHOSEN]
            arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.6, "connectionstyle": f"arc3,rad={bend}"}
            tip = x + min(left + 0.5, 3.4 - 4 * bend), y + 0.26 * side
            ax.annotate("", tip, (left + 0.5, level - 0.26 * side), arrowprops=arrow)
ax.set(xlim=(-0.2, max(ends.values()) - 1.8), ylim=(-0.5, max(ends) + 0.5), xticks=[], ylabel="level")
ax.set_title(
    f"Each box is a state (its core, and 1×n single vesicles); each strip is a run. $N_{{B0}} = {UNITS}$", size=10
)
ax.spines[["top", "right", "bottom"]].set_visible(False)
ax.legend(loc="upper right", frameon=False)
with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "runs"}):
    figure.savefig(
        sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("matrix-free.svg"), metadata={"Date": None}
    )
