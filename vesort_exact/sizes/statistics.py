"""What ``size_distribution`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class PartitionLaw:
    """The distribution on whole configurations: ``counts[i, s - 1]`` compartments of size s in configuration i.

    Examples
    --------
    >>> ve.size_distribution(n=2, ratio=2).partitions.probabilities.tolist()
    [0.5, 0.5]
    """

    counts: NDArray[Any]
    probabilities: NDArray[Any]
    log10_probabilities: NDArray[Any]
    exact: list[Fraction] | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class SizeDistribution:
    """The stationary state of a pure pool. Index 0 of every array stands for 1.

    Values below 1e-307 read zero. Their logarithms hold them, and add 7e-16 |log10| to the relative error.

    Attributes
    ----------
    mean_counts, log10_mean_counts, rel_error_bound
        E[N_s], the mean number of compartments of each size, and the relative error of every one.
    compartments, log10_compartments, compartments_error_bound
        The distribution of the number of compartments, and its relative error.
    largest, log10_largest, largest_exact_from
        The distribution of the largest size, within ``rel_error_bound`` from the size ``largest_exact_from`` on.
        Below that size it is sampled, or NaN if there are no samples.
    largest_share, largest_share_std_error, samples
        ρ, the mean share of the largest compartment. It is sampled if it has a standard error.
    partitions
        The distribution on configurations, from the methods that find it.
    exact_counts
        E[N_s] as fractions, with ``exact=True``.

    Examples
    --------
    >>> ve.size_distribution(n=2, ratio=2).largest_share
    0.75
    """

    n: int
    ratio: Fraction
    phi_star: Fraction
    kernel: str
    method: str
    mean_counts: NDArray[Any]
    log10_mean_counts: NDArray[Any]
    rel_error_bound: float
    compartments: NDArray[Any]
    log10_compartments: NDArray[Any]
    compartments_error_bound: float
    largest: NDArray[Any]
    log10_largest: NDArray[Any]
    largest_exact_from: int = 1
    largest_share: float | None = None
    largest_share_std_error: float | None = None
    samples: int = 0
    partitions: PartitionLaw | None = None
    exact_counts: list[Fraction] | None = None

    def __repr__(self) -> str:
        return (
            f"SizeDistribution(n={self.n}, ratio={self.ratio}, kernel={self.kernel!r}, "
            f"method={self.method!r}, rel_error_bound={self.rel_error_bound:g})"
        )
