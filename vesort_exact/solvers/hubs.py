"""Cuts a run at *hubs*: the start, the state that is visited most, and one in each trap that a walk does not leave.

An iteration magnifies rounding by the steps in a cycle. From one hub to the next they are few, however deep the traps,
and the small chain of the hubs is then solved in as many digits as it takes. The choice of hubs affects how sharp a
bound is, never whether it holds.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np
from flint import arb_mat
from scipy import sparse
from scipy.sparse import csgraph

from .._support.balls import Ball, ball, precision, unpack
from .._support.compiled import Array, kernel, lazy_kernel
from .._support.errors import AccuracyError, LimitError, not_reached
from .._support.numbers import UNIT_ROUNDOFF
from .._support.progress import Progress
from . import choice, graph, renewal
from .graph import SparseChain

_MOST_HUBS = 16
_TOO_FEW_FOR_A_HUB = 5_000
_PATIENCE = 1_000_000, 20  # steps after which a walk counts as trapped: so many, and so many more for each state


@lazy_kernel
def _walk(indptr: Array, indices: Array, rates: Array, out: Array, uniforms: Array, visits: Array) -> None:
    state = 0
    for step in range(uniforms.size):
        p, left = indptr[state], uniforms[step] * out[state]
        while p + 1 < indptr[state + 1] and left >= rates[p]:
            left, p = left - rates[p], p + 1
        state = indices[p]
        visits[state] += 4 * step > uniforms.size


def visits(rates: Any) -> Array:
    """How often a seeded walk from state 0 is in each state, once it is under way."""
    counts = np.zeros(rates.shape[0], np.int64)
    uniforms = np.random.default_rng(0).random(min(2_000_000, 200 * counts.size))
    _walk(rates.indptr, rates.indices, rates.data, rates.sum(axis=1), uniforms, counts)
    return counts


@kernel
def _first_trap(edges: Any, out: Array, starts: Array, free: Array, path: Array, rng: Any) -> bool:
    """Walk from each start to an exit or a ``free`` state, and mark the way as free. Whether a walk filled ``path``."""
    indptr, indices, rates = edges
    for state in starts:
        steps = 0
        while state >= 0 and not free[state] and steps < path.size:
            path[steps], steps = state, steps + 1
            p, end, left = indptr[state], indptr[state + 1], rng.random() * out[state]
            while p < end and left >= rates[p]:
                left, p = left - rates[p], p + 1
            state = indices[p] if p < end else -1
        for step in range(steps):
            free[path[step]] = True
        if steps == path.size:
            return True
    return False


def _with_traps(chain: SparseChain, hubs: Sequence[int]) -> list[int]:
    """These hubs and one in each trap; or these alone, if there are too many traps."""
    rng, free, found = np.random.default_rng(0), np.zeros(chain.size, bool), [*hubs]
    edges, out = (chain.rates.indptr, chain.rates.indices, chain.rates.data), chain.out
    starts, path = rng.permutation(chain.size), np.empty(_PATIENCE[0] + _PATIENCE[1] * chain.size, np.int32)
    free[found] = True
    while _first_trap(edges, out, starts, free, path, rng):
        found.append(int(np.bincount(path[path.size // 2 :]).argmax()))
        if len(found) > _MOST_HUBS:
            return [*hubs]
    return found


def _leg(start: int, hubs: Sequence[int], chain: SparseChain) -> tuple[SparseChain, Array]:
    """From the start to another hub or out, with an exit for each hub and then the chain's own; and its states."""
    rates, others = chain.rates.copy(), np.array(hubs) != start
    exits = np.column_stack([rates[:, hubs].toarray() * others, chain.exits])
    rates.data[np.isin(rates.indices, np.array(hubs)[others])] = 0.0
    rates.eliminate_zeros()
    kept = csgraph.breadth_first_order(rates, start, return_predecessors=False)
    return SparseChain(graph.among(rates, kept), exits[kept], chain.rate_error), kept


def _stays(flows: Sequence[Sequence[Ball]]) -> Any:
    """How long a small chain stays in each state, from each. A row has its rates to the other states, and then out.

    By the matrix-tree theorem each entry is a sum of products of n − 1 rates over one of products of n.
    """
    size, known = len(flows), [[unpack(flow) for flow in row if not flow.is_zero()] for row in flows]
    error = max(error for row in known for *_, error in row)
    if not error < 0.01:
        raise not_reached(math.inf)
    with precision(128 + int(10 * sum(max(abs(log10) for _, log10, _ in row) for row in known))):
        matrix = arb_mat([[-flow.mid() for flow in row[:-1]] for row in flows])
        for at, row in enumerate(flows):
            matrix[at, at] = sum(flow.mid() for flow in row)
        return matrix.inv() * ball(1, rel_error=math.expm1(-(2 * size - 1) * math.log1p(-error)))


def _moments(hubs: Sequence[int], chain: SparseChain, rtol: float, std: bool, progress: Progress) -> choice.Solved:
    """A passage is a sum of legs. Its square is that of each leg, and twice each leg times all that follows."""
    tolerance = 0.45 * rtol / len(hubs)
    solved = [choice.moments(_leg(at, hubs, chain)[0], tolerance, std, "multilevel", progress) for at in hubs]
    legs, spread = [each.moments for each in solved], None
    counts = _stays([leg.exit_chances for leg in legs])
    with precision(96):
        means = (counts * arb_mat([[leg.mean] for leg in legs])).entries()
        if std:
            squares = [
                [cast(Ball, leg.std) ** 2 + leg.mean**2 + 2 * sum(map(operator.mul, leg.mean_parts, means))]
                for leg in legs
            ]
            spread = ((counts * arb_mat(squares))[0, 0] - means[0] ** 2).sqrt()
    if not (proved := unpack(means[0])[2]) <= rtol:
        raise not_reached(proved)
    iterations = sum(each.iterations for each in solved)
    return choice.Solved(renewal.Moments(means[0], spread, [ball(1)]), solved[-1].method, iterations)


def passage(chain: SparseChain, rtol: float, std: bool, progress: Progress) -> choice.Solved:
    """The moments for a chain with one exit."""
    if chain.size > _TOO_FEW_FOR_A_HUB and not choice.eliminates(chain):
        last = np.flatnonzero(chain.exits[:, 0])
        seen = visits(chain.rates + sparse.csr_array((chain.exits[last, 0], (last, 0 * last)), chain.rates.shape))
        if len(hubs := _with_traps(chain, [0, int(np.argmax(seen))] if 30 * seen[0] < seen.max() else [0])) > 1:
            with suppress(AccuracyError):
                return _moments(hubs, chain, rtol, std, progress)
            with suppress(LimitError):
                return choice.moments(chain, rtol, std, "elimination", progress)
    return choice.moments(chain, rtol, std, "auto", progress)


def _cycle(hubs: Sequence[int], chain: SparseChain, rtol: float, progress: Progress) -> tuple[renewal.Occupancy, Array]:
    """The cycle of the first hub, as those of all hubs, each as often as it comes."""
    parts, flows = [], []
    for hub in hubs:
        leg, kept = _leg(hub, hubs, chain)
        solver = choice.solver_for(leg, "multilevel", progress)[0]
        time = renewal.occupancy(solver, rtol / (2 * len(hubs) + 1))
        with precision(96):
            back, *onward = (flow * ball(1, rel_error=time.error) for flow in solver.cycle.totals(time.x)[1])
        flows.append([ball(0), *onward, back])
        parts.append((kept, time, solver.cycle.exponents))
    counts, total, powers, error = _stays(flows), np.zeros(chain.size), np.full(chain.size, -(2**40)), 0.0
    for at, (kept, time, exponents) in enumerate(parts):
        power = round(unpack(counts[0, at])[1] * math.log2(10))
        with precision(96):
            count, _, doubt = unpack(counts[0, at] * ball(1, -power))
        values, own = np.frexp(count * time.x)
        top = np.maximum(powers[kept], own := own + exponents + power)
        terms = (total[kept], powers[kept]), (values, own)
        total[kept] = sum(np.ldexp(term, (shift - top).clip(-1100).astype(np.int32)) for term, shift in terms)
        powers[kept], error = top, max(error, (1 + doubt) * (1 + time.error) - 1)
    return renewal.Occupancy(total, error + (len(hubs) + 4) * UNIT_ROUNDOFF), powers


def cycle(chain: SparseChain, rtol: float, method: str, progress: Progress) -> tuple[renewal.Occupancy, Array, str]:
    """The time in each state during a cycle of a chain without exits, its binary exponents, and the solver's name."""
    iterates = method == "auto" and chain.groups is None and chain.size > _TOO_FEW_FOR_A_HUB
    if iterates and not choice.eliminates(chain) and len(hubs := _with_traps(chain, [0])) > 1:
        with suppress(AccuracyError):
            return (*_cycle(hubs, chain, rtol, progress), "multilevel")

    def solved(solver: choice.StoredSolver, name: str) -> tuple[renewal.Occupancy, Array, str]:
        return renewal.occupancy(solver, rtol), solver.cycle.exponents, name

    return choice.with_solver(chain, solved, method, progress)
