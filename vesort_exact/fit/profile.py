"""The best parameters for a likelihood, and their intervals from its profile.

Each parameter is scanned on a grid over its whole range, in its logarithm, and every peak that could matter is refined.
So an interval can be open at an end, or fall into pieces.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy import optimize, special

from .._support.compiled import Array
from .._support.errors import AccuracyError, InputError, LimitError, spoken
from .._support.numbers import listed, one_of
from ..formats.records import aligned
from ..model.arguments import RATES
from ..model.sorting import describe
from ..validate.report import Panel, read_lines

Point: TypeAlias = dict[str, float]
Interval: TypeAlias = tuple[float | None, float | None]
POOR_FIT = 0.01
_NO_CHANCE = -1e15  # stands for a likelihood that is zero or out of reach, which an optimiser can compare
_FAR_BELOW = 300  # a peak on the grid that is this much lower than the best, and flat, is not refined
_ALIKE = 0.95  # the correlation past which two parameters are said not to be told apart


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """The rates that explain some data best. They are sampled numbers: other data would give others.

    Attributes
    ----------
    estimates, intervals : dict
        By the name of each free parameter: its best value, and the two ends of its confidence interval at ``level``.
        An end is None where the data set no limit.
    pieces : dict
        The same intervals, as a list of the separate pieces that each falls into.
    model : SortingModel or PoolModel
        The model with the best values.
    log_likelihood, samples, method
        The greatest log-likelihood, the number of samples, and what distribution was used.
    p_value, fits
        A test of whether the best model fits at all, which allows for the fitted parameters; and whether that is above
        0.01. If it does not fit, the intervals mean little.
    event_rates : dict
        For an event log, each event's rate over that of the best model, and the two ends of its interval.
    notes, read
        What else to know, in words; and what was read, as in a ``validate.Report``.

    Examples
    --------
    >>> found = ve.fit.times([1, 2, 4.5], ve.SortingModel(n_a=1, n_b=1, ratio=1), free=["budding_rate"])
    >>> print(f"{found.estimates['budding_rate']:.2f}")  # half of three over their sum
    0.20
    """

    estimates: dict[str, float]
    intervals: dict[str, Interval]
    pieces: dict[str, list[Interval]]
    level: float
    model: Any
    log_likelihood: float
    samples: int
    method: str
    p_value: float
    event_rates: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    read: dict[str, Any] = field(default_factory=dict, compare=False)
    _panels: tuple[Panel, ...] = field(default=(), compare=False)

    @property
    def fits(self) -> bool:
        return self.p_value > POOR_FIT

    def __repr__(self) -> str:
        return f"Fit(estimates={self.estimates}, intervals={self.intervals}, fits={self.fits})"

    def __str__(self) -> str:
        rows = [["", "best", f"{100 * self.level:g}% interval (sampled)"]]
        rows += [
            [name, f"{value:.4g}", ", or ".join(map(_in_words, self.pieces[name]))]
            for name, value in self.estimates.items()
        ]
        events = [
            [name, f"{best:.3f}", f"{low:.3f} to {high:.3f}"] for name, (best, low, high) in self.event_rates.items()
        ]
        verdict = "fits" if self.fits else "DOES NOT FIT, so the intervals mean little"
        return "\n".join(
            [
                f"Best model: {describe(self.model)}",
                *read_lines(self.read, self.samples),
                *(
                    f"  {line}"
                    for line in aligned(rows + [["rate over the best model's", "", ""], *events] * bool(events))
                ),
                f"It {verdict} (p = {self.p_value:.2g}). Log-likelihood {self.log_likelihood:.2f}, from {self.method}.",
                *(f"- {note}" for note in self.notes),
            ]
        )


def _in_words(interval: Interval) -> str:
    low, high = (None if end is None else f"{end:.4g}" for end in interval)
    return f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}" if high else "any value"


def free_names(free: Any, allowed: Sequence[str]) -> list[str]:
    given = free.split(",") if isinstance(free, str) else listed(free, "`free`")
    names = [
        one_of(name.strip().replace("-", "_") if isinstance(name, str) else name, "free", allowed) for name in given
    ]
    if not names or {"ratio", "fusion_rate"} <= {*names}:
        raise InputError("`free` must name at least one parameter, and not both ratio and fusion_rate")
    return list(dict.fromkeys(names))


def with_values(model: Any, point: Mapping[str, float], digits: int = 12) -> Any:
    values = {name: Fraction(f"{value:.{digits}g}") for name, value in point.items()}
    if "fusion_rate" in values:
        values["ratio"] = Fraction(
            f"{float(values.pop('fusion_rate') / values.get('budding_rate', model.budding_rate)):.{digits}g}"
        )
    return replace(model, **values)


def scan(
    function: Callable[[float], float], grid: Array, tolerance: float, enough: Callable[[float], bool]
) -> dict[float, float]:
    """Its values on the grid, until it has fallen far and is ``enough`` past its peaks; and around those peaks."""
    seen: dict[float, float] = {}

    def known(x: float) -> float:
        if (x := float(x)) not in seen:
            seen[x] = function(x)
        return seen[x]

    for x in grid:
        if known(x) < max(seen.values()) - _FAR_BELOW and enough(x):
            break
    xs, values = list(seen), list(seen.values())
    for at in sorted(range(len(xs)), key=lambda at: -values[at]):
        low, high = max(at - 1, 0), min(at + 1, len(xs) - 1)
        rise = values[at] - min(values[low], values[high])  # a narrow peak shows as a steep one
        if values[at] >= max(values[low], values[high]) and rise > 1e-3 and values[at] + rise > max(seen.values()) - 10:
            optimize.minimize_scalar(lambda x: -known(x), bounds=(xs[low], xs[high]), options={"xatol": tolerance})
    return seen


class Search:
    """``grids`` holds the logarithms of each parameter's values. ``past`` says that larger values of one cannot
    help."""

    def __init__(
        self, log_likelihood: Callable[[Point], float], grids: dict[str, Array], past: Callable[[Point], bool]
    ) -> None:
        self._function, self.grids, self._past = log_likelihood, grids, past
        self.best: tuple[float, Point] = (_NO_CHANCE, {})
        self.refusal: Exception | None = None

    def at(self, logs: Point) -> float:
        value = _NO_CHANCE
        try:
            value = max(self._function({name: math.exp(x) for name, x in logs.items()}), _NO_CHANCE)
        except (AccuracyError, LimitError) as error:
            self.refusal = error
        if value > self.best[0]:
            self.best = value, logs
        return value

    def _most(self, fixed: Point) -> float:
        """Over the other parameters."""
        if not (free := [name for name in self.grids if name not in fixed]):
            return self.at(fixed)
        if len(free) == 1:
            return max(self._scan(free[0], fixed).values())
        start = [self.best[1].get(name, np.median(self.grids[name])) for name in free]
        for at, name in enumerate(free):  # one at a time over its whole range, and then all at once
            seen = self._scan(name, fixed | {other: x for other, x in zip(free, start, strict=True) if other != name})
            start[at] = max(seen, key=seen.__getitem__)
        bounds = [self.grids[name][[0, -1]] for name in free]
        simplex = np.vstack([start, start + np.diag(np.where(np.array(start) > np.mean(bounds, axis=1), -0.5, 0.5))])
        options = {"xatol": 1e-2, "fatol": 1e-2, "initial_simplex": simplex}
        found = optimize.minimize(
            lambda xs: -self.at(fixed | dict(zip(free, xs, strict=True))),
            start,
            method="Nelder-Mead",
            bounds=bounds,
            options=options,
        )
        return -float(found.fun)

    def _scan(self, name: str, fixed: Point) -> dict[float, float]:
        def enough(x: float) -> bool:
            return len(fixed) + 1 == len(self.grids) and self._past(
                {n: math.exp(v) for n, v in (fixed | {name: x}).items()}
            )

        return scan(
            lambda x: self._most(fixed | {name: x}), self.grids[name], 1e-3 if len(self.grids) == 1 else 1e-4, enough
        )

    def profiles(self) -> dict[str, dict[float, float]]:
        found = {name: self._scan(name, {}) for name in self.grids}
        if not self.best[1]:
            raise self.refusal or InputError("the data are impossible at every value of the free parameters")
        for name, seen in found.items():
            seen[self.best[1][name]] = self.best[0]
        return found

    def pieces(self, name: str, seen: dict[float, float], level: float) -> list[Interval]:
        """Where the profile is within reach of its top. In its root, a normal likelihood is a straight line."""
        reach, top = special.ndtri((1 + level) / 2), self.best[0]

        def beyond(x: float) -> float:
            if x not in seen:
                seen[x] = self._most({name: x})
            return min(math.sqrt(2 * max(top - seen[x], 0)), 1e3) - reach

        xs = sorted(seen)
        ends: list[float | None] = [None] * bool(beyond(xs[0]) < 0)
        for low, high in pairwise(xs):
            if (beyond(low) < 0) != (beyond(high) < 0):
                x = optimize.brentq(beyond, low, high, xtol=1e-3 * min(1, abs(high - low)))
                refused = min(seen[at] for at in seen if abs(at - x) < 2e-3) == _NO_CHANCE  # it ends, and does not fall
                ends.append(None if refused else math.exp(x))
        ends += [None] * (len(ends) % 2)
        return list(zip(ends[::2], ends[1::2], strict=True))

    def _alike(self) -> Iterable[str]:
        """Pairs along whose ridge the likelihood hardly falls, from its curvature at the top."""
        top, point = self.best

        def drop(**steps: float) -> float:
            both = (point | {name: point[name] + sign * step for name, step in steps.items()} for sign in (1, -1))
            return sum(top - self.at(each) for each in both)

        for one, two in combinations(self.grids, 2):
            first, second = drop(**{one: 0.02}), drop(**{two: 0.02})
            if min(first, second) > 1e-9 and abs(
                drop(**{one: 0.02, two: 0.02}) - first - second
            ) > 2 * _ALIKE * math.sqrt(first * second):
                yield f"The data can hardly tell {one} from {two}: a change in one makes up for the other."

    def fit(self, model: Any, level: float) -> dict[str, Any]:
        """The fields of a ``Fit`` that the search gives."""
        profiles = self.profiles()
        pieces = {name: self.pieces(name, seen, level) for name, seen in profiles.items()}
        notes, (top, logs), panels = list(self._alike()), self.best, []
        estimates = {name: math.exp(logs[name]) for name in self.grids}
        for name, found in pieces.items():
            if len(found) > 1:
                notes.append(f"The likelihood has {len(found)} peaks in {name}, and the interval spans them all.")
            xs = np.array(sorted(x for x, value in profiles[name].items() if value > _NO_CHANCE))
            if sides := [side for side, end in (("lower", found[0][0]), ("upper", found[-1][1])) if end is None]:
                notes.append(
                    f"The interval of {name} is open: the data set no {' or '.join(sides)} limit within the "
                    f"{np.ptp(xs) / math.log(10):.0f} decades searched, so the best value means little."
                )
            panels.append(profile_panel(name, np.exp(xs), np.array([profiles[name][x] for x in xs]) - top, level))
        return {
            "estimates": estimates,
            "intervals": {name: (found[0][0], found[-1][1]) for name, found in pieces.items()},
            "pieces": pieces,
            "level": level,
            "model": with_values(model, estimates, 6),
            "log_likelihood": top,
            "notes": notes,
            "_panels": panels,
        }


def profile_panel(name: str, values: Array, below: Array, level: float) -> Panel:
    bar = np.full(values.size, -(special.ndtri((1 + level) / 2) ** 2) / 2)
    return Panel(name, "log-likelihood less its top", values, below, bar, "profile", truth=f"{100 * level:g}% limit")


def finished(fields: dict[str, Any], notes: Iterable[str], panel: Panel, read: dict[str, Any], **more: Any) -> Fit:
    every = [*read["notes"], *notes, *fields["notes"]]
    if fields["estimates"].keys() & {"budding_rate", "ratio", "fusion_rate"} == {"budding_rate"}:
        every.append(f"k is held at {float(fields['model'].ratio):.6g}, so the fusion rate changes with K.")
    read = {"runs": None} | read | {"samples": more["samples"], "notes": [*map(spoken, read["notes"])]}
    more |= {"notes": tuple(map(spoken, every)), "_panels": (panel, *fields["_panels"]), "read": read}
    return Fit(**fields | more)


def per_second(found: Fit, seconds: int) -> Fit:
    """From rates per so many seconds."""

    def scaled(name: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(scaled(name, part) for part in value)
        return value / seconds if name in RATES and value is not None else value

    fields = {each: vars(found)[each] for each in ("estimates", "intervals", "pieces")} | {"model": vars(found.model)}
    new: Any = {each: {name: scaled(name, value) for name, value in by.items()} for each, by in fields.items()}
    panels = tuple(replace(panel, x=scaled(panel.x_label, panel.x)) for panel in found._panels)
    model = with_values(replace(found.model, **new["model"]), new["estimates"], 6)
    return replace(found, **new | {"model": model}, _panels=panels)
