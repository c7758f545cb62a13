"""Whether the best model fits at all: Neyman's smooth test, blind to what the free parameters can change.

Each sample is turned into its place u in the fitted distribution, which is uniform if the model is right. One that is
known only to lie in an interval gets a place drawn from there. The test sums the first Legendre polynomials of u, less
their projection on the parameters' scores. So to first order it does not matter that the parameters were fitted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._support.compiled import Array

CELLS = 400
_DEGREES = 4
_LEAST_LEFT = 0.02  # of a polynomial's variance; a direction with less is the parameters' own
_DRAWS, _MOST_DRAWN = 4_000, 1_000  # for more samples than that, the chi-square distribution holds
_FOR_EXTREMES = 0.2  # of the test's level


class Group(NamedTuple):
    """Samples from one distribution. Each has the chance ``below`` of a lower value, and ``above`` of a higher one.

    ``curves`` holds the distribution function on some grid, and then the same with each parameter nudged.
    """

    below: Array
    above: Array
    curves: Array


def extreme(groups: Sequence[Group]) -> tuple[float, int]:
    """The p-value that the most extreme sample gives, and its place in all the groups."""
    outside = np.concatenate([np.maximum(group.below, group.above) for group in groups])
    return 2 * outside.size * float(1 - outside.max()) / _FOR_EXTREMES, int(outside.argmax())


def p_value(groups: Sequence[Group]) -> float:
    rng, edges, rows, cells = np.random.default_rng(0), np.linspace(0, 1, CELLS + 1), [], []
    for at, (below, above, curves) in enumerate(groups):
        curves = np.pad(curves, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
        rows.append(np.transpose([np.diff(np.interp(edges, curves[0], nudged)) * CELLS - 1 for nudged in curves[1:]]))
        places = below + rng.random(below.size) * (1 - below - above)
        cells.append(at * CELLS + np.clip((places * CELLS).astype(int), 0, CELLS - 1))
    sizes, degrees = np.array([group.below.size for group in groups]), np.arange(1, _DEGREES + 1)
    root = np.sqrt(np.repeat(sizes / sizes.sum() / CELLS, CELLS))[:, None]
    shapes = special.eval_sh_legendre(degrees, (edges[:-1, None] + edges[1:, None]) / 2) * np.sqrt(2 * degrees + 1)
    shapes, scores = np.tile(shapes - shapes.mean(axis=0), (len(groups), 1)), np.vstack(rows)
    scores /= np.maximum(np.linalg.norm(root * scores, axis=0), 1e-300)
    shapes -= scores @ np.linalg.lstsq(root * scores, root * shapes, rcond=1e-3)[0]
    variances, axes = np.linalg.eigh((root * shapes).T @ (root * shapes))
    kept = variances > _LEAST_LEFT
    shapes = shapes @ axes[:, kept] / np.sqrt(variances[kept] * sizes.sum())
    distance = np.sum(shapes[np.concatenate(cells)].sum(axis=0) ** 2)
    smooth = special.chdtrc(kept.sum(), distance) if kept.any() else 1.0
    if sizes.sum() <= _MOST_DRAWN:
        drawn = np.repeat(np.arange(len(groups)) * CELLS, sizes) + rng.integers(CELLS, size=(_DRAWS, sizes.sum()))
        farther = np.sum(sum(column[drawn].sum(axis=1) ** 2 for column in shapes.T) >= distance - 1e-12)
        smooth = (farther + 1) / (_DRAWS + 1) if farther else min(smooth, 1 / (_DRAWS + 1))
    return float(np.clip(min(smooth / (1 - _FOR_EXTREMES), extreme(groups)[0]), 0, 1))
