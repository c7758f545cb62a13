"""Exact, certified solutions of the Vagne–Sens model of vesicular sorting.

The public interface is the names in ``__all__``, here and in the modules ``theory``, ``simulate``,
``validate`` and ``plots``. Everything else is internal. Names load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import AccuracyError, InputError, LimitError
from ._version import __version__
from .model import SortingModel

if TYPE_CHECKING:
    from . import plots, simulate, theory, validate
    from .chains.custom import Chain
    from .chains.generator import generator, pool_generator
    from .chains.patches import PatchModel
    from .passage.custom import StationaryLaw, passage_time, stationary_law
    from .passage.law import Survival, survival
    from .passage.result import PassageTime, SortingTime
    from .passage.sorting import sorting_time
    from .passage.tradeoff import TradeOff, trade_off
    from .sizes.distribution import size_distribution
    from .sizes.result import SizeDistribution
    from .sizes.sampler import sample_sizes
    from .tables.files import read_table
    from .tables.rows import Table
    from .tables.sweep import table

__all__ = [
    "AccuracyError",
    "Chain",
    "InputError",
    "LimitError",
    "PassageTime",
    "PatchModel",
    "SizeDistribution",
    "SortingModel",
    "SortingTime",
    "StationaryLaw",
    "Survival",
    "Table",
    "TradeOff",
    "__version__",
    "generator",
    "passage_time",
    "plots",
    "pool_generator",
    "read_table",
    "sample_sizes",
    "simulate",
    "size_distribution",
    "sorting_time",
    "stationary_law",
    "survival",
    "table",
    "theory",
    "trade_off",
    "validate",
]
_HOMES = {
    "Chain": "chains.custom",
    "PassageTime": "passage.result",
    "PatchModel": "chains.patches",
    "SizeDistribution": "sizes.result",
    "SortingTime": "passage.result",
    "StationaryLaw": "passage.custom",
    "Survival": "passage.law",
    "Table": "tables.rows",
    "TradeOff": "passage.tradeoff",
    "generator": "chains.generator",
    "passage_time": "passage.custom",
    "pool_generator": "chains.generator",
    "read_table": "tables.files",
    "sample_sizes": "sizes.sampler",
    "size_distribution": "sizes.distribution",
    "sorting_time": "passage.sorting",
    "stationary_law": "passage.custom",
    "survival": "passage.law",
    "table": "tables.sweep",
    "trade_off": "passage.tradeoff",
}
_MODULES = ("plots", "simulate", "theory", "validate")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
