"""Chains that users define: by rules, or by a generator matrix."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import InputError, LimitError
from .._numbers import UNIT_ROUNDOFF, plain_number, quoted, whole
from ..solvers import graph
from .explore import Explored, explore

_SLOWEST, _FASTEST = 1e-140, 1e140


def _checked_rate(given: Any, state: Any, after: Any) -> Any:
    rate = plain_number(given)
    if rate == 0 or _SLOWEST <= rate <= _FASTEST:
        return rate
    if rate != rate:
        cause = "is not a real number"
    else:
        cause = "is negative" if rate < 0 else f"is outside {_SLOWEST:g} to {_FASTEST:g}"
    raise InputError(f"the rate from state {quoted(state)} to {quoted(after)} {cause}: {quoted(given)}")


def _require_zero_sums(square: Any, rates: Any, dtype: Any) -> None:
    """Forgive what rounding in this dtype can do to a row's sum, and no more: a real leak is a way out of the chain."""
    out, terms = rates.sum(axis=1), np.diff(rates.indptr) + 1
    sums = out + square.diagonal()
    rounding = max(float(np.finfo(dtype if dtype.kind == "f" else float).eps), 2 * UNIT_ROUNDOFF) * terms
    for row in np.flatnonzero(np.abs(sums) > rounding * out)[:1]:
        transposed = np.all(np.abs(square.sum(axis=0)) <= 1e-6 * np.abs(square.diagonal()))
        advice = "add a state for what leaks, or pass ignore_diagonal=True to trust the other entries"
        raise InputError(
            f"generator row {row} must sum to zero, and sums to {sums[row]:.3g} with {out[row]:.3g} flowing out; "
            + ("its columns do, so transpose it" if transposed and abs(sums[row]) > 1e-4 * out[row] else advice)
        )


def _off_diagonal(matrix: Any, ignore_diagonal: bool) -> Any:
    try:
        given = sparse.coo_array(matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"the generator must be a matrix of numbers: {error}") from None
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.shape[0] or given.dtype.kind not in "fiu":
        raise InputError(f"the generator must be a real square matrix, got {given.dtype} of shape {given.shape}")
    square = sparse.csr_array((given.data.astype(float), given.coords), given.shape)
    if not np.all(np.isfinite(square.data)):
        raise InputError("the generator holds an entry that is not finite")
    rates = sparse.csr_array(square - sparse.diags_array(square.diagonal()))
    rates.eliminate_zeros()
    entries = rates.tocoo()
    for at in np.flatnonzero((entries.data < _SLOWEST) | (entries.data > _FASTEST))[:1]:
        _checked_rate(float(entries.data[at]), entries.row[at], entries.col[at])
    if not ignore_diagonal:
        _require_zero_sums(square, rates, given.dtype)
    return rates


class Chain:
    """A continuous-time Markov chain of your own, for :func:`passage_time` and :func:`stationary_law`.

    Parameters
    ----------
    start
        The first state. A state is any hashable value.
    transitions
        Maps a state to its (next state, rate) pairs, or to a dict of them. Rates to the same state add up.
    max_states
        The search for states stops with an error past this many.
    """

    def __init__(
        self,
        start: Hashable,
        transitions: Callable[[Any], Iterable[tuple[Any, Any]] | Mapping[Any, Any]],
        *,
        max_states: int = 1_000_000,
    ) -> None:
        self._start, self._transitions = start, transitions
        self._max_states = whole(max_states, "max_states", least=1)
        self._rates: Any = None
        self._longest = 0

    @classmethod
    def from_generator(cls, matrix: Any, *, start: int = 0, ignore_diagonal: bool = False) -> Chain:
        """A chain on the states 0, 1, … whose rate from i to j is ``matrix[i, j]``.

        Rows must sum to zero within the rounding of the matrix's dtype, unless ``ignore_diagonal`` is set.
        """
        rates = _off_diagonal(matrix, ignore_diagonal)

        def row(state: int) -> Iterator[tuple[int, float]]:
            edges = slice(rates.indptr[state], rates.indptr[state + 1])
            return zip(rates.indices[edges].tolist(), rates.data[edges].tolist(), strict=True)

        chain = cls(whole(start, "start", most=rates.shape[0] - 1), row, max_states=rates.shape[0])
        chain._rates = rates
        return chain

    def _step(self, state: Any, exact: bool) -> Iterator[tuple[Any, Any]]:
        pairs = self._transitions(state)
        if hasattr(pairs, "items"):
            pairs = pairs.items()
        if not isinstance(pairs, Iterable):
            raise InputError(f"transitions must give (next state, rate) pairs; for {quoted(state)} it gave none")
        for count, pair in enumerate(pairs, 1):
            try:
                after, rate = pair
                hash(after)
            except (TypeError, ValueError):
                raise InputError(
                    f"transitions must give (hashable state, rate) pairs; for {quoted(state)} it gave {quoted(pair)}"
                ) from None
            rate = _checked_rate(rate, state, after)
            self._longest = max(self._longest, count)
            yield after, Fraction(str(rate) if isinstance(rate, float) else rate) if exact else float(rate)


def start_of(chain: Chain) -> Any:
    if not isinstance(chain, Chain):
        raise InputError(f"expected a Chain, got {type(chain).__name__}; see Chain and Chain.from_generator")
    try:
        hash(chain._start)
    except TypeError:
        raise InputError(f"a state must be hashable, such as a tuple; the start is {quoted(chain._start)}") from None
    return chain._start


def search(chain: Chain, stop: Callable[[Any], bool], exact_limit: int | None = None) -> Explored:
    """The states that the start leads to; with ``exact_limit``, at most that many, and rates as fractions."""
    exact = exact_limit is not None
    limit, instead = chain._max_states, "raise max_states if the chain is finite, or simulate it"
    if exact_limit is not None and 2 * exact_limit < limit:
        limit, instead = 2 * exact_limit, "leave out exact"
    found = explore(start_of(chain), lambda state: chain._step(state, exact), stop, limit, instead)
    if exact_limit is not None and len(found.rows) > exact_limit:
        raise LimitError(f"{len(found.rows):,} states are past the exact limit of {exact_limit:,}; leave out exact")
    return found


def to_sparse(chain: Chain, found: Explored) -> graph.SparseChain:
    """The searched states, with all the stopping ones merged into one exit."""
    size = len(found.rows)
    source = np.repeat(np.arange(size, dtype=np.int32), [len(row) for row in found.rows])
    target = np.fromiter((j for row in found.rows for j in row), np.int32, source.size)
    rate = np.fromiter((rate for row in found.rows for rate in row.values()), float, source.size)
    inside = target >= 0
    rates = sparse.csr_array((rate[inside], (source[inside], target[inside])), shape=(size, size))
    exits = np.bincount(source[~inside], rate[~inside], size).astype(float)[:, None]
    return graph.SparseChain(rates, exits, (chain._longest + 1) * UNIT_ROUNDOFF)


def whole_matrix(chain: Chain) -> tuple[graph.SparseChain, Sequence[Any]] | None:
    """Every state of a chain that came from a generator, reachable or not."""
    if chain._rates is None:
        return None
    size = chain._rates.shape[0]
    return graph.SparseChain(chain._rates, np.zeros((size, 0)), UNIT_ROUNDOFF), range(size)


def matrix_size(chain: Chain) -> int | None:
    return None if chain._rates is None else int(chain._rates.shape[0])
