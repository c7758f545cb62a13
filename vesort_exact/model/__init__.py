"""The models' parameters, the rate laws, and the one table of events. Internal."""

from .events import mother_rates
from .laws import effective_selectivity, fusion_rate, selectivity, shedding_rate
from .sorting import SortingModel

__all__ = ["SortingModel", "effective_selectivity", "fusion_rate", "mother_rates", "selectivity", "shedding_rate"]
