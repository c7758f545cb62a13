"""Judges a simulator by its output. A right one fails with probability at most ``alpha``, over all checks.

Each function takes a path, a list of paths, or data in memory, and returns a :class:`Report`.
"""

from .report import Check, Report
from .runs import course, events
from .snapshots import sizes
from .sorting_times import times

__all__ = ["Check", "Report", "course", "events", "sizes", "times"]
