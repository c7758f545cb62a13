"""The mean-field size distribution (Eq. 10): its steady state in closed form, and its time course in time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.digits import SMALLEST
from .._support.errors import AccuracyError, InputError, LimitError
from .._support.numbers import Number, rational, whole
from ..model.laws import shedding_rate
from ..model.pool import PoolModel, effective_ratio
from ..model.scheme import require_restated
from ._arguments import non_negative, takes_model

MAX_SIZE = 2_000
_ZEROS = 3_000


def _positive(value: Number, name: str) -> float:
    return float(rational(value, name, positive=True))


@takes_model()
def cutoff_size(mass: ArrayLike, ratio: ArrayLike) -> Any:
    """The size 1/ln(1 + j₀,₁²/(2kM)) past which the n^(−3/2) distribution of Eq. 10 falls exponentially.

    Parameters
    ----------
    mass : array_like or PoolModel
        The units in the pool, M. A model may stand for this and the other parameters.
    ratio : array_like
        k = k_f/K; for φ* > 0, k/f(1).

    Returns
    -------
    float or ndarray
        The size in vesicles.

    Examples
    --------
    >>> print(f"{ve.theory.cutoff_size(1000, 1):.0f}")
    346
    """
    from scipy import special

    with np.errstate(divide="ignore"):
        first = special.jn_zeros(0, 1)[0] ** 2 / (2 * non_negative(ratio, "ratio") * non_negative(mass, "mass"))
    return 1 / np.log1p(first)


def _beta_tail(a: float, b: Any, edge: float) -> Any:
    """∫ t^(2a − 1) (1 + t²)^(−a − b) dt over t² > edge."""
    from scipy import special

    share = special.betaincc(a, b, edge / (1 + edge)) if edge < 1 else special.betainc(b, a, 1 / (1 + edge))
    return special.beta(a, b) * share / 2


@takes_model()
def mean_field_sizes(sizes: ArrayLike, *, mass: Number, ratio: Number, log10: bool = False) -> Any:
    """The steady state of Eq. 10, N_n = (2/k) Σ_m a_m/(1 + a_m)^(n+1) with a_m = j₀,ₘ²/(2kM), to about 1e-10.

    Parameters
    ----------
    sizes : array_like
        The sizes n, in vesicles. A PoolModel may follow, in place of ``mass`` and ``ratio``.
    mass : number
        The units in the pool, M.
    ratio : number
        k = k_f/K; for φ* > 0, k/f(1).
    log10 : bool
        Return the logarithms. Otherwise counts below 1e-307 read zero.

    Returns
    -------
    float or ndarray
        The number of compartments of each size.

    Examples
    --------
    >>> print(f"{ve.theory.mean_field_sizes(1, ve.PoolModel(n=1000, ratio=1)):.2f}")
    22.36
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


@takes_model()
def mean_field_compartments(mass: ArrayLike, ratio: ArrayLike) -> Any:
    """The steady Σ N_n of Eq. 10, √(2M/k) I₁(x)/I₀(x) with x = √(2kM).

    Parameters
    ----------
    mass : array_like or PoolModel
        The units in the pool, M. A model may stand for this and the other parameters.
    ratio : array_like
        k = k_f/K; for φ* > 0, k/f(1).

    Returns
    -------
    float or ndarray
        The number of compartments.

    Examples
    --------
    >>> print(f"{ve.theory.mean_field_compartments(1000, 1):.2f}")
    44.22
    """
    from scipy import special

    total = non_negative(mass, "mass")
    x = np.maximum(np.sqrt(2 * non_negative(ratio, "ratio") * total), 1e-100)
    return 2 * total / x * special.i1e(x) / special.i0e(x)


@dataclass(frozen=True)
class MeanFieldCourse:
    """``counts[i, s - 1]`` is N_s at ``times[i]``. ``truncation`` is the largest share of the mass that the
    top tenth of the sizes held; raise ``max_size`` if it is not small.

    Examples
    --------
    >>> ve.theory.mean_field_course([0], start=[12], ratio=1).counts[0, :2].tolist()
    [12.0, 0.0]
    """

    times: NDArray[Any]
    counts: NDArray[Any]
    truncation: float


def mean_field_course(
    times: ArrayLike,
    model: PoolModel | None = None,
    *,
    start: ArrayLike | None = None,
    ratio: Number | None = None,
    max_size: int | None = None,
) -> MeanFieldCourse:
    """Integrate Eq. 10 in time, at a relative tolerance of 1e-10 a step.

    Parameters
    ----------
    times : array_like
        Rising times, in 1/K, or in the unit of the model's ``budding_rate``.
    model : PoolModel, optional
        The pool, in place of ``ratio``. By default it starts as single vesicles.
    start : array_like
        The counts at time 0; index 0 is size 1.
    ratio : number
        k = k_f/K, with φ* = 0.
    max_size : int, optional
        Fusions past this size are left out, so mass is conserved. It defaults to 25 cut-off sizes.

    Returns
    -------
    MeanFieldCourse
        The number of compartments of each size at each time.

    Examples
    --------
    >>> course = ve.theory.mean_field_course([0, 30], ve.PoolModel(n=100, ratio=0.1))
    >>> course.counts[:, 0].round(1).tolist()
    [100.0, 22.6]
    """
    from scipy.integrate import solve_ivp
    from scipy.linalg import toeplitz

    pace = 1.0
    if isinstance(model, PoolModel) and ratio is None:
        require_restated(model, "Eq. 10")
        start, ratio = [model.n] if start is None else start, effective_ratio(model)
        pace = float(shedding_rate(model.phi_star) * model.budding_rate)
    elif model is not None or start is None or ratio is None:
        raise InputError("give either a PoolModel, or start and ratio")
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
        course = solve_ivp(
            change, (0, pace * at[-1]), counts[0], "BDF", pace * at, jac=jacobian, rtol=1e-10, atol=1e-16 * mass
        )
        if not course.success:
            raise AccuracyError(f"the integrator failed: {course.message}")
        counts = course.y.T
    return MeanFieldCourse(at, counts, float((counts * size)[:, top - top // 10 - 1 :].sum(axis=1).max() / mass))
