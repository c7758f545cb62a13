"""The public view of a chain: its generator and the labels of its states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._support.numbers import Number
from ..model.pool import Kernel, PoolModel, pool_from
from ..model.sorting import SortingModel
from ..solvers.graph import with_diagonal
from . import partitions, stored


class Generator(NamedTuple):
    """``matrix[i, j]`` is the rate from ``states[i]`` to ``states[j]``; every row sums to zero.

    Examples
    --------
    >>> ve.generator(ve.SortingModel(n_a=1, n_b=2, ratio=2)).matrix.toarray()[0].tolist()
    [-3.0, 3.0, 0.0]
    """

    matrix: Any
    states: Sequence[Any]


def generator(model: SortingModel | PoolModel) -> Generator:
    """The generator of a model, with the labels of its states.

    For a mother, state 0 is the start. All sorted states with A left in her are merged into one absorbing state
    after the transient ones, labelled as the start with ``n_b = 0``. If she can run out of A, one with ``n_a = 0``
    follows it.

    Parameters
    ----------
    model : SortingModel or PoolModel
        The full chain, the reduced chain (Eq. 6), or a pure pool.

    Returns
    -------
    Generator
        A scipy CSR array of rates, in K or in the unit of the model's ``budding_rate``, and a :class:`State` for
        each row; for a pool, a tuple of sizes.

    Examples
    --------
    >>> matrix, states = ve.generator(ve.SortingModel(n_a=1, n_b=2, ratio=1))
    >>> matrix.toarray().tolist()
    [[-3.0, 3.0, 0.0], [0.5, -2.5, 2.0], [0.0, 0.0, 0.0]]
    >>> states[1]
    State(n_a=1, n_b=1, daughters_a=(), daughters_b=(1,))
    """
    if isinstance(model, PoolModel):
        return pool_generator(model)
    built = stored.build(model, labelled=True)
    matrix = with_diagonal(built.chain.rates, built.chain.exits) * float(model.budding_rate)
    return Generator(matrix, built)


def pool_generator(
    model: PoolModel | None = None,
    *,
    n: Number | None = None,
    ratio: Number | None = None,
    phi_star: Number | None = None,
    kernel: Kernel | None = None,
) -> Generator:
    """The generator of a pure pool of up to 55 units.

    Parameters
    ----------
    model : PoolModel
        The pool.
    n, ratio, phi_star, kernel : optional
        The parameters of a :class:`PoolModel`, in place of ``model``.

    Returns
    -------
    Generator
        A scipy CSR array of rates, in K or in the unit of the model's ``budding_rate``, and for each row a tuple of
        sizes, largest first.

    Examples
    --------
    >>> ve.pool_generator(n=3, ratio=1).states
    [(3,), (2, 1), (1, 1, 1)]
    """
    pool = pool_from(model, n=n, ratio=ratio, phi_star=phi_star, kernel=kernel)
    chain, counts, _ = stored.build_pool(pool)
    matrix = with_diagonal(chain.rates, chain.exits) * float(pool.budding_rate)
    return Generator(matrix, [partitions.sizes_of(held) for held in counts])
