"""Whole pictures, saved to files."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.errors import InputError
from .._support.numbers import listed, one_of, quoted, whole
from .._support.progress import ProgressOption, reporting, status
from ..formats.atomic import PathLike, as_path, replacing
from ..model.sorting import describe
from ..passage.evolution import TimeCourse
from ..sizes.distribution import size_distribution
from ..sizes.statistics import SizeDistribution
from . import courses, in_time, large, steady
from .style import BLUE, SETTINGS, VERMILION, Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..validate.report import Panel


@contextmanager
def _picture(size: tuple[float, float], *paths: PathLike) -> Iterator[Figure]:
    """A figure outside pyplot, so that no window or global state is touched."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(SETTINGS):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        for path in paths:
            with replacing(path, binary=True) as stream:
                figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=200)


def _figure_2(figure: Figure, **options: Any) -> Series:
    ax = figure.subplots()
    drawn, inset = in_time.sorting_times(ax, **options), ax.inset_axes((0.095, 0.58, 0.25, 0.35))
    drawn |= in_time.size_dependence(inset)
    inset.tick_params(labelsize=8)
    inset.title.set_fontsize(8.5)
    return drawn


def _figure_3a(figure: Figure) -> Series:
    drawn: Series = {}
    for ax, ratio in zip(figure.subplots(1, 3, sharey=True), ("0.1", "1", "10"), strict=True):
        series = steady.sizes(ax, size_distribution(n=1000, ratio=ratio, samples=40_000))
        drawn |= {f"{name}, k={ratio}": data for name, data in series.items()}
        ax.label_outer()
        ax.get_legend().remove()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return drawn


def _large_systems(figure: Figure) -> Series:
    drawn: Series = {}
    for ax, n0 in zip(figure.subplots(1, 3, sharey=True), (100, 1000, math.inf), strict=True):
        drawn |= large.against_reduced(ax, n0)
        ax.label_outer()
    handles, labels = figure.axes[0].get_legend_handles_labels()
    ordered, title = [handles[labels.index(label)] for label in sorted(labels)], "estimated past $N_{B0} = 52$"
    figure.axes[0].legend(ordered, sorted(labels), loc="upper left", title=title)
    return drawn


_FIGURES: dict[str, tuple[tuple[float, float], Callable[[Figure], Series]]] = {
    "fig1": ((6.0, 3.2), lambda figure: in_time.trace(figure.subplots())),
    "fig2": ((5.8, 5.4), _figure_2),
    "fig3a": ((10.0, 3.8), _figure_3a),
    "fig3b": ((5.6, 4.2), lambda figure: steady.phase_diagram(figure.subplots())),
    "reduced-error": ((5.2, 3.8), lambda figure: in_time.reduced_error(figure.subplots())),
    "large-systems": ((10.0, 3.6), _large_systems),
    "kernels": ((5.2, 3.8), lambda figure: steady.kernels(figure.subplots())),
}


def figures(
    out: PathLike,
    *,
    only: Iterable[str] | None = None,
    n0: Sequence[int] | None = None,
    progress: ProgressOption = None,
) -> list[Path]:
    """Write the paper's figures, each as PNG, PDF and CSV (series, x, y).

    Parameters
    ----------
    out : path
        The folder, which is made if need be.
    only : iterable of str, optional
        Some of fig1, fig2, fig3a, fig3b, reduced-error, large-systems and kernels.
    n0 : list of int, optional
        The sizes N0 in fig2, in place of 20 and 100. Large ones are estimated.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> [path.name for path in ve.plots.figures("figures", only=["fig3b"])]
    ['fig3b.png', 'fig3b.pdf', 'fig3b.csv']
    """
    names = [one_of(name, "a figure", _FIGURES) for name in (_FIGURES if only is None else listed(only, "`only`"))]
    sizes = None if n0 is None else [whole(size, "n0", least=2) for size in listed(n0, "`n0`")]
    if sizes is not None and "fig2" not in names:
        raise InputError("`n0` applies to fig2 only")
    folder, written = as_path(out), []
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{quoted(out)} is a file; give a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with reporting(progress) as report:
        for done, name in enumerate(names):
            report(status(f"drawing {name}", done, len(names)))
            size, compose = _FIGURES[name]
            png, pdf, data = (folder / f"{name}.{suffix}" for suffix in ("png", "pdf", "csv"))
            with _picture(size, png, pdf) as figure:
                drawn = _figure_2(figure, n0=sizes) if name == "fig2" and sizes else compose(figure)
            with replacing(data) as stream:
                writer = csv.writer(stream, lineterminator="\n")
                writer.writerow(["series", "x", "y"])
                for series, (xs, ys) in drawn.items():
                    # Six digits are what the solves prove; estimates are good to 30% or better.
                    kept = [(x, y) for x, y in zip(xs, ys, strict=True) if math.isfinite(y)]
                    writer.writerows([series, f"{x:.10g}", f"{y:.6g}"] for x, y in kept)
            written += [png, pdf, data]
            report(status(f"wrote {png}, {pdf.name} and {data.name}", done + 1, len(names)))
    return written


def save_sizes(law: SizeDistribution, path: PathLike) -> None:
    with _picture((5.8, 4.2), path) as figure:
        steady.sizes(figure.subplots(), law)


def save_course(course: TimeCourse, path: PathLike, time_unit: str | None = None) -> None:
    with _picture((9.6, 3.9), path) as figure:
        figure.suptitle(describe(course.model, time_unit))
        left, right = figure.subplots(1, 2)
        courses.law_in_time(left, course)
        courses.counts_in_time(right, course)
        for ax in (left, right) if time_unit else ():
            ax.set_xlabel(f"time ({time_unit})")


def save_panels(title: str, panels: Sequence[Panel], path: PathLike, finding: str = "", unit: str = "") -> None:
    """The data against the exact distribution; for data that the model cannot produce, the finding alone."""
    with _picture((4.8 * max(2, len(panels)), 3.9), path) as figure:
        figure.suptitle(title)
        if not panels:
            finding = finding.encode(errors="backslashreplace").decode()  # a file's name can be any bytes
            figure.text(0.5, 0.5, finding, ha="center", wrap=True, parse_math=False)
        for at, panel in enumerate(panels, 1):
            ax = figure.add_subplot(1, len(panels), at)
            if panel.errors is None:
                dots = len(panel.x) < 100 or panel.scale == "loglog"
                ax.plot(
                    panel.x,
                    panel.observed,
                    "o-" if panel.scale == "profile" else "o" if dots else "-",
                    color=VERMILION,
                    ms=3.5,
                    lw=2,
                    label="data",
                )
                ax.plot(panel.x, panel.exact, color="k", lw=1, label=panel.truth)
                if panel.band:
                    ax.fill_between(panel.x, *panel.band, color="0.6", alpha=0.4, lw=0, label="± 3 standard errors")
            else:
                names = [str(name).replace("daughter-daughter", "daughter") for name in panel.x]
                ax.errorbar(names, panel.observed, panel.errors, fmt="o", color=BLUE, label="data, ± 2 standard errors")
                ax.axhline(1, color="k", lw=1, label="model")
                ax.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor")
                ax.margins(x=0.15, y=0.3)
            ax.set(
                xlabel=panel.x_label + f" ({unit})" * (bool(unit) and panel.x_label.endswith("time")),
                ylabel=panel.y_label,
            )
            if panel.scale == "profile":
                floor, fine = 6 * panel.exact[0], np.geomspace(float(panel.x[0]), float(panel.x[-1]), 100_000)
                ends = fine[np.interp(np.log(fine), np.log(panel.x), panel.observed) > floor][[0, -1]]
                ax.set(xscale="log" if ends[1] > 30 * ends[0] else "linear", xlim=ends, ylim=(floor, 0.5))
                if ax.get_xscale() == "linear":
                    ax.locator_params("x", nbins=5)
            elif panel.scale != "linear" and panel.exact.size:
                ax.set_yscale("log", nonpositive="mask")
                ax.set_xscale("log" if panel.scale == "loglog" else "linear")
            ax.legend()
