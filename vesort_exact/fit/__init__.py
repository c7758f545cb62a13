"""Rates from data, by maximum likelihood: from sorting times, from an event log, or from the sizes in a pool."""

from .event_rates import events
from .profile import Fit
from .snapshots import sizes
from .sorting_times import times

__all__ = ["Fit", "events", "sizes", "times"]
