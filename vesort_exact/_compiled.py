"""The one place that says how kernels are compiled, and when they are not."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ._cache import attach

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SMALL = ContextVar("small", default=False)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic, on which the error bounds rest."""
    return cast(Function, attach(numba.njit(**_OPTIONS)(function)))


def leaf(function: Function) -> Function:
    """A small helper that allocates nothing. It is compiled into the kernels that call it, without reference counts.

    Counting a shared array in and out of a call is an atomic write that threads would fight over.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def reordering_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered. Never for code that a bound depends on."""
    return cast(Function, attach(numba.njit(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)(function)))


class _LazyKernel:
    plain_seconds_left = 1.0  # for all kernels together; a long sweep of small systems is worth compiling for

    def __init__(self, function: Any) -> None:
        self.py_func, self.compiled = function, kernel(function)
        update_wrapper(self, function)

    def __call__(self, *args: Any) -> Any:
        if not _SMALL.get() or self.compiled.signatures or _LazyKernel.plain_seconds_left < 0:
            return self.compiled(*args)
        start = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.py_func(*args)
        _LazyKernel.plain_seconds_left -= time.thread_time() - start
        return result


def lazy_kernel(function: Function) -> Function:
    """A kernel that runs as plain Python within ``uncompiled``. Both ways give the same bits."""
    return cast(Function, _LazyKernel(function))


@contextmanager
def uncompiled(small: bool) -> Iterator[None]:
    """Say whether the work in this block is so small that compiling would take longer than doing it."""
    token = _SMALL.set(small)
    try:
        yield
    finally:
        _SMALL.reset(token)
