"""Rates from sorting times: exact, censored, or known to lie between two frames."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.compiled import Array
from .._support.errors import InputError
from .._support.numbers import Number, proportion, rational, require_kind
from .._support.progress import Progress, ProgressOption, reporting
from ..formats.read import sources
from ..formats.read.roles import ASIDE, column_name
from ..formats.read.sheet import Sheet, account, locator
from ..formats.read.times import flags, times_of
from ..model.scheme import is_restated
from ..model.sorting import SortingModel, require_model, starts_sorted
from ..passage.law import hazard_of
from ..simulate import SimulatedTimes
from ..solvers.in_time.hazard import Hazard
from ..validate.clocks import grid_step
from ..validate.report import Panel
from . import goodness
from .profile import POOR_FIT, Fit, Point, Search, finished, free_names, with_values

FREE = ("ratio", "fusion_rate", "budding_rate", "phi_star", "maturation_rate", "exit_rate")
_DECADE = math.log(10)
_COARSE_GRID = 0.02  # of the mean; a finer step is taken for no step


class _Runs(NamedTuple):
    """Each time lies in [low, high], and is exact if they are equal."""

    low: Array
    high: Array
    n_a: Array
    n_b: Array


def _starts(sheet: Sheet) -> dict[str, int]:
    """The columns with each run's mother at the start. One of N_B that ever reads 0 shows her at the end instead."""
    named = {column_name(label): at for at, label in enumerate(sheet.labels) if at not in sheet.stated}
    found: dict[str, int] = {name: named[name] for name in ("n0", "phi0") if name in named}
    n_b = next((named[name] for name in ("n_b0", "nb0") if name in named), sheet.find("B"))
    if n_b is not None and sheet.numbers(n_b, whole=True).all():
        found["n_b"] = n_b
    if (
        (n_a := sheet.find("A")) is not None
        and sheet.numbers(n_a, whole=True).all()
        and ("n_b" in found or n_b is None)
    ):
        found["n_a"] = n_a
    return found


def _runs_of(sheet: Sheet, model: SortingModel) -> tuple[_Runs, Sheet]:
    starts, lower, upper = _starts(sheet), sheet.find("lower"), sheet.find("upper")
    if (lower is None) != (upper is None):
        raise sheet.lacks(f"column {'lower' if lower is None else 'upper'}, for the other end of each interval")
    for name, at in (starts if lower is None else starts | {"lower": lower}).items():
        sheet.roles[sheet.use(at, name if name in ("lower", "phi0", "n0") else f"{name} at the start")] = ASIDE
    high, censored, sheet = times_of(sheet if upper is None else sheet.with_role(upper, "time"))
    low = high if lower is None else sheet.numbers(lower)
    for row in np.flatnonzero(low > high)[:1]:
        raise InputError(f"{sheet.where(row)}: the interval's lower end is above its upper end")
    given = {name: sheet.numbers(at, whole=name != "phi0") for name, at in starts.items()}
    usual = (np.full(low.size, float(value)) for value in (model.n_a, model.n_b, model.n0, model.phi0))
    n_a, n_b, n0, phi0 = (given.get(*each) for each in zip(("n_a", "n_b", "n0", "phi0"), usual, strict=True))
    if given.keys() & {"n0", "phi0"} and not {"n_a", "n_b"} <= given.keys():
        if "n0" not in given and given.keys() & {"n_a", "n_b"}:
            n0 = np.rint(n_b / np.maximum(phi0, 1e-9) if "n_b" in given else n_a / np.maximum(1 - phi0, 1e-9))
        n_b = n_b if "n_b" in given else n0 - n_a if "n_a" in given else np.rint(n0 * phi0)
        n_a = n0 - n_b
    if (pure := np.flatnonzero((n_a < 1) | (n_b < 1))).size:
        if starts_sorted(model) and not given:
            raise InputError("give a mixed mother as `n_a` and `n_b`, or each run's in the columns n_a and n_b0")
        raise InputError(f"{sheet.where(pure[0])}: the mother starts pure, or her N_A or N_B0 is not given")
    return _Runs(np.where(censored & (high == high), high, low), np.where(censored, np.inf, high), n_a, n_b), sheet


def _known(runs: _Runs, sheets: list[Sheet], limit: Number | None, frame: Number | None) -> tuple[_Runs, list[str]]:
    """With the time limit and the frames applied."""
    low, high, notes = runs.low, runs.high, []
    end = math.inf if limit is None else float(rational(limit, "max_time", positive=True))
    for row in np.flatnonzero(np.isnan(low) & (limit is None))[:1]:
        raise InputError(
            f"{locator(sheets)(row)}: this run has no time; give the time at which it was stopped as `max_time`"
        )
    exact, late = low == high, ~(low < end * (1 - 1e-9))
    before, after = 0.0 if frame is None else float(rational(frame, "frame", positive=True)), 0.0
    seen = low[exact & ~late]
    if (
        frame is None
        and np.unique(seen).size > 2
        and (step := grid_step(seen))
        and step > _COARSE_GRID * low[~late].mean()
    ):
        before = after = step / 2
        notes.append(
            f"The times lie on a grid of step {step:.4g}, and were taken as rounded to the nearest. If each is the "
            f"first frame that shows sorting, give `frame={step:.6g}`."
        )
    if frame is not None and (off := int(np.sum(np.abs(seen / before - np.rint(seen / before)) > 0.01))):
        notes.append(f"{off:,} of the times are no multiple of `frame={before:.6g}`; is it in their unit?")
    # A run at the limit itself may have sorted in the last frame. Unless the unsorted ones are told apart from those,
    # all that is known of either is that they lasted until the frame before.
    last = exact & late & (low < end * (1 + 1e-9))
    if frame is not None and (late & ~last).any():
        late = late & ~last
    elif last.any():
        end -= before
    low = np.where(late, end, np.where(exact, low - before, low)).clip(0)
    high = np.where(late, np.inf, np.where(exact, high + after, high))
    for row in np.flatnonzero(high == 0)[:1]:
        raise InputError(
            f"{locator(sheets)(row)}: a time of 0 is impossible; give an interval, in columns lower and upper"
        )
    if np.isinf(high).any():
        notes.append(f"{np.isinf(high).sum():,} runs are censored.")
    return runs._replace(low=low, high=high), notes


class _Likelihood:
    """A distribution is found once for each mother and each set of rates over K; K itself only shifts ln t."""

    def __init__(self, runs: _Runs, model: SortingModel, free_clock: bool, progress: Progress) -> None:
        starts, which = np.unique(np.column_stack([runs.n_a, runs.n_b]).astype(int), axis=0, return_inverse=True)
        with np.errstate(divide="ignore"):
            logs = np.log([runs.low, runs.high])
        self.groups = [(tuple(start), logs[:, which.ravel() == at]) for at, start in enumerate(starts.tolist())]
        self.rows = np.argsort(which.ravel(), kind="stable")  # of the runs, in the order of the groups
        self.methods: set[str] = set()
        latest = np.where(np.isfinite(runs.high), runs.high, runs.low).max() * float(model.budding_rate)
        self._until = math.inf if free_clock else 4 * latest  # a rare event can keep the hazard changing for ages
        self._model, self._progress, self._hazard = model, progress, cache(self._solved)

    def _solved(self, model: SortingModel) -> Hazard:
        self._progress(f"trying k = {float(model.ratio):.4g}")
        curve, method = hazard_of(model, self._progress, self._until)
        self.methods.add(method)
        return curve

    def curves(self, point: Point) -> tuple[list[Hazard], float]:
        """For each group in 1/K, and ln K."""
        model = with_values(self._model, point)
        rate = model.budding_rate
        if not model.events:
            model = replace(
                model, **{name: vars(model)[name] / rate for name in ("budding_rate", "maturation_rate", "exit_rate")}
            )
        return [self._hazard(replace(model, n_a=n_a, n_b=n_b)) for (n_a, n_b), _ in self.groups], math.log(rate)

    def __call__(self, point: Point) -> float:
        (curves, shift), total = self.curves(point), 0.0
        for curve, (_, (low, high)) in zip(curves, self.groups, strict=True):
            (early, log_density), wide = curve(low + shift), (high > low) & (high < np.inf)
            with np.errstate(divide="ignore"):
                within = np.log(np.maximum(-np.expm1(early[wide] - curve(high[wide] + shift)[0]), 1e-300))
            total += (log_density + shift)[low == high].sum() - early[high > low].sum() + within.sum()
        return float(total)

    def too_slow(self, point: Point) -> bool:
        """Whether a larger k would only be worse. The paper's time rises with it; a variant's need not."""
        if not (is_restated(self._model) and self._model.budding == "b" and point.keys() <= {"ratio", "fusion_rate"}):
            return False
        curves, shift = self.curves(point)
        return all(
            curve(low.max(keepdims=True) + shift)[0][0] < 0.1
            for curve, (_, (low, _)) in zip(curves, self.groups, strict=True)
        )

    def tested(self, best: Point) -> tuple[float, int | None]:
        """The p-value of the best model, and the run that by itself is too extreme for it."""
        each = [self.curves(best), *(self.curves(best | {name: value * 1.01}) for name, value in best.items())]
        groups, totals = [], np.geomspace(1e-5, 12, 3 * goodness.CELLS)
        for at, (_, (low, high)) in enumerate(self.groups):
            curve, shift = each[0][0][at], each[0][1]
            grid = curve.log_time(np.maximum(totals, math.exp(curve.logs[0]))) - shift
            chances = np.array([-np.expm1(-curves[at](grid + own)[0]) for curves, own in each])
            groups.append(
                goodness.Group(
                    -np.expm1(-curve(low + shift)[0]), np.exp(-curve(np.minimum(high, 600) + shift)[0]), chances
                )
            )
        extreme, at = goodness.extreme(groups)
        return goodness.p_value(groups), int(self.rows[at]) if extreme <= POOR_FIT else None


def _grids(names: list[str], model: SortingModel, runs: _Runs) -> dict[str, Array]:
    """K comes last, since it is the cheapest to vary. A variant's time can fall with k, so its grid is finer."""
    pace = -math.log(
        float(np.median(runs.low[runs.low > 0])) if runs.low.any() else float(np.min(runs.high, initial=1e100))
    )
    rate, step = (
        pace if "budding_rate" in names else math.log(model.budding_rate),
        0.5 if is_restated(model) and model.budding == "b" else 0.25,
    )
    ratios = np.concatenate([[-4, -2, -1], np.arange(-0.5, 3.01, step), [4, 5]]) * _DECADE
    grids = {"ratio": ratios, "fusion_rate": np.append(ratios, [7 * _DECADE] * ("budding_rate" in names)) + rate}
    grids |= {"phi_star": np.array([-5, -3, -2, -1.5, -1, -0.5, 0, 1, 2]) * _DECADE}
    grids |= dict.fromkeys(
        ("maturation_rate", "exit_rate"), pace + np.array([-6, -4, -3, *np.arange(-2, 2.1, 0.5), 3]) * _DECADE
    )
    grids |= {"budding_rate": pace + np.array([-7, -5, -3, *np.arange(-2, 3.1, 0.5), 4, 6, 9]) * _DECADE}
    return {name: grid for name, grid in grids.items() if name in names}


def _panel(likelihood: _Likelihood, best: Point, runs: _Runs) -> Panel:
    """The product-limit estimate, with an interval at its middle, beside the mean of the runs' fitted survivals."""
    ended = np.isfinite(runs.high)
    times = np.where(ended, (runs.low + runs.high) / 2, runs.low)
    order = np.lexsort((~ended, times))
    alive = np.cumprod(1 - ended[order] / np.arange(times.size, 0, -1))
    (curves, shift), times = likelihood.curves(best), times[order]
    logs = np.log(np.maximum(times, 1e-300)) + shift
    fitted = sum(
        np.exp(-curve(logs)[0]) * own.shape[1] for curve, (_, own) in zip(curves, likelihood.groups, strict=True)
    )
    return Panel("time", "share not yet sorted", times, alive, np.divide(fitted, times.size), truth="best model")


def times(
    data: Any,
    model: SortingModel,
    *,
    free: Any = ("ratio",),
    level: float = 0.95,
    censored: ArrayLike | None = None,
    max_time: Number | None = None,
    frame: Number | None = None,
    column: str | int | None = None,
    columns: Any = None,
    progress: ProgressOption = None,
) -> Fit:
    """The rates that best explain independent sorting times, with intervals from the profile likelihood.

    Parameters
    ----------
    data : path, list of paths, array_like or table
        As for ``validate.times``, in the unit of 1/``budding_rate``. Columns ``lower`` and ``upper`` give an interval
        in place of a time. Columns ``n_a`` and ``n_b0``, or ``n0`` and ``phi0``, give each run its own mother.
    model : SortingModel
        The model, with the values of what is not free.
    free : list of str
        Any of ratio (or fusion_rate), budding_rate, phi_star, maturation_rate and exit_rate.
    level : float
        The confidence of the intervals.
    censored : array_like of bool, optional
        For each run, whether it was stopped unsorted at its time. A column ``censored`` says the same.
    max_time : number, optional
        When the observation ended; runs that reach it are censored.
    frame : number, optional
        The time between two frames of a film, if each time is that of the first frame which shows sorting.
    column, columns : optional
        Which column holds what, as for ``validate.times``.
    progress : callable, bool or None
        As in :func:`sorting_time`.

    Returns
    -------
    Fit
        The estimates and their intervals, and whether the best model fits at all.

    Examples
    --------
    >>> runs = ve.simulate.times(ve.SortingModel(n_a=6, n_b=8, ratio=10), runs=200)
    >>> low, high = ve.fit.times(runs, ve.SortingModel(n_a=6, n_b=8, ratio=1)).intervals["ratio"]
    >>> 9 < low < 10 < high < 11.5
    True
    """
    require_model(model)
    require_kind(column, str | int | np.integer | None, "`column`", "a name or a number")
    names, level = free_names(free, FREE), proportion(level, "level")
    if isinstance(data, SimulatedTimes):
        data = {"time": data.times, "censored": data.censored.astype(int)}
    parts, sheets = map(
        list, zip(*(_runs_of(sheet, model) for sheet in sources.read(data, columns, column)), strict=True)
    )
    runs = _Runs(*map(np.concatenate, zip(*parts, strict=True)))
    if censored is not None:
        if (more := flags(sources.read(censored)[0])).size != runs.low.size:
            raise InputError(f"censored has {more.size:,} entries for {runs.low.size:,} times")
        runs = runs._replace(high=np.where(more, np.inf, runs.high))
    runs, notes = _known(runs, sheets, max_time, frame)
    model = with_values(model, {name: 1 for name in names if name in ("maturation_rate", "exit_rate")})
    starts, counts = np.unique(np.column_stack([runs.n_a, runs.n_b]).astype(int), axis=0, return_counts=True)
    model = replace(model, n_a=starts[counts.argmax(), 0], n_b=starts[counts.argmax(), 1])
    if len(starts) > 1:
        notes.append(f"The runs have {len(starts)} different starts, and the best model shows the commonest.")
    with reporting(progress) as report:
        likelihood = _Likelihood(runs, model, "budding_rate" in names, report)
        fields = Search(likelihood, _grids(names, model, runs), likelihood.too_slow).fit(model, level)
        p_value, outlier = likelihood.tested(fields["estimates"])
        panel = _panel(likelihood, fields["estimates"], runs)
    if outlier is not None:
        notes.append(f"{locator(sheets)(outlier)}: this time is too extreme for the best model.")
    if any("estimated" in method for method in likelihood.methods):
        notes.append("Past N_B0 = 50 the distribution is estimated, and the intervals leave out its error.")
    method = " and ".join(sorted(likelihood.methods))
    return finished(fields, notes, panel, account(sheets), samples=runs.low.size, method=method, p_value=p_value)
