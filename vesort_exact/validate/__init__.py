"""Judges a simulator by its output. A right one fails with probability at most ``alpha``, over all checks.

Each function takes a path, a list of paths, or data in memory, and returns a :class:`Report`.
"""

from ._kinds import course, events
from ._report import Check, Report
from ._sizes import sizes
from ._times import times

__all__ = ["Check", "Report", "course", "events", "sizes", "times"]
