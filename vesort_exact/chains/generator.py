"""The public view of a chain: its generator and the labels of its states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._numbers import Number
from ..model import SortingModel
from ..solvers.graph import with_diagonal
from . import partitions, pool, stored
from .rules import State


class Generator(NamedTuple):
    """``matrix[i, j]`` is the rate from ``states[i]`` to ``states[j]``; every row sums to zero."""

    matrix: Any
    states: Sequence[Any]


@dataclass(frozen=True)
class _Labels(Sequence[State]):
    """Labels made on demand, because a million tuples would outweigh the matrix."""

    transient: Sequence[State]
    absorbing: Sequence[State]

    def __len__(self) -> int:
        return len(self.transient) + len(self.absorbing)

    def __getitem__(self, index: Any) -> Any:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[i] for i in at]
        return self.transient[at] if at < len(self.transient) else self.absorbing[at - len(self.transient)]

    def __repr__(self) -> str:
        return f"<{len(self):,} states from {self[0]}>"


def generator(model: SortingModel) -> Generator:
    """The generator of the full or the reduced chain, as a scipy CSR array, with its state labels.

    A label has the fields ``n_a``, ``n_b``, ``daughters_a`` and ``daughters_b``. State 0 is the start.
    All sorted states with A left in the mother are merged into one absorbing state after the transient
    ones, labelled as the start with ``n_b = 0``. If both species bud, one with ``n_a = 0`` follows it.

    Examples
    --------
    >>> matrix, states = generator(SortingModel(n_a=1, n_b=2, ratio=1))
    >>> matrix.toarray().tolist()
    [[-3.0, 3.0, 0.0], [0.5, -2.5, 2.0], [0.0, 0.0, 0.0]]
    >>> states[1]
    State(n_a=1, n_b=1, daughters_a=(), daughters_b=(1,))
    """
    built = stored.build(model, reachable_only=False)
    absorbing = [State(model.n_a, 0), State(0, model.n_b)][: built.chain.exits.shape[1]]
    matrix = with_diagonal(built.chain.rates, built.chain.exits) * float(model.budding_rate)
    return Generator(matrix, _Labels(built, absorbing))


def pool_generator(*, n: Number, ratio: Number, phi_star: Number = 0, kernel: pool.Kernel = "constant") -> Generator:
    """The generator of a pure pool of n ≤ 55 units. A label is a tuple of sizes, largest first.

    The parameters are those of :func:`size_distribution`.
    """
    chain, counts, _ = pool.build(pool.PoolModel.of(n, ratio, phi_star), kernel)
    return Generator(with_diagonal(chain.rates, chain.exits), [partitions.sizes_of(held) for held in counts])
