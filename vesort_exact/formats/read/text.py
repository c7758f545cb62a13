"""A file's bytes, unpacked; and its text, whatever encoding it was saved in."""

from __future__ import annotations

import codecs
import importlib
import io
import os
import re
import sys
import zlib

from ..._support.errors import InputError, LimitError
from ..._support.numbers import quoted
from ..atomic import PathLike

MAX_BYTES = 500_000_000
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY|\x17rE)": "bz2", rb"\xfd7zXZ": "lzma"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def too_large(name: object) -> LimitError:
    return LimitError(f"{quoted(name)} is past the limit of {MAX_BYTES // 10**6} MB; pass a part of it")


def decompressed(data: bytes, name: object) -> bytes:
    """Without its gzip, bzip2 or xz, if it has one."""
    for mark, module in _COMPRESSIONS.items():
        if re.match(mark, data[:10], re.DOTALL) and len(data) <= MAX_BYTES:
            library = importlib.import_module(module)  # some builds of Python lack one
            try:
                data = library.open(io.BytesIO(data)).read(MAX_BYTES + 1)
            except (OSError, EOFError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
                raise InputError(f"{quoted(name)} is a damaged {module} file: {error}") from None
    if len(data) > MAX_BYTES:
        raise too_large(name)
    return data


def read_bytes(path: PathLike) -> bytes:
    """A file, or standard input for ``-``; decompressed."""
    try:
        if os.fspath(path) == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif os.path.getsize(path) > MAX_BYTES:
            raise too_large(path)
        else:
            with open(path, "rb") as stream:
                data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {quoted(path)}: {error.strerror}") from None
    return decompressed(data, path)


def decode(data: bytes, name: str) -> str:
    """The text, with every kind of line end as a newline. Only digits matter, so a code page may be guessed."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{quoted(name)} is cut short or is not text; save it as CSV") from None
        content = data.decode("cp1252", "replace")
    if "\0" in content:
        raise InputError(f"{quoted(name)} is not a text file; save it as CSV")
    return (
        content.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    )
