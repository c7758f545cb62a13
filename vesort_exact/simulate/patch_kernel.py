"""The direct method for the patch model, in O(compartments) an event. Fusions are proposed and then accepted."""

from __future__ import annotations

import numpy as np
from numba.extending import register_jitable

from .._support.compiled import Array, kernel
from ..model.laws import fusion_rate, selectivity
from ..model.patches import PatchModel

for _law in (selectivity, fusion_rate):
    register_jitable(_law)


@kernel
def _advance(
    rng: np.random.Generator,
    rules: tuple[float, float, float, int, int, int],
    limits: tuple[int, float, int],
    start: Array,
    held: Array,
    state: Array,
    clock: Array,
    results: Array,
) -> None:
    ratio, phi_star, contamination, patches, pure_parts, all_parts = rules
    max_events, max_time, allowance = limits
    budding = np.empty(len(held))
    run, events, count = state[0], state[1], state[2]
    while run < len(results) and allowance > 0:
        if count == 0:
            held[0, 0], held[0, 1], count = start[0], start[1], 1
        total, mixed = 0.0, False
        for i in range(count):
            a, b = held[i, 0], held[i, 1]
            mixed |= max(a, b) * all_parts < pure_parts * (a + b)
            budding[i] = (a + b) / patches * selectivity(b / (a + b), phi_star) if b and a + b > patches else 0.0
            total += budding[i]
        allowance -= count
        proposals = ratio * (count * (count - 1) // 2)
        if mixed and events < max_events and total + proposals > 0.0:
            clock[0] = min(clock[0] + rng.standard_exponential() / (total + proposals), max_time)
        if not mixed or events >= max_events or total + proposals == 0.0 or clock[0] >= max_time:
            results[run, 0], results[run, 1], results[run, 2], results[run, 3] = clock[0], events, 1, mixed
            run, events, count, clock[0] = run + 1, 0, 0, 0.0
            continue
        events += 1
        left = rng.random() * (total + proposals)
        if left < total:
            i = 0
            for candidate in range(count):
                if budding[candidate] > 0.0 and left >= 0.0:
                    i, left = candidate, left - budding[candidate]
            held[count, 0] = held[count, 1] = 0
            for _ in range(patches):
                kind = int(rng.random() * (held[i, 1] + contamination * held[i, 0]) < held[i, 1])
                held[i, kind] -= 1
                held[count, kind] += 1
            count += 1
        else:
            i, j = int(rng.random() * count), int(rng.random() * (count - 1))
            j += j >= i
            shares = held[i, 1] / (held[i, 0] + held[i, 1]), held[j, 1] / (held[j, 0] + held[j, 1])
            if rng.random() < fusion_rate(shares[0], shares[1], 1.0):
                count -= 1
                for kind in range(2):
                    held[i, kind] += held[j, kind]
                    held[j, kind] = held[count, kind]
    state[0], state[1], state[2] = run, events, count


class PatchMachine:
    """The arrays of one stream of runs; the counterpart of ``gillespie.Machine``."""

    def __init__(self, seed: list[int], model: PatchModel) -> None:
        rates = float(model.ratio), float(model.phi_star), float(model.contamination)
        self._rng = np.random.default_rng(seed)
        self._rules = (*rates, model.patches, model.purity.numerator, model.purity.denominator)
        held = np.zeros((model.n_a + model.n_b + 1, 2), np.int64)
        self._arrays = (np.array([model.n_a, model.n_b]) * model.patches, held, np.zeros(3, np.int64), np.zeros(1))

    def advance(self, limits: tuple[int, float, int], results: Array, log: Array) -> tuple[int, bool]:
        _advance(self._rng, self._rules, limits, *self._arrays, results)
        return 0, bool(self._arrays[2][0] == len(results))
