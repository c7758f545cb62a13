"""Where samples come from, files or memory, and the names that their columns go by."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from . import delimited
from .sheet import Sheet, column_name, from_memory

TIME = ("time", "t", "times", "tau", "sorting_time", "sort_time", "first_passage_time", "fpt")
RUN = ("run", "run_id", "replicate", "trajectory")
MOTHER = {"b": ("n_b", "b", "nb"), "a": ("n_a", "a", "na")}
SIZES = {"b": ("sizes", "sizes_b"), "a": ("sizes_a",)}
COUNT = {"b": re.compile(r"d_?([1-9]\d{0,8})"), "a": re.compile(r"da_?([1-9]\d{0,8})")}
EXTRAS = ("", "index", "unnamed:_0", "id", "seed", "events", "censored", "left", *RUN)
_NAMES = {*TIME, *RUN, "censored", *MOTHER["b"], *SIZES["b"]}


def sheets_of(data: Any, column: str | int | None = None) -> list[Sheet]:
    """One sheet for each path, or one for data in memory."""

    def known(name: str) -> bool:
        return name in _NAMES or bool(COUNT["b"].fullmatch(name)) or (name == asked and not name.isdigit())

    asked = None if column is None else column_name(column)
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(item, str | os.PathLike) for item in data):
        seen = [os.path.realpath(path) for path in data]
        if len(set(seen)) < len(seen):
            raise InputError("a file is named twice; its samples would not be independent")
        return [delimited.read(path, known) for path in data]
    return [from_memory(list(data) if isinstance(data, Iterator) else data)]
