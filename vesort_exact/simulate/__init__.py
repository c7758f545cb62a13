"""A light Gillespie simulator, to check what is too large to solve.

A seed gives the same result on any number of threads.
"""

from ..formats.logs import EventLog
from .ensemble import SampledTime, rare
from .on_grid import course
from .runs import SimulatedTimes, events, sizes, times

__all__ = ["EventLog", "SampledTime", "SimulatedTimes", "course", "events", "rare", "sizes", "times"]
