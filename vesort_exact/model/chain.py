"""Chains that users define, by rules or by a generator matrix, and the checks on their rates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.numbers import UNIT_ROUNDOFF, plain_number, quoted, whole

_SLOWEST, _FASTEST = 1e-140, 1e140


def checked_rate(given: Any, state: Any, after: Any) -> Any:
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


def off_diagonal(matrix: Any, ignore_diagonal: bool) -> Any:
    from scipy import sparse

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
        checked_rate(float(entries.data[at]), entries.row[at], entries.col[at])
    if not ignore_diagonal:
        _require_zero_sums(square, rates, given.dtype)
    return rates


def _row(rates: Any, state: int) -> Iterator[tuple[int, float]]:
    edges = slice(rates.indptr[state], rates.indptr[state + 1])
    return zip(rates.indices[edges].tolist(), rates.data[edges].tolist(), strict=True)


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

    Examples
    --------
    >>> molecules = ve.Chain(0, lambda n: {n + 1: 1, n - 1: n})
    >>> ve.passage_time(molecules, {2}, exact=True).exact
    Fraction(3, 1)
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
        """A chain on the states 0, 1, … from its generator.

        Parameters
        ----------
        matrix : array_like or sparse array
            ``matrix[i, j]`` is the rate from i to j. Each row sums to zero, within the rounding of its dtype.
        start : int
            The first state.
        ignore_diagonal : bool
            Trust the other entries, whatever the rows sum to.

        Returns
        -------
        Chain
            The chain.

        Examples
        --------
        >>> ve.passage_time(ve.Chain.from_generator([[-4, 4], [0, 0]]), {1}).mean
        0.25
        """
        rates = off_diagonal(matrix, ignore_diagonal)
        chain = cls(whole(start, "start", most=rates.shape[0] - 1), partial(_row, rates), max_states=rates.shape[0])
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
            rate = checked_rate(rate, state, after)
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
