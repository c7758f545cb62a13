"""A model in a file for another tool."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from ..._support.errors import InputError, LimitError
from ..._support.numbers import one_of, quoted, whole
from ..._support.progress import silent
from ...chains import stored
from ...chains.generator import generator
from ...model.pool import PoolModel
from ...model.scheme import scheme_of
from ...model.sorting import SortingModel, describe, require_chain
from ...solvers.in_time.problem import certain_passage
from ..atomic import PathLike, check_target, replacing
from . import prism, reactions, sbml

FORMATS = {".xml": "sbml", ".sbml": "sbml", ".prism": "prism", ".sm": "prism", ".mtx": "mtx"}
_MOST_CHECKED = 200_000  # states


def _room(model: SortingModel, added: int | None) -> int:
    """How many added units to make room for. On the way, a user's events are checked where the chain is small."""
    source = scheme_of(model).source
    if added is not None and not source:
        raise InputError("added is for events that add mass, and this model has none")
    if source and added is None:
        with suppress(LimitError):
            for built in map(stored.require_ending, stored.ever_larger(model, most=_MOST_CHECKED)):
                if certain_passage([built.problem()], silent):
                    return built.added
        raise LimitError(f"the event {quoted(source.name)} adds mass; say how many units to make room for, as added=50")
    added = whole(added or 0, "the added mass")
    if model.events:
        with suppress(LimitError):
            stored.require_ending(stored.cut_at(model, added, most=_MOST_CHECKED))
    return added


def export(
    model: SortingModel | PoolModel, path: PathLike, *, format: str | None = None, added: int | None = None
) -> list[Path]:
    """Write a model for another tool.

    Parameters
    ----------
    model : SortingModel or PoolModel
        The full or the reduced chain, with any variant or events; or a pure pool.
    path : str or path
        The file. It is compressed if its name ends in .gz.
    format : str, optional
        ``"sbml"``, ``"prism"``, or ``"mtx"`` for the generator and, in a second file, the labels of its states. By
        default it follows the suffix: .xml, .sbml, .prism, .sm or .mtx.
    added : int, optional
        If events add mass, the file has species for only so many more units than at the start. By default there are
        enough that a run needs more with a chance below 1e-9.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in ve.export(ve.SortingModel(n_a=3, n_b=4, ratio=2), f"{folder}/q.mtx")]
    ['q.mtx', 'q.states.csv']
    """
    if not isinstance(model, PoolModel):
        require_chain(model, "an export")
    target = check_target(path)
    if not (format := format or FORMATS.get(Path(target.name.lower().removesuffix(".gz")).suffix)):
        raise InputError(f"cannot tell the format of {quoted(path)}; end its name with {', '.join(FORMATS)}")
    if one_of(format, "format", ("sbml", "prism", "mtx")) == "mtx":
        from .market import write_generator

        return [target, write_generator(generator(model), describe(model), path)]
    network = reactions.network_of(model, 0 if isinstance(model, PoolModel) else _room(model, added))
    with replacing(path) as stream:
        stream.write(sbml.to_sbml(network) if format == "sbml" else prism.to_prism(network))
    return [target]
