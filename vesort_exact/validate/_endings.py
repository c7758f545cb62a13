"""How the runs of an event log end, and whether they are different runs at all."""

from __future__ import annotations

import math

import numpy as np

from ..model.pool import PoolModel
from ..model.sorting import SortingModel
from ._report import Check
from ._steps import NOTHING, StepLog

_FEWEST_RUNS = 10


def unsorted_runs(steps: StepLog, model: SortingModel | PoolModel, level: float) -> tuple[list[Check], list[str]]:
    """Runs may stop at a time or after a number of events. They may not stop on reaching a mixed state."""
    last, runs = np.flatnonzero(steps.last_of_run), np.unique(steps.log.run).size
    unsorted = runs - int(steps.sorted_at(steps.after[last]).sum())
    if isinstance(model, PoolModel) or not unsorted:
        return [], []
    notes = [f"{unsorted:,} of {runs:,} runs end before they have sorted."]
    fewest = np.min([column.own for column in steps.columns.values()], axis=0)
    ends, moved = fewest[steps.after[last]], (steps.kinds != NOTHING).any(axis=0)
    lengths = np.add.reduceat(moved, np.flatnonzero(steps.first_of_run), dtype=np.int64)
    stop = int(ends[0])
    if not (runs == last.size >= _FEWEST_RUNS and stop and np.all(ends == stop) and np.ptp(lengths)):
        return [], notes
    if fewest[steps.before[moved]].min() <= stop:
        return [], notes
    # Under a time limit, no run may have budded between its last event and the latest of all.
    arrivals = steps.log.time[np.where(moved[last], steps.after[last], steps.before[last])]
    least_rate = float(model.budding_rate) * stop / (1 + float(model.phi_star)) / 2
    p_value = min(1.0, runs * math.exp(-least_rate * (arrivals.max() - arrivals).sum()))
    detail = f"every run stops on first reaching {stop} in the mother"
    check = Check(name="end of the runs", p_value=p_value, level=level, detail=detail)
    cause = f"The data fit a loop that stops at {stop} and not at 0: the mother is sorted only once she is pure."
    return [check], notes + [cause] * (not check.passed)


def repeated_runs(steps: StepLog) -> int:
    """The runs that have the same times as an earlier one, among those whose times are too fine for chance."""
    first = np.flatnonzero(steps.first_of_run)
    times, closes = steps.log.time[steps.after], (steps.kinds == NOTHING).all(axis=0)
    waits = times - steps.log.time[steps.before]
    digits = np.log10(np.maximum(waits / steps.resolution.step(times), 1)) * ~closes
    telling = np.add.reduceat(digits, first) > 2 * math.log10(first.size) + 12
    marks = np.column_stack([np.add.reduceat(times, first), np.add.reduceat(waits**2, first), times[first]])[telling]
    return len(marks) - len(np.unique(marks, axis=0))
