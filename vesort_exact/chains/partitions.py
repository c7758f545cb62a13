"""Partitions of whole numbers, indexed by rank, and the moves between them as sparse integer matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._support.compiled import Array, lazy_kernel, leaf
from ..model.events import Event


def rank_table(most: int) -> Array:
    """``table[m, s]``, the partitions of m into parts of at most s."""
    table = np.zeros((most + 2, most + 2), np.int64)
    table[0] = 1
    for size in range(1, most + 2):
        for mass in range(1, most + 2):
            table[mass, size] = table[mass, size - 1] + (table[mass - size, size] if mass >= size else 0)
    return table


@leaf
def rank_of(table: Array, held: Array, largest: int) -> tuple[int, int]:
    """The mass of the partition with ``held[s]`` parts of size s, and its rank among those of that mass."""
    mass = rank = 0
    for size in range(1, largest + 1):
        for _ in range(held[size]):
            mass += size
            rank += table[mass, size - 1]
    return mass, rank


@lazy_kernel
def _enumerate(table: Array, mass: int, counts: Array) -> None:
    for index in range(len(counts)):
        left, size, rank = mass, mass, index
        while left:
            while table[left, size - 1] > rank:
                size -= 1
            counts[index, size] += 1
            rank, left = rank - table[left, size - 1], left - size


def enumerate_counts(table: Array, mass: int) -> Array:
    """One row for each partition of this mass, by rank; column s counts its parts of size s."""
    counts = np.zeros((table[mass, mass], table.shape[0]), np.int8)
    _enumerate(table, mass, counts)
    return counts


@lazy_kernel
def _moves(table: Array, counts: Array, first: Array, least: int, takes: int, gives: Array, out: Array) -> int:
    """Rows (source, target, ways, size, other size) for one event. With no room in ``out``, only counts them.

    ``gives[s, u]`` holds the two sizes that it gives for s ≥ u, where 0 is none and a negative one rules them out.
    A move that takes the last unit from the mother has the target −1.
    """
    held, present = np.zeros(2 * counts.shape[1], np.int64), np.zeros(counts.shape[1], np.int64)
    found, most = 0, least + len(first) - 2
    for source in range(len(counts)):
        mass = kinds = 0
        for size in range(1, counts.shape[1]):
            held[size], present[kinds] = counts[source, size], size
            mass, kinds = mass + size * held[size], kinds + (held[size] > 0)
        for i in range(kinds if takes else 1):
            for j in range(i + 1 if takes == 2 else 1):
                s, u = present[i] if takes else 0, present[j] if takes == 2 else 0
                ways = (held[s] * (held[u] - (s == u)) // (1 + (s == u))) if u else held[s] if s else 1
                one, other = gives[s, u, 0], gives[s, u, 1]
                after = mass - s - u + one + other
                if not (ways and one >= 0 and least <= after <= most + 1):
                    continue
                if len(out):
                    target = -1
                    for sign in (1, -1):  # make the move, rank its result, and undo it
                        held[s] -= sign
                        held[u] -= sign
                        held[one] += sign
                        held[other] += sign
                        if sign == 1 and after <= most:
                            largest = max(present[kinds - 1] if kinds else 0, one, other)
                            target = first[after - least] + rank_of(table, held, largest)[1]
                    row = out[found]
                    row[0], row[1], row[2], row[3], row[4] = source, target, ways, s, u
                found += 1
    return found


@dataclass(frozen=True)
class Pool:
    """The states of one species' daughters.

    For each event, ``ways`` is its rate over its law between two states, and ``ends`` that rate for taking the
    mother's last unit. ``stepwise`` says that every event changes the number of daughters.
    """

    mass: Array
    daughters: Array
    counts: Array | None
    ways: list[Any]
    ends: list[Array]
    stepwise: bool = False

    def sizes(self, state: int) -> tuple[int, ...]:
        return (int(self.mass[state]),) * bool(state) if self.counts is None else sizes_of(self.counts[state])


def _split(source: Array, target: Array, ways: Array, size: int) -> tuple[Any, Array]:
    inside = target >= 0
    matrix = sparse.csr_array((ways[inside], (source[inside], target[inside])), shape=(size, size))
    return matrix, np.bincount(source[~inside], ways[~inside], size)


def partition_pool(events: Sequence[Event], least: int, most: int) -> Pool:
    """Every partition with a mass in this range, by mass and then by rank."""
    table = rank_table(most)
    blocks = [enumerate_counts(table, mass) for mass in range(least, most + 1)]
    sizes = [len(block) for block in blocks]
    counts, first = np.concatenate(blocks), np.cumsum([0, *sizes])
    parts, stepwise = [], True
    for event in events:
        gives, weights = np.full((most + 1, most + 1, 2), -1), np.zeros((most + 1, most + 1))
        for taken, given, weight in event.among(tuple(range(most, 0, -1)), most):
            at = (*taken, 0, 0)[:2]
            gives[at], weights[at], stepwise = (*given, 0, 0)[:2], weight, stepwise and len(given) != len(taken)
        arrays = table, counts[:1] if event.alone else counts, first, least, event.takes, gives
        moves = np.empty((_moves(*arrays, np.empty((0, 5), np.int32)), 5), np.int32)
        _moves(*arrays, moves)
        parts.append(_split(moves[:, 0], moves[:, 1], moves[:, 2] * weights[moves[:, 3], moves[:, 4]], len(counts)))
    ways, ends = map(list, zip(*parts, strict=True))
    return Pool(np.repeat(np.arange(least, most + 1), sizes), counts.sum(axis=1), counts, ways, ends, stepwise)


def single_daughter_pool(events: Sequence[Event], most: int) -> Pool:
    """The reduced chain's pool, whose state is the size of its one daughter."""
    mass, parts = np.arange(most + 1), []
    for event in events:
        source = mass[1:] if event.takes else mass[:1]
        taken = [source] * event.takes
        target = sum(event.gives(*taken)) + 0 * source
        parts.append(_split(source, np.where(target > most, -1, target), event.weight(*taken) + 0.0 * source, most + 1))
    ways, ends = map(list, zip(*parts, strict=True))
    return Pool(mass, np.minimum(mass, 1), None, ways, ends)


def sizes_of(held: Array) -> tuple[int, ...]:
    """A row of counts as sizes, largest first."""
    return tuple(np.repeat(np.arange(held.size), held)[::-1].tolist())


def largest_sizes(counts: Array) -> Array:
    """The largest part of each partition, and 0 for the empty one."""
    return np.asarray(np.where(counts.any(axis=1), counts.shape[1] - 1 - np.argmax(counts[:, ::-1] > 0, axis=1), 0))
