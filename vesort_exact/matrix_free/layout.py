"""Where each run lies in memory, and how the runs are shared among threads."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._support.compiled import Array, require_compiler
from .._support.runtime import staged
from .links import MAX_UNITS, Links, rank_links, rank_table
from .sweep_kernels import CHUNK

_TASK_STATES = (15_000, 300_000)  # fewer do not pay for a thread; more delay Ctrl-C


class Layout:
    """It depends on the number of B units alone."""

    def __init__(self, units: int, *, keep_links: bool) -> None:
        assert units <= MAX_UNITS
        require_compiler("the matrix-free method")
        self.units, self.keep_links = units, keep_links
        self.below = rank_table(units)
        level, length = np.indices((units + 1, units + 1))
        groups = np.where(level + length < units, self.below[:, :, -1], 0)
        sizes = groups * (units - level - length)
        self.size = int(sizes.sum())
        self.starts = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
        self.chunks = np.array(
            [
                (h, n, first, min(CHUNK, groups[h, n] - first))
                for h, n in zip(*np.nonzero(groups), strict=True)
                for first in range(0, groups[h, n], CHUNK)
            ]
        )
        states = self.chunks[:, 3] * (units - self.chunks[:, 0] - self.chunks[:, 1])
        edges = np.searchsorted(self.chunks[:, 0], np.arange(self.chunks[-1, 0] + 2))
        self.widest = int(sizes.sum(axis=1).max())
        self.stages = staged(self._cuts(states, *level) for level in pairwise(edges))
        self.tasks = [task for tasks in self.stages for task in tasks]
        self.slabs = staged([self._cuts(states // 30, 0, len(states))])[0]
        self._links: dict[int, Links] = {}

    @staticmethod
    def _cuts(states: Array, lo: int, hi: int) -> list[int]:
        done = np.cumsum(states[lo:hi])
        count = max(1, min(8, done[-1] // _TASK_STATES[0]) // 2 * 2, done[-1] // _TASK_STATES[1])
        return sorted({lo, *(lo + np.searchsorted(done, done[-1] * np.arange(1, count) / count)), hi})

    def links(self, task: slice) -> Links:
        """A task's links: ranked on first use, and again at each use unless they are kept."""
        links = self._links.get(task.start) or rank_links(self.below, self.chunks[task])
        if self.keep_links:
            self._links[task.start] = links
        return links
