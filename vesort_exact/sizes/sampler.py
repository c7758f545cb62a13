"""Independent draws from the stationary distribution, each in O(N), by running the arrival process."""

from __future__ import annotations

import numpy as np

from .._support.compiled import Array, kernel
from .._support.numbers import Number, random_seed, whole
from .._support.runtime import in_parallel, require_memory
from ..model.pool import PoolModel, effective_ratio, pool_from, snapshot_bytes
from ..model.scheme import require_restated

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


def sample_sizes(
    model: PoolModel | None = None,
    *,
    n: Number | None = None,
    ratio: Number | None = None,
    samples: int = 1,
    phi_star: Number | None = None,
    seed: int = 0,
) -> list[Array]:
    """Independent snapshots of a pure pool with the constant kernel, drawn from its stationary distribution with no
    burn-in.

    Parameters
    ----------
    model : PoolModel
        The pool.
    n, ratio : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    samples : int
        How many.
    phi_star : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    seed : int
        A seed gives the same result on any number of threads.

    Returns
    -------
    list of ndarray
        For each snapshot the sizes in vesicles, largest first.

    Examples
    --------
    >>> [int(sizes.sum()) for sizes in ve.sample_sizes(ve.PoolModel(n=1000, ratio=1), samples=2)]
    [1000, 1000]
    """
    pool = pool_from(model, n=n, ratio=ratio, phi_star=phi_star)
    require_restated(pool, "exact sampling")
    whole(pool.n, "n", most=MAX_UNITS)
    samples, seed = whole(samples, "samples", most=10**8), random_seed(seed)
    k, batch = float(effective_ratio(pool)), max(1, _BATCH_UNITS // pool.n)
    require_memory((samples + 2) * snapshot_bytes(pool), f"{samples:,} samples", "ask for fewer")

    def draw(first: int) -> list[Array]:
        rng, scratch = np.random.default_rng([seed, first]), np.empty(pool.n, np.int64)
        return [-np.sort(-scratch[: _draw(rng, pool.n, k, scratch)]) for _ in range(min(batch, samples - first))]

    return [sample for drawn in in_parallel(draw, range(0, samples, batch)) for sample in drawn]
