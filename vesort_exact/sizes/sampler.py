"""Independent draws from the stationary law, each in O(N), by running the arrival process."""

from __future__ import annotations

import numpy as np

from .._compiled import Array, kernel
from .._numbers import Number, random_seed, whole
from .._runtime import in_parallel, require_memory
from ..chains.pool import PoolModel

MAX_UNITS = 10**9
_BATCH_UNITS = 200_000


@kernel
def _draw(rng: np.random.Generator, n: int, ratio: float, blocks: Array) -> int:
    count = 0
    for units in range(1, n + 1):
        blocks[count] = 1
        count += 1
        while rng.random() * (units + ratio * (0.5 * count * (count - 1))) >= units:
            first = int(rng.random() * count)
            count -= 1
            size, blocks[first] = blocks[first], blocks[count]
            blocks[int(rng.random() * count)] += size
    return count


def sample_sizes(*, n: Number, ratio: Number, samples: int = 1, phi_star: Number = 0, seed: int = 0) -> list[Array]:
    """Independent exact snapshots of a pure pool with the constant kernel: each an array of sizes, largest first.

    There is no burn-in, and the same seed gives the same samples on any number of threads.
    """
    pool = PoolModel.of(whole(n, "n", least=1, most=MAX_UNITS), ratio, phi_star)
    samples, seed = whole(samples, "samples", most=10**8), random_seed(seed)
    k, batch = float(pool.effective_ratio), max(1, _BATCH_UNITS // pool.n)
    require_memory((samples + 2) * pool.snapshot_bytes, f"{samples:,} samples", "ask for fewer")

    def draw(first: int) -> list[Array]:
        rng, scratch = np.random.default_rng([seed, first]), np.empty(pool.n, np.int64)
        return [-np.sort(-scratch[: _draw(rng, pool.n, k, scratch)]) for _ in range(min(batch, samples - first))]

    return [sample for drawn in in_parallel(draw, range(0, samples, batch)) for sample in drawn]
