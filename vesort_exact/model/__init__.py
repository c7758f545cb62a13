"""The models' parameters, their rate laws and their events. Internal."""

from .laws import effective_selectivity, fusion_rate, mother_rates, selectivity, shedding_rate
from .sorting import SortingModel

__all__ = ["SortingModel", "effective_selectivity", "fusion_rate", "mother_rates", "selectivity", "shedding_rate"]
