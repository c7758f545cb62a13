"""The record of a sweep's finished points, which outlives a crash.

After a JSON header, each line is a CRC-32 and a JSON entry. An entry holds its own model and options, and
is used only for a point that matches both, so results from other parameters cannot be mixed in. A line
that a crash or a full disk cut short fails its checksum, and its point is solved again.
"""

from __future__ import annotations

import json
import os
import zlib
from pathlib import Path
from typing import Any

from .._support.errors import InputError
from .._support.numbers import quoted
from ..formats.atomic import PathLike, check_target, replacing
from ..formats.records import plain
from ..model.sorting import SortingModel, variant_words
from .rows import Row, from_record, to_record

HEADER = {"format": "vesort-exact journal", "format_version": 1}
_VARIANT = {"variant": True}  # so that a release without variants never takes such a row for the paper's model


class Journal:
    """``finished`` holds the rows that were solved with these options."""

    def __init__(self, path: PathLike, options: dict[str, Any]) -> None:
        self.path: Path = check_target(path)
        self.finished: dict[SortingModel, Row] = {}
        self._options, self._other_options = options, False
        if self._begun():
            self._load()

    def _begun(self) -> bool:
        return self.path.exists() and self.path.stat().st_size > 0

    def _load(self) -> None:
        with open(self.path, "rb") as stream:
            try:
                header = json.loads(stream.readline(1000))
            except ValueError:
                header = None
            if not isinstance(header, dict) or header.get("format") != HEADER["format"]:
                raise InputError(f"{quoted(self.path)} is not a sweep journal; move it, or name another with `journal`")
            if header.get("format_version") != HEADER["format_version"]:
                raise InputError(f"{quoted(self.path)} is a journal from a newer release; upgrade vesort-exact")
            for line in stream:
                checksum, _, body = line.strip().partition(b" ")
                if body and checksum == b"%08x" % zlib.crc32(body):
                    entry = json.loads(body)
                    if entry["options"] in (self._options, self._options | _VARIANT):
                        row = from_record(entry["row"])
                        self.finished[row.model] = row
                    else:
                        self._other_options = True

    def add(self, row: Row) -> None:
        """Put the row on disk before returning."""
        options = self._options | (_VARIANT if variant_words(row.model) else {})
        body = json.dumps({"options": options, "row": plain(to_record(row))}).encode()
        try:
            if not self._begun():
                with replacing(self.path, compress=False) as stream:
                    stream.write(json.dumps(HEADER) + "\n")
            with open(self.path, "a+b") as stream:
                stream.seek(-1, os.SEEK_END)
                torn = stream.read(1) != b"\n"
                stream.write(b"\n" * torn + b"%08x %s\n" % (zlib.crc32(body), body))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            advice = f"{error.strerror}; finished points are kept, so mend that and run the same command again"
            raise OSError(error.errno, advice, str(self.path)) from error

    def retire(self, models: set[SortingModel]) -> None:
        """Delete the journal, unless it holds work from another sweep."""
        if self._begun():
            self._load()  # another sweep may have added to it meanwhile
        if not self._other_options and self.finished.keys() <= models:
            self.path.unlink(missing_ok=True)
