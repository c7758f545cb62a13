"""Chains that users might bring, at any size, for the tests and for benchmarks/own_chains.py.

Each is a ``Problem``: a generator, perhaps a target to reach from state 0, and the answer if it has a closed form.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

import vesort_exact as ve


@dataclass
class Problem:
    generator: sparse.csr_array
    target: np.ndarray | None = None
    log_law: np.ndarray | None = None  # natural logarithms
    mean: float | None = None

    def solve(self, **options):
        chain = ve.Chain.from_generator(self.generator)
        if self.target is None:
            return ve.stationary_law(chain, **options)
        return ve.passage_time(chain, self.target, **options)

    def error(self, result):
        """The largest relative error, beyond the rounding of the closed form. None if there is no closed form."""
        if self.log_law is not None:
            true = self.log_law - special.logsumexp(self.log_law)
            return np.max(np.abs(result.log10_probabilities * math.log(10) - true) - 2e-15 * (np.abs(self.log_law) + 9))
        return self.mean and abs(result.mean / self.mean - 1)


def lattice(shape, moves):
    """The generator on a box of whole numbers. ``moves`` maps the coordinates to (step, rate) pairs."""
    at, entries = np.indices(shape).reshape(len(shape), -1), []
    for step, rate in moves(*at):
        to, rate = at + np.array(step)[:, None], np.broadcast_to(rate, at.shape[1])
        inside = np.flatnonzero(np.all((to >= 0) & (to < np.array(shape)[:, None]), axis=0) & (rate > 0))
        entries.append((rate[inside], inside, np.ravel_multi_index(to[:, inside], shape)))
    rate, source, target = map(np.concatenate, zip(*entries, strict=True))
    rates = sparse.csr_array((rate.astype(float), (source, target)), shape=(at.shape[1],) * 2)
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1))), at


def reachable(generator, start=0):
    kept = np.sort(csgraph.breadth_first_order(generator, start, return_predecessors=False))
    return generator[kept][:, kept]


def queue(states):
    """Arrivals at 0.9 and service at 1."""
    generator, (length,) = lattice((states,), lambda _: [((1,), 0.9), ((-1,), 1.0)])
    return Problem(generator, log_law=length * math.log(0.9))


def filling_queue(states):
    """The time for a queue with equal rates to fill: n (n + 1)/2."""
    generator, (length,) = lattice((states,), lambda _: [((1,), 1.0), ((-1,), 1.0)])
    return Problem(generator, length == states - 1, mean=states * (states - 1) / 2)


def tandem(states):
    """Two queues in a row, the first served in one or two phases (Hermanns, Meyer-Kayser and Siegle, 1999)."""
    room = round((states / 2) ** 0.5) - 1

    def moves(first, phase, _):
        yield (1, 0, 0), 4.0 * room
        yield (-1, 0, 1), 1.8 * (phase == 0)
        yield (0, 1, 0), 0.2 * (first > 0)
        yield (-1, -1, 1), 2.0
        yield (0, 0, -1), 4.0

    return Problem(reachable(lattice((room + 1, 2, room + 1), moves)[0]))


def cluster(states):
    """Two groups of workstations, two switches and a backbone, with one repair unit (Haverkort, Hermanns and Katoen,
    2000). The coordinates are how many of each have failed, and which kind is under repair."""
    size = round((states / 36) ** 0.5) - 1
    counts, lives, repairs = (size, size, 1, 1, 1), (500, 500, 4000, 4000, 5000), (2, 2, 0.25, 0.25, 0.125)

    def moves(*at):
        for kind, step in enumerate(np.eye(5, dtype=int)):
            yield (*step, 0), (counts[kind] - at[kind]) / lives[kind]
            yield (0, 0, 0, 0, 0, kind + 1), 10.0 * (at[5] == 0) * (at[kind] > 0)
            yield (*-step, -kind - 1), repairs[kind] * (at[5] == kind + 1)

    return Problem(reachable(lattice((*(count + 1 for count in counts), 6), moves)[0]))


def double_well(states, barrier=12):
    """Metropolis steps in a tilted quartic potential, whose law is Boltzmann's."""
    side = round(states**0.5)
    x, y = np.meshgrid(*[np.linspace(-1.5, 1.5, side)] * 2, indexing="ij")
    energy = barrier * ((x * x - 1) ** 2 + (y - 0.3 * x) ** 2) + x

    def moves(*_):
        for step in (1, 0), (-1, 0), (0, 1), (0, -1):
            yield step, np.exp(np.minimum(energy - np.roll(energy, np.negative(step), (0, 1)), 0)).ravel()

    return Problem(lattice((side, side), moves)[0], log_law=-energy.ravel())


def gene_switch(states):
    """Two genes that repress each other: the time from no protein at all until the second has won."""
    side = round(states**0.5)

    def moves(first, second):
        yield (1, 0), 0.66 * side / (1 + (second / (0.27 * side)) ** 2)
        yield (0, 1), 0.65 * side / (1 + (first / (0.27 * side)) ** 2)
        yield from [((-1, 0), first), ((0, -1), second)]

    generator, (first, second) = lattice((side, side), moves)
    return Problem(generator, second - first >= 0.35 * side)


def _network(states):
    side = round(states ** (1 / 3))

    def moves(a, b, c):  # ∅ ⇌ A ⇌ B, A + B ⇌ C ⇌ ∅, in detailed balance at the mean side/4 of each
        mean = side / 4
        yield from [((1, 0, 0), mean), ((-1, 0, 0), a), ((-1, 1, 0), 2 * a), ((1, -1, 0), 2 * b)]
        yield from [((-1, -1, 1), a * b / mean), ((1, 1, -1), c), ((0, 0, 1), mean / 2), ((0, 0, -1), c / 2)]

    return *lattice((side,) * 3, moves), side


def network(states):
    """Three species under mass action, whose law is a product of Poisson laws."""
    generator, at, side = _network(states)
    return Problem(generator, log_law=np.sum(at * math.log(side / 4) - special.gammaln(at + 1), axis=0))


def rare_burst(states):
    """The same network, from nothing until the third species is three times its mean."""
    generator, at, side = _network(states)
    return Problem(generator, at[2] >= 0.75 * side)


GALLERY = queue, filling_queue, tandem, cluster, double_well, gene_switch, network, rare_burst
