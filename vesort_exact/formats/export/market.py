"""A generator in Matrix Market form, with a CSV file of its state labels."""

from __future__ import annotations

import csv
from pathlib import Path

from scipy.io import mmwrite

from ...chains.generator import Generator
from ..atomic import PathLike, replacing

_SUFFIXES = (".mtx", ".mm", ".txt", ".dat", ".gz")


def write_generator(generator: Generator, title: str, path: PathLike) -> Path:
    """Write both files, and return the path of the labels."""
    target = Path(path)  # in k0.1 the dot starts no suffix
    labels = target.with_name(f"{target.stem if target.suffix.lower() in _SUFFIXES else target.name}.states.csv")
    comment = f" Vagne-Sens model: {title}\n Entry (i, j) is the rate from state i to state j."
    with replacing(path, binary=True) as matrix, replacing(labels) as stream:
        mmwrite(matrix, generator.matrix, comment=comment, symmetry="general")
        writer = csv.writer(stream, lineterminator="\n")
        mother = hasattr(generator.states[0], "n_b")
        writer.writerow(["state", "n_a", "n_b", "sizes_a", "sizes"] if mother else ["state", "sizes"])
        for index, state in enumerate(generator.states, 1):
            fields = state if mother else [state]
            writer.writerow([index, *(" ".join(map(str, f)) if isinstance(f, tuple) else f for f in fields)])
    return labels
