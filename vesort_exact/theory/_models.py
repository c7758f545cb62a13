"""Lets a formula take a model in place of its loose parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from .._errors import InputError
from ..model.events import require_restated
from ..model.pool import PoolModel, effective_ratio
from ..model.sorting import SortingModel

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
