"""Partitions of whole numbers, indexed by rank, and the moves between them as sparse integer matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array, kernel, leaf

BUD, BACK, SHED, FUSE = range(4)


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


@kernel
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


@kernel
def _moves(table: Array, counts: Array, first: Array, least: int, most: int, out: Array) -> int:
    """Rows (kind, source, target, multiplicity, size, other size). With no room in ``out``, only counts them."""
    held, found = np.zeros(counts.shape[1] + 1, np.int64), 0
    for source in range(len(counts)):
        mass = largest = 0
        for size in range(1, counts.shape[1]):
            held[size] = counts[source, size]
            if held[size]:
                mass, largest = mass + size * held[size], size
        for size in range(largest + 1):
            if size and not held[size]:
                continue
            for other in range(-1, size + 1 if size else 0):  # -1 is the mother, 0 is shedding
                if size == 0:
                    kind, ways, made = BUD, int(mass < most), 1
                elif other < 0:
                    kind, ways, made = BACK, held[size] * (mass - size >= least), 0
                elif other == 0:
                    kind, ways, made = SHED, held[size] * size * (size > 1), size - 1
                else:
                    kind, made = FUSE, size + other
                    ways = held[size] * held[other] if other < size else held[size] * (held[size] - 1) // 2
                if ways and len(out):
                    partner, freed = max(other, 0), int(kind == SHED)
                    for sign in (1, -1):  # make the move, rank its result, and undo it
                        held[size] -= sign
                        held[partner] -= sign
                        held[made] += sign
                        held[1] += sign * freed
                        if sign == 1:
                            new_mass, rank = rank_of(table, held, max(largest, made))
                            row = out[found]
                            row[0], row[1], row[2] = kind, source, first[new_mass - least] + rank
                            row[3], row[4], row[5] = ways, size, partner
                found += ways > 0
    return found


@dataclass(frozen=True)
class Pool:
    """The states of one species' daughters, and how many ways each kind of event leads between two of them."""

    mass: Array
    daughters: Array
    counts: Array | None
    moves: Array

    def matrix(self, kind: int, kernel_weights: Array | None = None) -> Any:
        """The multiplicities of one kind, times a weight for each pair of sizes if one is given."""
        moves = self.moves[self.moves[:, 0] == kind]
        ways = moves[:, 3] * (1.0 if kernel_weights is None else kernel_weights[moves[:, 4], moves[:, 5]])
        return sparse.csr_array((ways, (moves[:, 1], moves[:, 2])), shape=(self.mass.size,) * 2)


def partition_pool(least: int, most: int) -> Pool:
    """Every partition with a mass in this range, by mass and then by rank."""
    table = rank_table(most)
    blocks = [enumerate_counts(table, mass) for mass in range(least, most + 1)]
    sizes = [len(block) for block in blocks]
    counts, first = np.concatenate(blocks), np.cumsum([0, *sizes])
    moves = np.empty((_moves(table, counts, first, least, most, np.empty((0, 6), np.int32)), 6), np.int32)
    _moves(table, counts, first, least, most, moves)
    return Pool(np.repeat(np.arange(least, most + 1), sizes), counts.sum(axis=1), counts, moves)


def single_daughter_pool(most: int) -> Pool:
    """The reduced chain's pool: at most one daughter, which grows by budding and fuses back whole."""
    mass = np.arange(most + 1)
    moves = np.zeros((2, most, 6), np.int32)
    moves[:, :, 3] = 1
    moves[0, :, 0], moves[0, :, 1], moves[0, :, 2] = BUD, mass[:-1], mass[1:]
    moves[1, :, 0], moves[1, :, 1] = BACK, mass[1:]
    return Pool(mass, np.minimum(mass, 1), None, moves.reshape(-1, 6))


def sizes_of(held: Array) -> tuple[int, ...]:
    """A row of counts as sizes, largest first."""
    return tuple(np.repeat(np.arange(held.size), held)[::-1].tolist())


def largest_sizes(counts: Array) -> Array:
    """The largest part of each partition, and 0 for the empty one."""
    return np.asarray(np.where(counts.any(axis=1), counts.shape[1] - 1 - np.argmax(counts[:, ::-1] > 0, axis=1), 0))
