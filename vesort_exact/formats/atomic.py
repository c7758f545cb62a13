"""Writes a file whole or not at all."""

from __future__ import annotations

import gzip
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, TypeAlias

from .._support.errors import InputError
from .._support.numbers import quoted, require_kind

PathLike: TypeAlias = str | os.PathLike[str]
_OTHER_PACKINGS = (".bz2", ".xz", ".zip", ".zst")


def as_path(path: PathLike) -> Path:
    require_kind(path, str | os.PathLike, "a file's name", "text or a path")
    return Path(path)


def check_target(path: PathLike, suffixes: Iterable[str] = ()) -> Path:
    """Refuse, before the work starts, a place that the result could not be written to."""
    target, suffixes = as_path(path), list(suffixes)
    if target.is_dir():
        raise InputError(f"{quoted(path)} is a folder; give a file name")
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell the format of {quoted(path)}; end its name with {', '.join(suffixes)}")
    if target.suffix.lower() in _OTHER_PACKINGS:
        raise InputError(f"cannot write {quoted(path)}; for a compressed file, end its name with .gz")
    if not target.parent.is_dir():
        raise InputError(f"the folder {quoted(target.parent)} does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"no permission to write {quoted(path)}")
    return target


@contextmanager
def replacing(path: PathLike, *, binary: bool = False, compress: bool = True) -> Iterator[Any]:
    """A stream whose contents take the place of the file only if the block ends well.

    It is compressed if the name ends in .gz.
    """
    packed = compress and Path(path).suffix.lower() == ".gz"
    with (
        _draft(check_target(path)) as raw,
        gzip.GzipFile("", "wb", 6, raw, mtime=0) if packed else nullcontext(raw) as stream,
    ):
        if binary:
            yield stream
        else:
            text = io.TextIOWrapper(stream, "utf-8", "backslashreplace", newline="")
            try:
                yield text
            finally:
                text.detach()


@contextmanager
def _draft(target: Path) -> Iterator[IO[bytes]]:
    if target.exists() and not target.is_file():  # a device or a pipe is written to, never replaced
        with open(target, "wb") as stream:
            yield stream
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
