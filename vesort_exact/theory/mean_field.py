"""The mean-field size distribution (Eq. 10): its steady state in closed form, and its course in time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._digits import SMALLEST
from .._errors import AccuracyError, InputError, LimitError
from .._numbers import Number, rational, whole
from ._arrays import non_negative

MAX_SIZE = 2_000
_ZEROS = 3_000


def _positive(value: Number, name: str) -> float:
    return float(rational(value, name, positive=True))


def cutoff_size(mass: ArrayLike, ratio: ArrayLike) -> Any:
    """The size 1/ln(1 + j₀,₁²/(2kM)) past which the n^(−3/2) law falls exponentially."""
    from scipy import special

    with np.errstate(divide="ignore"):
        first = special.jn_zeros(0, 1)[0] ** 2 / (2 * non_negative(ratio, "ratio") * non_negative(mass, "mass"))
    return 1 / np.log1p(first)


def _beta_tail(a: float, b: Any, edge: float) -> Any:
    """∫ t^(2a − 1) (1 + t²)^(−a − b) dt over t² > edge."""
    from scipy import special

    share = special.betaincc(a, b, edge / (1 + edge)) if edge < 1 else special.betainc(b, a, 1 / (1 + edge))
    return special.beta(a, b) * share / 2


def mean_field_sizes(sizes: ArrayLike, *, mass: Number, ratio: Number, log10: bool = False) -> Any:
    """The steady N_n = (2/k) Σ_m a_m/(1 + a_m)^(n+1), with a_m = j₀,ₘ²/(2kM), to about 1e-10.

    Counts below 1e-307 read zero unless ``log10`` is set. For φ* > 0 pass k/f(1) as the ratio.
    """
    from scipy import special

    n, total, k = non_negative(sizes, "sizes"), _positive(mass, "mass"), float(rational(ratio, "ratio"))
    if np.any((n < 1) | (n % 1 != 0)):
        raise InputError("sizes must be whole numbers from 1")
    if k == 0:
        return (np.where(n == 1, np.log10(total), -np.inf) if log10 else np.where(n == 1, total, 0.0))[()]
    x, zeros = np.sqrt(2 * k * total), special.jn_zeros(0, _ZEROS)
    a = (zeros / x) ** 2
    log_a, log_base = np.log(a), np.log1p(a)
    flat = n.ravel()
    head = np.array([special.logsumexp(log_a - (size + 1) * log_base) for size in flat])

    # The other zeros are nearly evenly spaced: Euler–Maclaurin, with McMahon's correction to their density.
    beta = (_ZEROS + 0.25) * np.pi
    edge = ((beta + 1 / (8 * beta)) / x) ** 2
    integral = x / np.pi * (_beta_tail(1.5, flat - 0.5, edge) + _beta_tail(0.5, flat + 0.5, edge) / (8 * x * x))
    slope = 2 * np.pi / x * np.sqrt(edge) * (1 - flat * edge) * np.exp(-(flat + 2) * np.log1p(edge))
    with np.errstate(divide="ignore"):
        log_counts = np.logaddexp(head, np.log(np.maximum(integral + slope / 24, 0))) + np.log(2 / k)
    return (log_counts / np.log(10) if log10 else np.exp(log_counts) * (log_counts > np.log(SMALLEST))).reshape(
        n.shape
    )[()]


def mean_field_compartments(mass: ArrayLike, ratio: ArrayLike) -> Any:
    """The steady Σ N_n = √(2M/k) I₁(x)/I₀(x), with x = √(2kM)."""
    from scipy import special

    total = non_negative(mass, "mass")
    x = np.maximum(np.sqrt(2 * non_negative(ratio, "ratio") * total), 1e-100)
    return 2 * total / x * special.i1e(x) / special.i0e(x)


@dataclass(frozen=True)
class MeanFieldCourse:
    """``counts[i, s - 1]`` is N_s at ``times[i]``. ``truncation`` is the largest share of the mass that the
    top tenth of the sizes held; raise ``max_size`` if it is not small."""

    times: NDArray[Any]
    counts: NDArray[Any]
    truncation: float


def mean_field_course(
    times: ArrayLike, *, start: ArrayLike, ratio: Number, max_size: int | None = None
) -> MeanFieldCourse:
    """Integrate Eq. 10 from the counts ``start`` (index 0 is size 1), at a relative tolerance of 1e-10 a step.

    Fusions that would pass ``max_size`` are left out, so mass is conserved. It defaults to 25 cut-off sizes.
    """
    from scipy.integrate import solve_ivp
    from scipy.linalg import toeplitz

    at, first = np.atleast_1d(non_negative(times, "times")), np.atleast_1d(non_negative(start, "start"))
    if at.ndim > 1 or first.ndim > 1 or not at.size or np.any(np.diff(at) <= 0) or not first.any():
        raise InputError("times must be a rising list, and start a list of counts with some mass")
    k, mass = float(rational(ratio, "ratio")), first @ np.arange(1, first.size + 1)
    top = 2 * first.size + int(25 * cutoff_size(mass, k)) + 10 if max_size is None else max_size
    top = whole(top, "max_size", least=max(2, first.size))
    if top > MAX_SIZE:
        raise LimitError(f"Eq. 10 is integrated for sizes up to {MAX_SIZE:,}, and this needs {top:,}; lower k M")
    size = np.arange(1, top + 1)
    fits = (size[:, None] + size <= top).astype(float)
    shedding = np.diag(size[1:].astype(float), 1) - np.diag(size)
    shedding[0] += size

    def change(_: float, counts: NDArray[Any]) -> Any:
        made = np.append(0.0, np.convolve(counts, counts)[: top - 1]) / 2
        return k * (made - counts * (fits @ counts)) + shedding @ counts

    def jacobian(_: float, counts: NDArray[Any]) -> Any:
        made = toeplitz(np.append(0.0, counts[:-1]), np.zeros(top))
        return k * (made - np.diag(fits @ counts) - counts[:, None] * fits) + shedding

    counts = np.pad(first, (0, top - first.size))[None]
    if at[-1] > 0:
        course = solve_ivp(change, (0, at[-1]), counts[0], "BDF", at, jac=jacobian, rtol=1e-10, atol=1e-16 * mass)
        if not course.success:
            raise AccuracyError(f"the integrator failed: {course.message}")
        counts = course.y.T
    return MeanFieldCourse(at, counts, float((counts * size)[:, top - top // 10 - 1 :].sum(axis=1).max() / mass))
