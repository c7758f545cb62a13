"""What the theory's functions take and give: arrays, or a model in place of loose parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.balls import Ball, precision, unpack
from .._support.errors import InputError, LimitError
from ..model.pool import PoolModel, effective_ratio
from ..model.scheme import require_restated
from ..model.sorting import SortingModel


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


Formula = Callable[..., Any]


def _values(model: SortingModel | PoolModel, names: set[str], what: str) -> dict[str, Any]:
    """The model's parameters that a formula with these arguments takes."""
    require_restated(model, what)
    if isinstance(model, PoolModel):
        ratio = model.ratio if "phi_star" in names else effective_ratio(model)
        values = {"n": model.n, "mass": model.n, "ratio": ratio, "phi_star": model.phi_star}
    elif model.budding == "both" and "budding" not in names and names & {"phi0", "n_b"}:
        raise InputError(f"{what} is derived for budding b, and in this model both species bud")
    else:
        values = vars(model) | {"phi0": model.phi0}
    if missing := names & {"n", "mass", "phi0", "n_a"} - values.keys():
        raise InputError(f"{what} needs {missing.pop()}, which a {type(model).__name__} does not have")
    return {name: value for name, value in values.items() if name in names}


def takes_model(*, time: bool = False) -> Callable[[Formula], Formula]:
    """The last positional argument, or ``model``, may be a model. A ``time`` is then in that model's unit."""

    def decorate(formula: Formula) -> Formula:
        names = set(inspect.signature(formula).parameters)

        @wraps(formula)
        def either(*args: Any, model: Any = None, **options: Any) -> Any:
            if model is None and args and isinstance(args[-1], SortingModel | PoolModel):
                args, model = args[:-1], args[-1]
            if model is None:
                return formula(*args, **options)
            if not isinstance(model, SortingModel | PoolModel):
                raise InputError(f"model must be a SortingModel or a PoolModel, got {type(model).__name__}")
            values, rate = _values(model, names, formula.__name__), model.budding_rate
            if twice := values.keys() & options.keys():
                raise InputError(f"give either a model or {twice.pop()}, not both")
            found = formula(*args, **values, **options)
            if not time or rate == 1:
                return found
            return found - math.log10(rate) if options.get("log10") else found / rate

        return either

    return decorate
