"""Runs that freeze, and what explains a failed time course."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._errors import AccuracyError, InputError
from ..chains.rules import Rules, State, is_sorted
from ..model.sorting import SortingModel
from ._frames import Ordered
from ._other_models import other_models
from ._report import Check
from ._steps import state_words
from ._yardstick import Design, Yardstick, exact

_MOST_DAUGHTERS, _LONGEST_STRETCHES = 300, 3
_NAMING_RUNS, _NAMING_DISTANCE, _NAMING_FIT, _NAMING_MEAN_SQUARE = 300, 8, 3.5, 2.5


def _one_event(state: State, model: SortingModel, wait: float) -> float:
    """A lower bound on the chance of exactly one event in this time, which leaves the state changed."""
    rules, clock = Rules(model, float(model.ratio), float(model.phi_star), float), float(model.budding_rate) * wait
    moves = list(rules(state))
    total, chance = sum(rate for _, rate in moves), 0.0
    for after, rate in sorted(moves, key=lambda move: -move[1])[:30]:
        onward = 0.0 if is_sorted(after) else sum(rate for _, rate in rules(after))
        gap = abs(total - onward) * clock
        chance += rate * clock * math.exp(-min(total, onward) * clock) * (-math.expm1(-gap) / gap if gap else 1.0)
    return chance


def movement(runs: Ordered, model: SortingModel, where: Callable[[int], str], level: float) -> Check | None:
    """Whether a mixed state stays as it is over more rows than chance allows. It needs the whole state."""
    rows, columns = runs.rows, runs.columns
    if not runs.complete or len(columns) < 1 + (model.budding == "both"):
        return None
    changed = np.diff(runs.log.run[rows], prepend=np.nan) != 0
    for column in columns.values():
        marks = (
            column.counts @ np.log(np.arange(2, column.counts.shape[1] + 2)) if column.counts.shape[1] < 10**7 else 0
        )
        changed |= np.diff((column.own + math.pi * marks)[rows], prepend=np.nan) != 0
    starts = np.flatnonzero(changed)
    lengths = (np.diff(starts, append=rows.size) - 1) * ~runs.ended[rows[starts]]
    found = [(1.0, "no run stands still")]
    for at in np.argsort(-lengths)[:_LONGEST_STRETCHES]:
        stretch = rows[starts[at] : starts[at] + lengths[at] + 1]
        held = {name: column.counts[stretch[:1]] for name, column in columns.items()}
        if lengths[at] and sum(counts.sum() for counts in held.values()) <= _MOST_DAUGHTERS:
            sizes = {n: tuple(sorted(np.repeat(c.indices, c.data).tolist(), reverse=True)) for n, c in held.items()}
            own = {name: int(column.own[stretch[0]]) for name, column in columns.items()}
            state, times = (
                State(own.get("A", model.n_a), own["B"], sizes.get("A", ()), sizes["B"]),
                runs.log.time[stretch],
            )
            waits = np.diff(times)
            stays = 1 - min(_one_event(state, model, wait) for wait in (waits.min(), waits.max()))
            words = (
                f"from {where(stretch[0])} a run stays at {state_words(columns, stretch[0])} until time {times[-1]:g}"
            )
            found.append((min(1.0, rows.size * max(stays, 0.0) ** int(lengths[at])), words))
    p_value, detail = min(found, key=lambda test: test[0])
    return Check(name="movement", p_value=p_value, level=level, detail=detail)


def looks_repeated(values: Array) -> bool:
    """Whether every run that moves much has an exact twin."""
    busy = values[(np.diff(values, axis=1) != 0).sum(axis=1) >= 6]
    return values.shape[1] >= 15 and len(busy) >= 20 and np.unique(busy, axis=0, return_counts=True)[1].min() > 1


def _leaps(data: dict[str, Array], design: Design, yardstick: Yardstick) -> bool:
    """A leap keeps the rates of its start, so the first can only bud, where the model has time to fuse as well."""
    larger = [name for name, (_, low, _) in design.groups.items() if low > 1]
    if not (isinstance(design.model, SortingModel) and design.model.chain == "full" and larger):
        return False
    seen = np.sum([data[name] for name in larger], axis=(0, 1))
    expected = sum(yardstick.means[name][0] for name in larger)
    budded = any(data[name][:, 0].any() for name in design.groups)
    return bool(budded and seen[0] == 0 < seen[1:].sum() and expected * len(data[larger[0]]) > 15)


def _scores(data: dict[str, Array], yardstick: Yardstick) -> Array:
    """The distance of each mean from the yardstick's in standard errors, where there are counts enough to tell."""
    found = []
    for name, values in data.items():
        runs, means = len(values), yardstick.means[name]
        telling = (runs * np.maximum(means, values.mean(axis=0)) > 20) & (runs * values.var(axis=0) > 20)
        gaps = np.abs(values.mean(axis=0) - means) * math.sqrt(runs)
        found += [
            gaps[telling] / values.std(axis=0)[telling],
            np.where(gaps[~telling] * math.sqrt(runs) > 25, 9.0, np.nan),
        ]
    scores = np.concatenate(found)
    return np.asarray(scores[~np.isnan(scores)])


def cause_of_course(data: dict[str, Array], design: Design, yardstick: Yardstick) -> str | None:
    """The one cause that fits. The data must be many, and far from the model, for a near miss to be told from a fit."""
    if _leaps(data, design, yardstick):
        return "tau-leaping: no daughter has grown by the first time of the grid, as if one leap led there"
    runs, found = len(next(iter(data.values()))), []
    if yardstick.size or runs < _NAMING_RUNS or _scores(data, yardstick).max(initial=0) < _NAMING_DISTANCE:
        return None
    for words, rival in other_models(design.model):
        if any(getattr(rival, name, None) != getattr(design.model, name, None) for name in ("n_b", "budding")):
            continue  # other columns would be needed
        try:
            scores = _scores(data, exact(replace(design, model=rival)))
        except (InputError, AccuracyError):
            continue
        if scores.size > 5 and scores.max() < _NAMING_FIT and np.mean(scores**2) < _NAMING_MEAN_SQUARE:
            found.append(words)
    return found[0] if len(found) == 1 else None
