"""The full chain with variants and own events, written out daughter by daughter. It shares no code with the package:
an own event's functions are called on plain numbers."""

import inspect
import itertools
import random
from fractions import Fraction

import numpy as np

KERNELS = {
    "constant": lambda s, u: 1,
    "additive": lambda s, u: Fraction(s + u, 2),
    "multiplicative": lambda s, u: s * u,
    "diffusion": lambda s, u: (s**0.5 + u**0.5) * (s**-0.5 + u**-0.5) / 4,
}
OWN = {
    "halving": {"takes": 1, "gives": lambda s: [s // 2, s - s // 2], "rate": lambda s: 2 * (s >= 2)},
    "leak": {"gives": [1], "delta_b": -1, "rate": lambda n_b: n_b / 2},
    "ripening": {"takes": 2, "gives": lambda s, u: [s + 1, u - 1], "rate": lambda s, u, k: k * s / (s + 3 * u)},
    "levelling": {"takes": 2, "gives": lambda s, u: [s - 1, u + 1], "rate": lambda s, u: s - u},
    "coaxing": {"takes": 1, "gives": lambda s: [s, 1], "delta_b": -1, "rate": lambda s, n_b: s / (s + n_b)},
    "loss": {"delta_a": -1, "rate": lambda phi: (1 - phi) * (phi <= Fraction(3, 5))},
    "erosion": {"takes": 1, "gives": lambda s: [s - 1], "rate": lambda s: s * Fraction(1, 3)},
    "big bud": {"gives": [2], "delta_b": -2, "rate": lambda n_b: Fraction(3, 2) * (n_b >= 2)},
    "budding": {"gives": [1], "delta_b": -1, "rate": lambda n, phi, K: K * n * phi**2 / (Fraction(1, 4) + phi**2)},
    "back fusion": {"takes": 1, "delta_b": lambda s: s, "rate": lambda k_f, phi, s: k_f * phi / s},
    "refill": {"delta_b": 1, "rate": lambda n: 2 * (n < 5)},
}
"""Own events, by name. ``refill`` adds mass."""


def _value(given, known):
    return given(**{name: known[name] for name in inspect.signature(given).parameters}) if callable(given) else given


def transitions(state, ratio, phi_star=0, maturation_rate=0, exit_rate=0, kernel="constant", budding_rate=1, own=None):
    """A state is N_A, N_B and the sizes, largest first."""
    n_a, n_b, sizes = state
    big_k, k, star, phi = Fraction(budding_rate), Fraction(ratio), Fraction(phi_star), Fraction(n_b, n_a + n_b)
    known = {
        "n_a": Fraction(n_a),
        "n_b": Fraction(n_b),
        "n": Fraction(n_a + n_b),
        "phi": phi,
        "K": big_k,
        "k": k,
        "k_f": k * big_k,
    }
    events = {
        "budding": {"gives": [1], "delta_b": -1, "rate": big_k * (n_a + n_b) * phi / (star + phi)},
        "back fusion": {"takes": 1, "delta_b": lambda s: s, "rate": big_k * k * phi},
        "shedding": {"takes": 1, "gives": lambda s: [s - 1, 1], "rate": lambda s: big_k * s * (s > 1) / (1 + star)},
        "fusion": {"takes": 2, "gives": lambda s, u: [s + u], "rate": lambda s, u: big_k * k * KERNELS[kernel](s, u)},
        "maturation": {"delta_a": -1, "delta_b": 1, "rate": Fraction(maturation_rate) * n_a},
        "exit": {"takes": 1, "rate": Fraction(exit_rate)},
    } | (own or {})
    for event in events.values():
        for at in itertools.combinations(range(len(sizes)), event.get("takes", 0)):
            here = known | {name: Fraction(sizes[i]) for name, i in zip("su", at, strict=False)}
            if rate := _value(event["rate"], here):
                left = [size for i, size in enumerate(sizes) if i not in at]
                left += [int(size) for size in _value(event.get("gives", []), here) if size]
                a, b = (int(_value(event.get(name, 0), here)) for name in ("delta_a", "delta_b"))
                yield (n_a + a, n_b + b, tuple(sorted(left, reverse=True))), rate


def is_sorted(state):
    return 0 in state[:2]


def log(n_a, n_b, runs, seed, **rates):
    """Gillespie runs, as columns of an event log."""
    rng, rows, known = random.Random(seed), [], {}
    for run in range(runs):
        time, state = 0.0, (n_a, n_b, ())
        rows.append((run, time, *state))
        while not is_sorted(state):
            if state not in known:
                after, each = zip(*transitions(state, **rates), strict=True)
                known[state] = after, np.cumsum([*map(float, each)]).tolist()
            after, sums = known[state]
            time, state = time + rng.expovariate(sums[-1]), rng.choices(after, cum_weights=sums)[0]
            rows.append((run, time, *state))
    return dict(zip(("run", "time", "n_a", "n_b", "sizes"), map(list, zip(*rows, strict=True)), strict=True))
