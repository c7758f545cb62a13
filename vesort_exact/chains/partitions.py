"""Partitions of whole numbers, indexed by rank."""

from __future__ import annotations

import numpy as np

from .._support.compiled import Array, lazy_kernel, leaf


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


def sizes_of(held: Array) -> tuple[int, ...]:
    """A row of counts as sizes, largest first."""
    return tuple(np.repeat(np.arange(held.size), held)[::-1].tolist())


def largest_sizes(counts: Array) -> Array:
    """The largest part of each partition, and 0 for the empty one."""
    return np.asarray(np.where(counts.any(axis=1), counts.shape[1] - 1 - np.argmax(counts[:, ::-1] > 0, axis=1), 0))
