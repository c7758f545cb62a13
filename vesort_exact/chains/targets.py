"""The target of a passage as users give it: a test, some states, or a mask."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Mapping, Set
from typing import Any

import numpy as np

from .._errors import InputError
from .._numbers import quoted


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_index(value: Any, size: int) -> bool:
    return isinstance(value, numbers.Real) and not _is_flag(value) and 0 <= float(value) < size and value % 1 == 0


def _by_mask(mask: list[Any], size: int | None) -> Callable[[Any], bool]:
    if size is not None and len(mask) != size:
        raise InputError(f"the target is a mask of {len(mask):,} entries, and the chain has {size:,} states")

    def marked(state: Any) -> bool:
        if size is None and not _is_index(state, len(mask)):
            raise InputError(f"the target is a mask for the states 0 to {len(mask) - 1}, and lacks {quoted(state)}")
        return bool(mask[int(state)])

    return marked


def as_test(target: Any, start: Any, size: int | None) -> Callable[[Any], bool]:
    """The target as a test on a state. ``size`` is that of a chain that came from a generator."""
    if callable(target):
        return lambda state: bool(target(state))
    if size is not None and isinstance(target, np.ndarray | tuple):  # a column, or what np.where returns
        target = np.ravel(target)
    if not isinstance(target, Collection) or isinstance(target, str) or getattr(target, "ndim", 1) == 0:
        raise InputError("target must be a function of the state, a set or list of states, or a mask")
    states = list(target)
    if isinstance(target, Mapping) and all(map(_is_flag, target.values())):
        states = [state for state in states if target[state]]
    elif states and not isinstance(target, Set | Mapping) and not _is_flag(start):
        if all(map(_is_flag, states)):
            return _by_mask(states, size)
        if len(states) == size and len(states) > 2 and all(_is_index(state, 2) for state in states):
            raise InputError("the target looks like a mask of 0 and 1; make it boolean, or give a set of states")
    if size is not None and (bad := [state for state in states if not _is_index(state, size)]):
        raise InputError(f"the target holds {quoted(bad[0])}, and the chain's states are 0 to {size - 1}")
    try:
        return frozenset(states).__contains__
    except TypeError:
        raise InputError("the states in the target must be hashable, such as tuples") from None
