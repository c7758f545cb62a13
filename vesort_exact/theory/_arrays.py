"""Checks the array arguments of the theory's functions, and shapes what they return."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, LimitError
from ..solvers.balls import Ball, precision, unpack


def non_negative(values: ArrayLike, name: str) -> Any:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers") from None
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"{name} must be finite and not negative")
    return array


def share(values: ArrayLike, name: str, *, mixed: bool) -> Any:
    """A share of the membrane; a mixed one is neither 0 nor 1."""
    array = non_negative(values, name)
    if np.any((array == 0) | (array >= 1)) if mixed else np.any(array > 1):
        raise InputError(f"{name} must lie {'strictly ' if mixed else ''}between 0 and 1")
    return array


def elementwise(function: Callable[..., Ball], *arguments: Any, log10: bool, bits: int = 96) -> Any:
    """Broadcast a function that returns a ball, and give its values or their logarithms."""
    arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=object) for argument in arguments))
    out = np.empty(arrays[0].shape)
    for index in np.ndindex(out.shape):
        with precision(bits):
            value, logarithm, _ = unpack(function(*(array[index] for array in arrays)))
        if not log10 and logarithm > -np.inf and not 1e-307 < value < np.inf:
            raise LimitError(f"the result, about 1e{logarithm:.0f}, is past the range of a double; pass log10=True")
        out[index] = logarithm if log10 else value
    return out[()]
