"""The narrow interface through which the solvers see a chain.

A *cycle* starts in state 0 and ends at the next return to it, or on leaving the chain by an exit. The
mean time x spent in each state during a cycle solves

    x = P x + b,    P[i, j] = rate(j → i) / total rate out of i,    row 0 of P empty.

Its condition number is the number of steps in a cycle, however rare an exit is. An operator stores each
entry of x divided by a power of two of its own choosing, so that hundreds of decades fit in doubles.
A right-hand side shorter than x is padded with zeros.
"""

from __future__ import annotations

from typing import Any, Protocol

from .._compiled import Array


class Cycle(Protocol):
    """One cycle of a chain, with its states gathered into aggregates."""

    size: int
    rounding: float
    """Relative error of :meth:`inflow`, the rounding of the rates included."""
    work: Array
    """Scratch space of ``size`` doubles; only :meth:`inflow` and :meth:`sweep` write to it."""

    def source(self) -> Array:
        """b for one cycle from state 0, to within ``rounding``."""

    def inflow(self, x: Array) -> Array:
        """P x, in ``work``."""

    def holding(self, x: Array) -> tuple[Array, int]:
        """(v, e) such that v 2^e is x over the rate out of each state, to within ``rounding``."""

    def sweep(self, x: Array, rhs: Array) -> Array:
        """One symmetric Gauss–Seidel sweep from x, into ``work``. Returns ``gather`` of the residual there."""

    def gather(self, x: Array) -> Array:
        """The flow out of each aggregate, in that aggregate's own unit."""

    def coarse(self, x: Array) -> Any:
        """The sparse matrix that maps factors g to ``gather((I − P)(g x))``."""

    def rescale(self, x: Array, factors: Array) -> None:
        """Multiply x in place by one factor for each aggregate."""

    def totals(self, x: Array) -> tuple[Any, list[Any]]:
        """Balls that hold the sum of x and the flow through each exit, unscaled."""
