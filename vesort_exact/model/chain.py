"""Models that users define: by rules, or by a generator matrix."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

from .._errors import InputError
from .._numbers import quoted, whole
from .user_rates import checked_rate, off_diagonal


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
