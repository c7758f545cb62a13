"""The mean sorting time, however long, from a weighted ensemble of runs.

Every run starts again when it sorts, and the mean time is then one over the steady flux into the sorted state (Hill's
relation). At short intervals the runs are sorted into bins by how far they have got, and each bin is resampled to the
same number of runs, which share its weight (Huber and Kim, Biophys. J. 70, 97, 1996). That changes no expectation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.compiled import Array, kernel, leaf
from .._support.digits import round_up
from .._support.errors import AccuracyError, LimitError
from .._support.numbers import proportion, random_seed, whole
from .._support.progress import Progress, ProgressOption, reporting, silent, status
from .._support.runtime import in_parallel, require_memory
from ..chains import census
from ..model.laws import mother_rates
from ..model.scheme import require_restated
from ..model.sorting import SortingModel, require_chain
from . import gillespie
from .gillespie import LARGE, LARGE_MASS, MOTHER, RUN, SINGLES, SLICE, Machine
from .runs import machine_for, times

REPLICAS = 16
_STUDENT = 2.131  # the 97.5% point at 15 degrees of freedom
_BIN_WIDTH = 0.5  # in the natural logarithm of the chance to get that far
_PER_BIN, _MOST_PER_BIN = 8, 2_000
_BURN_IN, _LEAST_LENGTH = 5, 15  # in times that a run which sorts takes to get there
_MOST_BARRIER, _MOST_UNITS = 600, 10**6
_PLAIN_RUNS = 400
_WORST_ERROR = 0.25  # replicas that scatter more have not seen the rare runs that carry the flux


@dataclass(frozen=True, kw_only=True)
class SampledTime:
    """A mean sorting time that is sampled, not proved.

    Attributes
    ----------
    mean, log10_mean, rel_standard_error
        The time, and one standard error over it.
    interval
        Holds the true mean 19 times in 20.
    method, events
        A weighted ensemble, or plain runs where those sort soon enough; and the events that were simulated.

    Examples
    --------
    >>> time = ve.simulate.rare(ve.SortingModel(n_a=1, n_b=2, ratio=2))  # the exact mean is 1
    >>> abs(time.mean - 1) < 4 * time.rel_standard_error
    True
    """

    mean: float
    log10_mean: float
    rel_standard_error: float
    interval: tuple[float, float]
    method: str
    events: int


@leaf
def _bin_of(state: Array, sizes: Array, bins: Array, species: int) -> int:
    """By the mother's units and those that will soon be back: φ/(1 + φ) of all but the largest daughter."""
    largest = min(state[species, SINGLES], 1)
    for slot in range(state[species, LARGE]):
        largest = max(largest, sizes[species, slot])
    own, small = state[species, MOTHER], state[species, SINGLES] + state[species, LARGE_MASS] - largest
    return int(bins[species, own + small * own // (2 * own + state[1 - species, MOTHER])])


@leaf
def _copy(walkers: Any, source: int, target: int, both: bool) -> None:
    states, sizes, trees, _ = walkers
    for species in range(0 if both else 1, 2):
        for slot in range(max(states[source, species, LARGE], states[target, species, LARGE])):
            sizes[target, species, slot] = sizes[source, species, slot]
        for node in range(trees.shape[2]):
            trees[target, species, node] = trees[source, species, node]
        for column in range(states.shape[2]):
            states[target, species, column] = states[source, species, column]


@kernel
def _resample(rng: np.random.Generator, walkers: Any, places: Array, per_bin: int, both: bool) -> None:
    """Systematically, within each bin. A walker of weight zero is a free slot."""
    weights = walkers[3]
    totals, copies = np.zeros(weights.size // per_bin), np.zeros(weights.size, np.int64)
    for i in range(weights.size):
        totals[places[i]] += weights[i]
    position = rng.random(totals.size)
    for i in range(weights.size):
        if weights[i]:
            position[places[i]] += per_bin * weights[i] / totals[places[i]]
            copies[i] = int(position[places[i]])
            position[places[i]] -= copies[i]
            weights[i] = totals[places[i]] / per_bin if copies[i] else 0.0
    free = 0
    for i in range(weights.size):
        for _ in range(copies[i] - 1):
            while weights[free]:
                free += 1
            _copy(walkers, i, free, both)
            weights[free] = weights[i]


@kernel
def _evolve(
    rng: np.random.Generator, rules: Any, walkers: Any, bins: Array, per_bin: int, wait: float, steps: int
) -> Any:
    """Returns the weight that sorted, and the events made."""
    states, sizes, trees, weights = walkers
    clock, result, no_log, no_pool = np.zeros(1), np.empty((1, 4)), np.empty((0, 6)), np.zeros(2, np.int64)
    places, flux, events = np.zeros(weights.size, np.int64), 0.0, 0
    for _ in range(steps):
        for i in range(weights.size):
            if weights[i]:
                state, held, tree, left = states[i], sizes[i], trees[i], wait
                while left > 0:
                    events += gillespie.advance(
                        rng, rules, (2**62, left, 2**62), state, held, tree, clock, result, no_log, True
                    )
                    state[2, RUN], left = 0, left - result[0, 0]
                    if not (state[0, MOTHER] and state[1, MOTHER]):
                        flux += weights[i]
                        gillespie.restart(state, held, tree, no_pool)
                places[i] = _bin_of(state, held, bins, 1)
                if rules[3]:
                    places[i] = min(places[i], _bin_of(state, held, bins, 0))
        _resample(rng, walkers, places, per_bin, rules[3])
    return flux, events


@dataclass(frozen=True)
class _Design:
    """From the reduced chain: the bin of each number of units, for A and for B; the walkers in each; the time between
    two resamplings; and the time that a run which sorts takes to get there."""

    bins: Array
    per_bin: int
    wait: float
    transit: float

    @classmethod
    def of(cls, model: SortingModel) -> _Design:
        both, k = model.budding == "both", float(model.ratio)
        bins, routes = np.zeros((2, 1 + max(model.n_b, both * model.n_a)), np.int64), []
        for species, (units, other) in list(enumerate([(model.n_a, model.n_b), (model.n_b, model.n_a)]))[1 - both :]:
            onward, back = mother_rates(np.arange(1.0, units + 1), float(other), k, float(model.phi_star), reduced=True)
            barrier = np.cumsum(np.log1p(back / onward))
            bins[species, 1 : units + 1] = np.cumsum(np.diff(barrier // _BIN_WIDTH, prepend=0) > 0)
            routes.append((barrier[-1], np.max(back / onward), back[-1], np.sum(1 / (onward + back))))
        barrier, odds, fastest, transit = min(routes)
        if barrier > _MOST_BARRIER or _PER_BIN * odds > _MOST_PER_BIN:
            way = "; use `sorting_time with estimate=True and rtol=0.3|mfpt --estimate --rtol 0.3`"
            taken = not both and model.phi0 <= 0.9 and model.phi_star <= 1 and k <= 1e6 and model.n0 <= 10**5
            if census.transient_states(model) < 10**6:
                way, taken = "; `sorting_time|mfpt` proves this time", True
            raise LimitError("back fusion outruns budding too far for a weighted ensemble" + way * taken)
        return cls(bins, math.ceil(_PER_BIN * max(1, odds)), min(transit / 10, 0.3 / max(fastest, 1e-300)), transit)


class _Replica:
    def __init__(self, model: SortingModel, design: _Design, seed: list[int]) -> None:
        machine, room = machine_for(model, seed), (design.bins.max() + 2) * design.per_bin
        assert isinstance(machine, Machine)
        require_memory(REPLICAS * room * 2.0 * machine.sizes.nbytes, "the ensemble", "use a smaller system")
        arrays = (np.tile(array, (room, 1, 1)) for array in (machine.state, machine.sizes, machine.tree))
        self._machine, self._design, self._walkers = machine, design, (*arrays, np.eye(1, room)[0])

    def evolve(self, steps: int) -> tuple[float, int]:
        machine, design = self._machine, self._design
        return _evolve(machine.rng, machine.rules, self._walkers, design.bins, design.per_bin, design.wait, steps)


def _by_ensemble(model: SortingModel, design: _Design, rtol: float, seed: int, most: int, report: Progress) -> Any:
    replicas = [_Replica(model, design, [seed, 2**40 + at]) for at in range(REPLICAS)]
    fluxes, transit, events, done, error = np.zeros(REPLICAS), design.transit / design.wait, 0, 0, math.inf
    burn_in, goal, chunk = math.ceil(_BURN_IN * transit), math.ceil((_BURN_IN + _LEAST_LENGTH) * transit), 1
    while done < goal and events < most:
        steps = min(chunk, (burn_in if done < burn_in else goal) - done)
        found, made = np.array(in_parallel(lambda replica: replica.evolve(steps), replicas)).T  # noqa: B023
        fluxes, events, done = fluxes + found * (done >= burn_in), events + int(made.sum()), done + steps
        chunk = min(2 * chunk, max(1, int(steps * SLICE / 4 / (made.max() + 1))))
        error = float((fluxes / fluxes.mean()).std(ddof=1)) / math.sqrt(REPLICAS) if fluxes.any() else math.inf
        if done == goal and error > rtol:  # a little longer than the error asks for, so that luck does not end the run
            goal = burn_in + math.ceil((done - burn_in) * min(1.2 * (error / rtol) ** 2, 3))
        report(status(f"{events:.2g} events, standard error {error:.1%}", done, goal))
    if error > rtol or done < goal:
        reached = (
            f"a standard error of {error:.2g}"
            if done > burn_in + transit and error < _WORST_ERROR
            else "no settled flux"
        )
        raise AccuracyError(f"the ensemble has {reached} after {events:,} events; raise `max_events` or `rtol`")
    return (done - burn_in) * design.wait / fluxes.mean() / float(model.budding_rate), error, events


def _by_plain_runs(model: SortingModel, rtol: float, seed: int, most: int, report: Progress) -> Any:
    runs = _PLAIN_RUNS
    while True:
        found = times(model, runs=runs, seed=seed, max_events=most, progress=report)
        error, events = float(found.times.std(ddof=1) / found.times.mean()) / math.sqrt(runs), int(found.events.sum())
        if error <= rtol and not found.censored.any():
            return float(found.times.mean()), error, events
        wanted = math.ceil(1.2 * runs * (error / rtol) ** 2)
        if found.censored.any() or events * wanted / runs > most:
            raise AccuracyError(
                f"that error takes some {events * wanted / runs:.1e} events; raise `max_events` or `rtol`"
            )
        runs = wanted


def rare(
    model: SortingModel,
    *,
    rtol: float = 0.05,
    seed: int = 0,
    max_events: int = 5_000_000_000,
    progress: ProgressOption = None,
) -> SampledTime:
    """Sample the mean sorting time, even where no plain run would ever sort, by a weighted ensemble.

    Parameters
    ----------
    model : SortingModel
        The full or the reduced chain, with either budding.
    rtol : float
        The relative standard error to reach, at most 0.25. It comes from 16 independent replicas.
    seed : int
        A seed gives the same result on any number of threads.
    max_events : int
        Give up with ``AccuracyError`` after about this many events in all.
    progress : callable, bool or None
        As in :func:`sorting_time`.

    Returns
    -------
    SampledTime
        The mean, in 1/K or in the unit of the model's ``budding_rate``, with its standard error.

    Examples
    --------
    >>> time = ve.simulate.rare(ve.SortingModel(n_a=4, n_b=16, ratio=100))
    >>> abs(time.mean / 8.978e12 - 1) < 4 * time.rel_standard_error
    True
    """
    require_chain(model, "a simulation")
    require_restated(model, "the weighted ensemble", "use `simulate.times|simulate times`")
    rtol, seed, most = (
        min(proportion(rtol, "rtol"), _WORST_ERROR),
        random_seed(seed),
        whole(max_events, "max_events", least=1),
    )
    if max(model.n_b, model.n_a * (model.budding == "both")) > _MOST_UNITS:
        raise LimitError(f"a weighted ensemble is limited to {_MOST_UNITS:,} units that bud")
    design = _Design.of(model)
    # Runs that sort soon start again in step, so their flux would be slow to settle; and they need no weights.
    soon = min(max(_BURN_IN * design.transit / float(model.budding_rate), 1e-100), 1e100)
    with reporting(progress) as report:
        plain = (
            times(model, runs=64, seed=seed ^ 1, max_events=most, max_time=soon, progress=silent).censored.mean() < 0.8
        )
        mean, error, events = (
            _by_plain_runs(model, rtol, seed, most, report)
            if plain
            else _by_ensemble(model, design, rtol, seed, most, report)
        )
    reach = math.exp((1.966 if plain else _STUDENT) * error)
    return SampledTime(
        mean=float(mean),
        log10_mean=math.log10(mean),
        rel_standard_error=round_up(error),
        interval=(float(mean / reach), float(mean * reach)),
        method="plain runs" if plain else "weighted ensemble",
        events=events,
    )
