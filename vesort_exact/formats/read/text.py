"""Bytes in, text out, whatever encoding the file was saved in."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zlib

from ..._support.errors import InputError, LimitError
from ..._support.numbers import quoted
from ..atomic import PathLike

MAX_BYTES = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """A file, or standard input for ``-``; unpacked, if it is gzipped."""
    too_large = LimitError(f"{quoted(path)} is past the limit of {MAX_BYTES // 10**6} MB; pass a part of it")
    try:
        if os.fspath(path) == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif os.path.getsize(path) > MAX_BYTES:
            raise too_large
        else:
            with open(path, "rb") as stream:
                data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {quoted(path)}: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{quoted(path)} is a damaged gzip file: {error}") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def decode(data: bytes, name: str) -> str:
    """The text, with every kind of line end as a newline. Only digits matter, so a code page may be guessed."""
    if data.startswith((b"PK\x03\x04", b"BZh9", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0", b"\x89HDF")):
        raise InputError(f"{quoted(name)} is a workbook, archive or other binary file; save it as CSV or .npy")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{quoted(name)} is cut short or is not text; save it as CSV or .npy") from None
        content = data.decode("cp1252", "replace")
    if "\0" in content:
        raise InputError(f"{quoted(name)} is not a text file; save it as CSV or .npy")
    return (
        content.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    )
