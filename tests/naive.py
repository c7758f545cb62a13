"""A plain simulator that shares no code with the package, with faults that can be switched on."""

import math
import random

FAULTS = {
    "pairs counted twice": "pairs counted twice",
    "back fusion without phi": "back fusion without phi",
    "shedding at s - 1": "shedding at s - 1",
    "budding at N_B": "budding at N_B instead of N",
    "stale propensities": "stale propensities",
    "mean waits": "mean waits",
    "partners by size": "partners chosen by size",
    "long runs dropped": "long runs dropped",
    "budding 5% fast": "Budding runs at 1.0",
    "k doubled": "k doubled",
    "time in 1/k_f": "1/k_f rather than 1/K",
}
"""Each fault, and the words that name it in a report."""


def _rates(n_a, n_b, sizes, k, fault):
    phi = n_b / (n_a + n_b) if n_b else 0.0
    k *= 1 + (fault == "k doubled")
    bud = (n_b if fault == "budding at N_B" else n_a + n_b) * (n_b > 0) * (1.05 if fault == "budding 5% fast" else 1)
    back = k * len(sizes) * (float(n_b > 0) if fault == "back fusion without phi" else phi)
    shed = sum(s - (fault == "shedding at s - 1") for s in sizes if s > 1)
    return bud, back, shed, k * len(sizes) * (len(sizes) - 1) / (1 if fault == "pairs counted twice" else 2)


def _path(rng, n_a, n_b, sizes, k, fault):
    """(time, n_b, sizes) after each event, without end; the list of sizes is reused."""
    time, before = 0.0, None
    while True:
        rates = _rates(n_a, n_b, sizes, k, fault)
        total = before if fault == "stale propensities" and before else sum(rates)
        before = sum(rates)
        wait = 1 / total if fault == "mean waits" else -math.log(1 - rng.random()) / total
        time += wait * (k if fault == "time in 1/k_f" else 1)
        kind = rng.choices(range(4), rates)[0]
        if kind == 0:
            n_b -= 1
            sizes.append(1)
        elif kind == 1:
            n_b += sizes.pop(rng.randrange(len(sizes)))
        elif kind == 2:
            weights = [(s - (fault == "shedding at s - 1")) * (s > 1) for s in sizes]
            sizes[rng.choices(range(len(sizes)), weights)[0]] -= 1
            sizes.append(1)
        else:
            by_size = fault == "partners by size"
            sizes.append(
                sum(sizes.pop(rng.choices(range(len(sizes)), sizes if by_size else None)[0]) for _ in range(2))
            )
        yield time, n_b, sizes


def events(n_a, n_b, k, runs, seed, fault=None, longest=math.inf):
    """Columns run, time, n_b, sizes. With 'long runs dropped', a run past ``longest`` is left out."""
    rng, rows = random.Random(seed), []
    for run in range(runs):
        path = [(run, 0.0, n_b, [])]
        for time, left, sizes in _path(rng, n_a, n_b, [], k, fault):
            path.append((run, time, left, list(sizes)))
            if not left:
                break
        if fault != "long runs dropped" or time <= longest:
            rows += path
    return {
        name: list(column)
        for name, column in zip(("run", "time", "n_b", "sizes"), zip(*rows, strict=True), strict=True)
    }


def times(log):
    return [time for time, left in zip(log["time"], log["n_b"], strict=True) if not left]


def snapshots(n, k, count, interval, seed, fault=None):
    """A pure pool on a time grid; the fault 'next event' records the state after the event that passes a mark."""
    taken, held = [], [1] * n
    for time, _, sizes in _path(random.Random(seed), 0, 0, [1] * n, k, fault):
        while time > 20 + interval * len(taken):
            taken.append(list(sizes) if fault == "next event" else held)
            if len(taken) == count:
                return taken
        held = list(sizes)
