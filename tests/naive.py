"""A plain simulator that shares no code with the package, with faults that can be switched on."""

import bisect
import itertools
import math
import random

import numpy as np

FAULTS = {
    "pairs counted twice": "pairs_twice",
    "back fusion without phi": "back_without_phi",
    "shedding at s - 1": "shedding_s_minus_1",
    "budding at N_B": "budding_at_n_b",
    "stale propensities": "stale_propensities",
    "mean waits": "mean_waits",
    "partners by size": "partners_by_size",
    "long runs dropped": "long_runs_dropped",
    "k doubled": "k_doubled",
    "time in 1/k_f": "time_unit",
    "a dimer sheds at rate 1": "dimer_sheds_once",
    "k c^2/2 for equal sizes": "equal_self_pairs",
    "equal pairs at (c - 1)/c": "equal_pairs_corrected_twice",
    "phi after the event": "phi_after_event",
    "stale phi": "stale_phi",
    "phi* = 0.1": "phi_star",
    "one random number": "one_random_number",
    "each seed four times": "repeated_runs",
    "stops at 1": "stops_early",
    "freezes": "frozen_run",
    "tau-leaping": "tau_leaping",
    "equal pairs at half": "equal_pairs_half",
    "budding 15% fast": "budding_rate",
}
"""Each fault, and its cause in a report."""
UNLISTED = ("shedding as sqrt(s)", "back fusion as phi^2", "fusion as 1/(s + u)", "uniform waits")
"""Faults that the validator has no name for."""


def _transitions(n_a, n_b, sizes, k, fault, old_phi):
    """(rate, change of the mother, positions taken, sizes given) for each thing that can happen."""
    phi, star = n_b / (n_a + n_b) if n_b else 0.0, 0.1 * (fault == "phi* = 0.1")
    k *= 1 + (fault == "k doubled")
    if n_b:
        sites = n_b if fault == "budding at N_B" else n_a + n_b
        yield sites * phi / (star + phi) * (1.15 if fault == "budding 15% fast" else 1), -1, (), (1,)
    for i, s in enumerate(sizes):
        if n_b:
            shares = {
                "back fusion without phi": 1,
                "stale phi": old_phi.get(s, (0, phi))[1],
                "back fusion as phi^2": phi**2,
            }
            shares["phi after the event"] = (n_b + s) / (n_a + n_b + s)
            yield k * shares.get(fault, phi), s, (i,), ()
        if s > 1:
            rates = {"shedding at s - 1": s - 1, "a dimer sheds at rate 1": s - (s == 2), "shedding as sqrt(s)": s**0.5}
            yield rates.get(fault, s) / (1 + star), 0, (i,), (s - 1, 1)
        for j, u in enumerate(sizes[:i]):
            yield k * (_pair(sizes, s, u, fault) if fault else 1), 0, (i, j), (s + u,)


def _pair(sizes, s, u, fault):
    if fault == "partners by size":
        mass, number = sum(sizes), len(sizes)
        return number * (number - 1) / 2 * s * u / mass * (1 / (mass - s) + 1 / (mass - u))
    if s == u and fault in ("k c^2/2 for equal sizes", "equal pairs at (c - 1)/c"):
        return (1 - 1 / sizes.count(s)) ** (-1 if fault.startswith("k") else 1)
    return {
        "pairs counted twice": 2,
        "equal pairs at half": 1 / (1 + (s == u)),
        "fusion as 1/(s + u)": 2 / (s + u),
    }.get(fault, 1)


def _path(rng, n_a, n_b, sizes, k, fault):
    """(time, n_b, sizes) after each event, without end."""
    time, before, old_phi = 0.0, None, {}
    while True:
        if fault == "stale phi":  # a size's rate is worked out again only when its count changes
            now = {s: (sizes.count(s), n_b / (n_a + n_b)) for s in sizes}
            old_phi = {s: old_phi[s] if old_phi.get(s, (0,))[0] == now[s][0] else now[s] for s in now}
        moves = list(_transitions(n_a, n_b, sizes, k, fault, old_phi))
        sums = list(itertools.accumulate(rate for rate, *_ in moves))
        total, before = before if fault == "stale propensities" and before else sums[-1], sums[-1]
        draw = 1 - rng.random()
        wait = {"mean waits": 1, "uniform waits": 2 * draw}.get(fault, -math.log(draw)) / total
        time += wait * (k if fault == "time in 1/k_f" else 1)
        _, change, taken, given = moves[
            bisect.bisect_left(sums, sums[-1] * (draw if fault == "one random number" else rng.random()))
        ]
        n_b, sizes = n_b + change, [*(s for i, s in enumerate(sizes) if i not in taken), *given]
        yield time, n_b, sizes


def _leaps(rng, n_a, n_b, k, step):
    """Poisson numbers of events at the rates of each leap's start; those that are no longer possible are left out."""
    draws, sizes, time = np.random.default_rng(rng.getrandbits(64)), [], 0.0
    while True:
        moves, used, made = list(_transitions(n_a, n_b, sizes, k, None, {})), set(), []
        for at in draws.permutation(np.repeat(np.arange(len(moves)), draws.poisson([step * m[0] for m in moves]))):
            _, change, taken, given = moves[at]
            if n_b and not used & set(taken):
                n_b, used, made = n_b + change, used | set(taken), [*made, *given]
        sizes = [*(s for i, s in enumerate(sizes) if i not in used), *made]
        time += step
        yield time, n_b, sizes


def events(n_a, n_b, k, runs, seed, fault=None, longest=math.inf, leap=None):
    """Columns run, time, n_b, sizes. With 'long runs dropped', a run past ``longest`` is left out."""
    rng, rows = random.Random(seed), []
    for run in range(runs):
        rng = random.Random(f"{seed} {run // 4}") if fault == "each seed four times" else rng
        path = [(run, 0.0, n_b, [])]
        leaping = fault == "tau-leaping" and _leaps(rng, n_a, n_b, k, leap or 0.05 * (1 + rng.random()))
        for time, left, sizes in leaping or _path(rng, n_a, n_b, [], k, fault):
            path.append((run, time, left, sizes))
            if left <= (fault == "stops at 1"):
                break
            if fault == "freezes" and left == 2 and run % 10 == 0:
                path.append((run, 20.0, left, sizes))
                break
        if fault != "long runs dropped" or time <= longest:
            rows += path
    return dict(zip(("run", "time", "n_b", "sizes"), map(list, zip(*rows, strict=True)), strict=True))


def times(log):
    """The time of each run's last row."""
    return list(dict(zip(log["run"], log["time"], strict=True)).values())


def course(log, grid):
    """The same runs, as they stand at these times."""
    found = {"run": [], "time": [], "n_b": [], "sizes": []}
    for run, rows in itertools.groupby(zip(*log.values(), strict=True), lambda row: row[0]):
        rows = list(rows)
        moments = [row[1] for row in rows]
        for time in grid:
            for column, cell in zip(
                found.values(), (run, time, *rows[bisect.bisect(moments, time + 1e-9) - 1][2:]), strict=True
            ):
                column.append(cell)
    return found


def snapshots(n, k, count, interval, seed, fault=None):
    """A pure pool on a time grid; the fault 'next event' records the state after the event that passes a mark."""
    taken, held = [], [1] * n
    for time, _, sizes in _path(random.Random(seed), 0, 0, [1] * n, k, fault):
        while time > 20 + interval * len(taken):
            taken.append(sizes if fault == "next event" else held)
            if len(taken) == count:
                return taken
        held = sizes
