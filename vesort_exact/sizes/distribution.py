"""The stationary size distribution: checks the request and picks the route."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import arb

from .._support.balls import doubles, precision, to_fmpq, unpack_all
from .._support.digits import round_up
from .._support.numbers import UNIT_ROUNDOFF, Number, one_of, random_seed, whole
from .._support.progress import Progress, ProgressOption, reporting
from ..model.pool import Kernel, PoolModel, effective_ratio, pool_from
from ..model.scheme import is_restated, require_restated
from . import arrival, counts, enumerated
from .sampler import sample_sizes
from .statistics import SizeDistribution

METHODS = ("auto", "recursion", "acyclic", "linear")
_ENUMERATED_UNITS = 50  # up to here the exact law of the largest compartment takes about a second


def _largest(pool: PoolModel, fields: dict[str, Any], samples: int, seed: int) -> dict[str, Any]:
    """Above N/2 there is room for one compartment only, so its mean count is a probability. The rest is sampled."""
    n, half = pool.n, pool.n // 2
    law, log10 = fields["mean_counts"].copy(), fields["log10_mean_counts"].copy()
    if pool.ratio == 0 or n == 1:
        law[0], log10[0] = 1.0, 0.0
        return {"largest": law, "log10_largest": log10, "largest_share": 1 / n}
    law[:half] = log10[:half] = math.nan
    found = {"largest": law, "log10_largest": log10, "largest_exact_from": half + 1, "samples": samples}
    if not samples:
        return found
    drawn = sample_sizes(pool, samples=samples, seed=seed)
    small = np.array([sizes[0] for sizes in drawn if sizes[0] <= half], int)
    rest = max(0.0, 1 - math.fsum(law[half:]))
    if small.size:
        law[:half] = rest * np.bincount(small, minlength=half + 1)[1:] / small.size
        with np.errstate(divide="ignore"):
            log10[:half] = np.log10(law[:half])
    # With too few draws to tell, the mean of the rest can lie anywhere in its range.
    middle, error = half / 2, half / 2
    if small.size >= 10:
        middle, error = small.mean(), math.sqrt(max(small.var(ddof=1), 1 / small.size) / small.size)
    share = (law[half:] @ np.arange(half + 1, n + 1) + rest * middle) / n
    return found | {"largest_share": float(share), "largest_share_std_error": round_up(rest * error / n + 1e-14)}


def _by_recursion(pool: PoolModel, exact: bool, samples: int, seed: int, progress: Progress) -> dict[str, Any]:
    n, k = pool.n, effective_ratio(pool)
    fields: dict[str, Any] = {"method": "recursion in " + ("exact rationals" if exact else "ball arithmetic")}
    bits = counts.first_precision(n, k or k + 1)
    if exact:
        fields["exact_counts"] = counts.exact(n, k)
        with precision(96):
            balls = [arb(to_fmpq(count)) for count in fields["exact_counts"]]
    else:
        balls = counts.proved(n, k, bits, progress) if k else [arb(n), *[arb(0)] * (n - 1)]
    fields["mean_counts"], fields["log10_mean_counts"], error = unpack_all(balls)
    fields["rel_error_bound"] = round_up(max(error, 3 * UNIT_ROUNDOFF))
    mantissas, exponents, error = arrival.compartments_law(n, float(k))
    fields["compartments"], fields["log10_compartments"] = doubles(mantissas, exponents)
    fields["compartments_error_bound"] = round_up(error)
    return fields | _largest(pool, fields, samples, seed)


def size_distribution(
    model: PoolModel | None = None,
    *,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    kernel: Kernel | None = None,
    method: str = "auto",
    exact: bool = False,
    samples: int = 2_000,
    seed: int = 0,
    progress: ProgressOption = None,
) -> SizeDistribution:
    """The stationary sizes of a pure pool (Fig. 3a), each number accurate relative to its own size.

    Parameters
    ----------
    model : PoolModel
        The pool.
    n, ratio, phi_star, kernel : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.
    method : str
        ``"auto"``; ``"recursion"`` (n ≤ 10,000) or ``"acyclic"`` (n ≤ 70), which need the constant kernel; or
        ``"linear"`` (n ≤ 55), which takes any. The last two give the distribution on partitions, and so ρ without
        sampling.
    exact : bool
        Also give fractions: n ≤ 100 by the recursion, n ≤ 20 otherwise.
    samples, seed : int
        The exact draws that the recursion uses for the largest compartment below n/2; 0 for none.
    progress : callable, bool or None
        A function to call with a line of text as the work goes on. By default long work shows a bar on a terminal
        or in a notebook; True or False turns the bar on or off.

    Returns
    -------
    SizeDistribution
        Mean counts by size in vesicles, and the distributions of the number of compartments and of the largest size.

    Examples
    --------
    >>> ve.size_distribution(n=6, ratio=1, exact=True).exact_counts[0]
    Fraction(1367, 735)
    """
    pool = pool_from(model, n=n, ratio=ratio, phi_star=phi_star, kernel=kernel)
    samples, seed = whole(samples, "samples", most=10**7), random_seed(seed)
    if one_of(method, "method", METHODS) == "auto":
        small = pool.n <= (enumerated.MAX_EXACT_UNITS if exact else _ENUMERATED_UNITS)
        method = "linear" if not is_restated(pool) else "acyclic" if small else "recursion"
    if method != "linear":
        require_restated(pool, f"the {method} method")
    with reporting(progress) as report:
        if method == "recursion":
            fields = _by_recursion(pool, exact, samples, seed, report)
        else:
            fields = (enumerated.by_linear_solve if method == "linear" else enumerated.by_acyclic_pass)(
                pool, exact, report
            )
    name = pool.kernel if isinstance(pool.kernel, str) else "custom"
    return SizeDistribution(n=pool.n, ratio=pool.ratio, phi_star=pool.phi_star, kernel=name, **fields)
