"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

from ._cache import attach

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic, on which the error bounds rest."""
    return cast(Function, attach(numba.njit(**_OPTIONS)(function)))


def leaf(function: Function) -> Function:
    """A small helper that allocates nothing, compiled without reference counts.

    Counting a shared array in and out of a call is an atomic write that threads would fight over.
    """
    return cast(Function, attach(numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function)))


def reordering_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered. Never for code that a bound depends on."""
    return cast(Function, attach(numba.njit(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)(function)))
