"""How kernels are compiled, when they are not, and where they are kept.

Compiled kernels lie in the user's cache folder. If that fails in any way, they are compiled again.

numba's own cache lies beside the source, where it outlives an uninstall; it misses a change to a function that a
kernel calls from another file; and its index can be lost, or mixed up by the nodes of a cluster that share a home
folder. Here each kernel, signature and processor has one self-checking file, and there is no index.

numba has no public hook for this. ``_cache``, ``_reduce`` and ``_rebuild`` are private names of its own, and if they
change, the only loss is the cache.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.extending import register_jitable
from numpy.typing import NDArray

from .errors import InputError

PACKAGE = Path(__file__).parent.parent
# Every file that holds a kernel, or that a kernel takes a function or a constant from.
SOURCES = tuple(
    f"{room}/**/*.py"
    for room in ("_support", "model", "chains", "estimates", "matrix_free", "simulate", "sizes", "solvers")
)
_UNUSED_SECONDS = 30 * 86_400
_DIGEST_BYTES = 32


def fingerprint(package: Path = PACKAGE) -> str:
    """A hash of the kernels' sources and of what compiles them."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for path in sorted(path for pattern in SOURCES for path in package.glob(pattern)):
        digest.update(path.read_bytes() + b"\0")
    return digest.hexdigest()[:16]


@cache
def _folder() -> Path | None:
    """The folder for these sources, or None. Those of other sources go once they have lain unused for a month."""
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir(), "vesort-exact")
        if root.parts[0] == "~":  # a user with no home
            return None
        folder = root.absolute() / f"kernels-{fingerprint()}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    with suppress(OSError):
        os.utime(folder)
        for other in root.glob("kernels-" + "[0-9a-f]" * 16):
            if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other)
    return folder


class KernelCache:
    """What a numba dispatcher asks of its cache."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self.cache_path = _folder()

    def _file(self, signature: Any, codegen: Any) -> Path:
        assert self.cache_path is not None
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        key = hashlib.sha256(repr((signature, codegen.magic_tuple(), settings)).encode())
        return self.cache_path / f"{self._name}.{key.hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            data = self._file(signature, context.codegen()).read_bytes()
            # Damaged machine code would crash the process, or run and be wrong.
            if hashlib.sha256(data[_DIGEST_BYTES:]).digest() == data[:_DIGEST_BYTES]:
                return CompileResult._rebuild(context, *pickle.loads(data[_DIGEST_BYTES:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            target, data = self._file(signature, result.codegen), dumps(result._reduce())
            draft = target.with_name(f"{secrets.token_hex(8)}.tmp")
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)


def attach(dispatcher: Any) -> Any:
    """Give a compiled function this cache."""
    if hasattr(dispatcher, "py_func") and _folder():
        dispatcher._cache = KernelCache(dispatcher.py_func)
    return dispatcher


Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SMALL = ContextVar("small", default=False)


def can_compile() -> bool:
    return not numba.config.DISABLE_JIT


def require_compiler(what: str) -> None:
    """For vector instructions, which have no plain form."""
    if not can_compile():
        raise InputError(f"{what} needs compiled code; unset NUMBA_DISABLE_JIT")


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
        if not _SMALL.get() or getattr(self.compiled, "signatures", None) or _LazyKernel.plain_seconds_left < 0:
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
