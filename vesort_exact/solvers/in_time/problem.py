"""Any chain in time: which method it gets, and finite state projection for one with no bound.

A chain that is cut off follows the whole one until a run leaves it. So each probability is within the chance of having
left (Munsky and Khammash, J. Chem. Phys. 124, 044104, 2006).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..._support.balls import ball, doubles, unpack
from ..._support.compiled import Array
from ..._support.errors import AccuracyError, InputError, LimitError
from ..._support.progress import Progress
from .. import choice, graph, stationary
from ..cycle import row_sums
from ..direct.rational import Rows
from . import distributions, squaring
from .distributions import Means, TimeLaw
from .uniformization import QuasiStationary, Walk, followed, with_walk

Result = TypeVar("Result")
MOST_LEFT = 1e-9  # the chance of leaving a chain that is cut off


@dataclass(frozen=True)
class Problem:
    """``to_ends`` has the rates to each absorbing state. If the chain is ``cut``, its last column and the last exit
    lead outside. ``exact`` gives the rates to the states and then to those columns as fractions. Times are on a clock
    that runs at ``rate``."""

    chain: graph.SparseChain
    to_ends: Any
    cut: bool
    exact: Callable[[], Rows]
    rate: Fraction = Fraction(1)

    def _or_squared(
        self,
        first: Callable[[], Result],
        second: Callable[[squaring.Squares], Result],
        until: float,
        progress: Progress,
    ) -> Result:
        try:
            return first()
        except (LimitError, AccuracyError):
            if self.chain.size <= squaring.MAX_STATES:
                with suppress(InputError):  # a rate is not rational
                    return second(squaring.Squares(self.exact(), sum(self.to_ends.shape), self.rate, until, progress))
            raise

    def passage_law(self, progress: Progress) -> TimeLaw:
        """Of the time to any exit, to which every state must lead."""

        def walked() -> TimeLaw:
            solver = choice.solver_for(self.chain, progress=progress)[0]
            return with_walk(solver, lambda walk: distributions.of_walk(walk, progress))

        return self._or_squared(walked, lambda squares: squares, math.inf, progress)

    def _walked(self, follow: Callable[[Walk], Means], progress: Progress) -> Means:
        chain, settled = self.chain, None
        if not graph.trapped(chain).size:
            return with_walk(choice.solver_for(chain, progress=progress)[0], follow)
        if not chain.exits.any():
            with suppress(AccuracyError, InputError):  # with no one law to settle in, the walk goes all the way
                law = stationary.solve(replace(chain, exits=chain.exits[:, :0]), str, 2e-9, progress=progress)
                chances = doubles(law.mantissas, law.exponents)[0]
                settled = QuasiStationary(chances, ball(0), max(law.error / 4, 1e-11), np.zeros(chain.size))
        out = row_sums(chain.rates.indptr, chain.rates.data, chain.exits.sum(axis=1))
        return followed(
            follow, partial(Walk, chain, out, np.ones(chain.size, bool), settled), settled.law if settled else None
        )

    def means(self, times: Array, values: Any, at_ends: Any, progress: Progress) -> tuple[Means, float]:
        """At rising times, for quantities with these ``values`` in the states and ``at_ends``, a row for each; and the
        chance of having left by the last time."""
        if self.cut:
            values, at_ends = (sparse.block_diag([m, np.ones((1, n))], "csr") for m, n in ((values, 0), (at_ends, 1)))

        def squared(squares: squaring.Squares) -> Means:
            live, ended = np.hsplit(squares.laws(times), [self.chain.size])
            return Means(live @ values.T, ended @ at_ends.T, squares.error, squares.method)

        at_exit, rate = sparse.csr_array(at_ends @ self.to_ends.T), float(self.rate)
        follow = partial(
            distributions.means_at,
            times=times,
            rate=rate,
            values=sparse.csr_array(values),
            at_exit=at_exit,
            progress=progress,
        )
        found = self._or_squared(lambda: self._walked(follow, progress), squared, times[-1], progress)
        if not self.cut:
            return found, 0.0
        left, method = float(found.ended[:, -1].max()), f"finite state projection, by {found.method}"
        return Means(found.live[:, :-1], found.ended[:, :-1], found.error + left, method), left


def certain_passage(problems: Iterable[Problem], progress: Progress) -> tuple[Problem, float] | None:
    """The first of these ever larger chains that is hardly ever left, and that chance.

    None if runs can be trapped, or if the chains reach their limit first.
    """
    with suppress(LimitError):
        for problem in problems:
            if graph.trapped(problem.chain).size:
                break
            if not problem.cut:
                return problem, 0.0
            if problem.chain.exits[:, :-1].any():
                left, _, error = unpack(
                    choice.moments(problem.chain, 1e-3, False, "auto", progress).moments.exit_chances[-1]
                )
                if (left := left * (1 + error) + 1e-300) <= MOST_LEFT:
                    return problem, left
    return None
