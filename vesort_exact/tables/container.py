"""A table of sorting times, as users hold it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, overload

from .._support.errors import InputError
from ..formats import records
from ..formats.atomic import PathLike, as_path
from . import files
from .display import Look, plain_rows, sheet_of
from .rows import Row

_ROWS_AT_EACH_END = {"text": 4, "html": 15}


@dataclass(frozen=True, repr=False)
class Table:
    """A sequence of :class:`Row`, in the order of the models. A slice is a table too.

    Attributes
    ----------
    rows : tuple of Row
        Each has a ``model``, and a ``time`` or an ``error``.

    Examples
    --------
    >>> table = ve.table(ve.SortingModel(n_a=1, n_b=2, ratio=k) for k in (1, 2, 3))
    >>> len(table[1:]), table.failed
    (2, ())
    """

    rows: tuple[Row, ...]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Table: ...
    def __getitem__(self, index: int | slice) -> Row | Table:
        return Table(self.rows[index]) if isinstance(index, slice) else self.rows[index]

    @property
    def failed(self) -> tuple[Row, ...]:
        """The rows that have no time."""
        return tuple(row for row in self.rows if row.time is None)

    def to_records(self) -> list[dict[str, Any]]:
        """The rows as flat dictionaries, for ``pandas.DataFrame``.

        Returns
        -------
        list of dict
            Under the CSV's column names. Times are in the inverse unit of each row's ``budding_rate``, ``exact`` is a
            ``Fraction``, and what was not found is None.

        Examples
        --------
        >>> (record,) = ve.table([ve.SortingModel(n_a=1, n_b=2, ratio=2)], exact=True).to_records()
        >>> record["ratio"], record["mean"], record["status"]
        (2, 1.0, 'ok')
        """
        version, columns, found = files.stored(self.rows)
        return [{name: record.get(name, version) for name in columns} for record in found]

    def write(
        self,
        path: PathLike,
        *,
        parameters: Iterable[str] = (),
        digits: int | None = None,
        across: str | None = None,
        time_unit: str | None = None,
    ) -> None:
        """Write the table, whole or not at all. The options shape Markdown and LaTeX; CSV and JSON hold everything.

        Parameters
        ----------
        path : path
            A .csv, .json, .md or .tex file, which is replaced if it exists.
        parameters : list of str
            Some to show in any case. ``"n0"`` and ``"phi0"`` take the place of n_a and n_b, and ``"fusion_rate"`` of
            ratio.
        digits : int, optional
            The most significant digits to show, in place of all that hold and a column of errors.
        across : str, optional
            A parameter whose values head the columns of a grid.
        time_unit : str, optional
            ``"s"``, ``"min"`` or ``"h"``, for models whose rates are per second.

        Examples
        --------
        >>> table = ve.table(ve.SortingModel(n0=3, phi0="2/3", ratio=k) for k in (2, 14))
        >>> table.write("times.md", across="ratio", digits=3)
        """
        look = Look.checked(parameters, digits, across, time_unit)
        if look != Look() and as_path(path).suffix.lower() in (".csv", ".json"):
            raise InputError("CSV and JSON hold every column and digit as they are; the options are for .md and .tex")
        files.write_table(self.rows, path, look)

    def _shown(self, medium: str) -> tuple[str, list[list[str]], list[str]]:
        few = _ROWS_AT_EACH_END[medium]
        cut = len(self) > 2 * few + 1
        sheet = sheet_of(self.rows[:few] + self.rows[-few:] if cut else self.rows, Look())
        cells = [[cell if len(cell) <= 40 else cell[:37] + "..." for cell in row] for row in plain_rows(sheet)]
        cells[few + 1 : few + 1] = [["..."] * len(cells[0])] * cut
        return f"Table of {len(self):,} rows" + f", {len(self.failed):,} failed" * bool(self.failed), cells, sheet.notes

    def __repr__(self) -> str:
        title, cells, notes = self._shown("text")
        return "\n".join([title, *records.aligned(cells), *notes])

    def _repr_html_(self) -> str:
        return records.to_html(*self._shown("html"))


def read_table(path: PathLike) -> Table:
    """Read a table that this package, in this or an earlier release, wrote.

    Parameters
    ----------
    path : path
        A CSV or JSON file.

    Returns
    -------
    Table
        Its rows, with times in the inverse unit of each one's ``budding_rate``.

    Examples
    --------
    >>> written = ve.table([ve.SortingModel(n_a=1, n_b=2, ratio=2)], out="times.csv")
    >>> ve.read_table("times.csv") == written
    True
    """
    return Table(files.read_rows(as_path(path)))
