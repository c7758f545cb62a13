"""What the tests of the bounds share: small chains, their exact solutions, and a number that counts its roundings."""

from fractions import Fraction

import numpy as np
from flint import fmpq_mat
from scipy import sparse

from vesort_exact._support.balls import precision, to_fmpq, to_fraction
from vesort_exact.solvers import graph, renewal

U = 2.0**-53
DOUBT = 1e-6
LOST_IN_A_SUM = 0.99 * U
"""1 plus this is 1. So a sum that starts at 1 loses every such term, which is the most that rounding can do."""


def chain_of(rates, exits, rate_error=0.0):
    exits = np.asarray(exits, float)
    return graph.SparseChain(sparse.csr_array(rates, dtype=float), exits.reshape(len(exits), -1), rate_error)


def exactly(values):
    return np.vectorize(lambda value: Fraction(float(value)), otypes=[object])(values)


def exact_stays(chain, start, *, cycle=False):
    """The mean time in each state, in fractions, from this law until an exit; or until state 0 is entered."""
    rates = exactly(chain.rates.toarray())
    out = rates.sum(axis=1) + exactly(chain.exits).sum(axis=1)
    rates[:, 0] *= not cycle
    matrix = fmpq_mat([[to_fmpq(entry) for entry in row] for row in np.diag(out) - rates.T])
    found = matrix.solve(fmpq_mat([[to_fmpq(Fraction(entry))] for entry in start]))
    return np.array([to_fraction(entry) for entry in found.entries()])


def unscaled(cycle, x):
    return exactly(x) * [Fraction(2) ** int(power) for power in cycle.exponents]


def holds(ball, truth):
    with precision(400):
        return ball.contains(to_fmpq(Fraction(truth)))


def spoil_occupancy(monkeypatch, signs):
    """Each entry of a cycle's solution is off by ``DOUBT``, in the direction ``signs(size)``, and its bound says so."""
    occupancy = renewal.occupancy

    def spoiled(solver, _):
        time = occupancy(solver, 1e-10)
        return renewal.Occupancy(time.x * (1 + DOUBT * signs(time.x.size)), 1.001 * DOUBT)

    monkeypatch.setattr(renewal, "occupancy", spoiled)


class Counted:
    """A number, not negative, with the most roundings that any of its terms has met. A plain number is exact."""

    __slots__ = "roundings", "value"

    def __init__(self, value, roundings=0):
        self.value, self.roundings = float(value), roundings

    @staticmethod
    def of(number):
        return number if isinstance(number, Counted) else Counted(number)

    @staticmethod
    def array(values, roundings=0):
        return np.vectorize(lambda value: Counted(value, roundings), otypes=[object])(values)

    def __add__(self, other):
        other = Counted.of(other)
        if not (self.value and other.value):
            return self if self.value else other
        return Counted(self.value + other.value, max(self.roundings, other.roundings) + 1)

    def __mul__(self, other):
        other = Counted.of(other)
        exact = any(factor.value in (0.5, 1, 2) and not factor.roundings for factor in (self, other))
        return Counted(self.value * other.value, self.roundings + other.roundings + (not exact))

    def __truediv__(self, other):
        other = Counted.of(other)
        return Counted(self.value / other.value, self.roundings + other.roundings + 1)

    def __rtruediv__(self, other):
        return Counted.of(other) / self

    def __float__(self):
        return self.value

    __radd__, __rmul__ = __add__, __mul__
