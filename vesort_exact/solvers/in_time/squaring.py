"""A small chain at any time, however stiff: its transition matrix for a tiny step, squared again and again.

The squares are taken in ball arithmetic from the exact rates, and kept as doubles. A time is a sum of powers of two, so
the distribution at that time is a product of those matrices. None of them lengthens a vector in the 1-norm, and so the
errors of the factors add up.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from ..._support.balls import precision, to_fmpq
from ..._support.compiled import Array
from ..._support.numbers import UNIT_ROUNDOFF
from ..._support.progress import Progress
from ..direct.rational import Rows
from .distributions import TimeLaw

MAX_STATES = 200
_FIRST_STEP = -42  # log2 of the most events expected in it
_WIDEST = 1e-18  # for the sum of the radii in a row
_GONE = 1e-17


class Squares(TimeLaw):
    """``rows`` lead from the transient states to those and to absorbing ones, ``width`` in all. Times are on a clock
    that runs at ``rate``. The squares go on until all is absorbed, or else past the time ``until``."""

    method = "repeated squaring"

    def __init__(self, rows: Rows, width: int, rate: Fraction, until: float, progress: Progress) -> None:
        self._size, self._rate = len(rows), float(rate)
        self._exits = np.array([float(rate * sum(r for to, r in row.items() if to >= len(rows))) for row in rows])
        fastest = rate * max(sum(row.values()) for row in rows) or 1
        self._first = _FIRST_STEP - (fastest.numerator.bit_length() - fastest.denominator.bit_length() + 1)
        self.clock, bits = float(fastest / rate), 192
        while not self._square(rows, width, rate * Fraction(2) ** self._first, until, bits, progress):
            bits *= 2
        self.error = 2.0 ** (_FIRST_STEP + 1) + _GONE + (len(self._squares) + 1) * (width + 4) * UNIT_ROUNDOFF
        self.density_error = self.error * float(self._exits.max()) / self._rate

    def _square(self, rows: Rows, width: int, step: Fraction, until: float, bits: int, progress: Progress) -> bool:
        self._squares: list[Array] = []
        with precision(bits):
            matrix, ones = arb_mat(width, width), arb_mat(width, 1, [1] * width)
            for i, row in enumerate(rows):
                for j, rate in (*row.items(), (i, -sum(row.values()))):
                    matrix[i, j] = arb(to_fmpq(rate * step))
            matrix = matrix.exp()
            while all(total.rad() < _WIDEST for total in (matrix * ones).entries()):
                progress(f"square {len(self._squares):,} at {bits} bits")
                self._squares.append(last := np.array([*map(float, matrix.entries())]).reshape(width, width))
                covered = self._first + len(self._squares) > math.log2(until + 1e-300) + 1
                if covered or last[: self._size, : self._size].sum(axis=1).max() < _GONE / 4:
                    return True
                matrix = matrix * matrix
        return False

    def laws(self, times: Array) -> Array:
        """A row for each time."""
        found = np.tile(np.eye(1, len(self._squares[0])), (times.size, 1))
        with np.errstate(over="ignore"):
            steps = np.ldexp(1.0, self._first + np.arange(len(self._squares)))
        left = np.minimum(times, steps[-1])
        for step, square in zip(steps[::-1], self._squares[::-1], strict=True):
            taken = left >= step
            found[taken], left[taken] = found[taken] @ square, left[taken] - step
        return np.maximum(found, 0)

    def __call__(self, times: Array, rate: float = 1.0) -> tuple[Array, Array]:
        live = self.laws(times * (rate / self._rate))[:, : self._size]
        return np.minimum(live.sum(axis=1), 1), live @ self._exits * (rate / self._rate)

    def log10_quantiles(self, probabilities: Array) -> Array:
        found = []
        for wanted in 1 - probabilities:
            law, steps = np.eye(1, len(self._squares[0]))[0], 0
            for square in self._squares[::-1]:  # the binary digits of the time, from the first
                early = bool((later := law @ square)[: self._size].sum() > wanted)
                law, steps = later if early else law, 2 * steps + early
            found.append(math.log10(steps + 1))
        return np.array(found) + self._first * math.log10(2) + math.log10(self._rate)
