"""Files that are not plain tables. Each gives named values, the text of its sheets, or the bytes of its members."""

from __future__ import annotations

import csv
import importlib
import io
import json
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._support.errors import InputError, LimitError
from .text import MAX_BYTES, too_large

_MOST_UNPACKED = 4 * MAX_BYTES  # of arrays, which take far less memory to read than text does
_OCTAVE_NUMBERS = r"((float|bool|u?int\d+) ?)?(scalar|matrix)?"
_UNREADABLE = {
    rb"Octave-1-[LB]": "is in Octave's binary format; save it with save -v7, or as text",
    rb"RD[XAB][23]\n|[XA]\n(\0\0\0[\2\3]|[23]\n\d+\n\d+\n)": "is an R data file; save it with write.csv",
    rb"\x80[\2-\5]": "is a pickle, which is never loaded because it could run code; save it as CSV or .npz",
}


@contextmanager
def _reading(source: str, what: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source} is not {what} that can be read: {' '.join(str(error).split())[:80]}") from None


def _library(module: str, extra: str, source: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f'reading {source} needs {package}: run pip install {package}, or install this package as ".[{extra}]"'
        ) from None


def _require_room(unpacked: int, source: str) -> None:
    if unpacked > _MOST_UNPACKED:
        raise LimitError(f"{source} unpacks to more than {_MOST_UNPACKED // 10**6} MB; pass a part of it")


def _zipped(content: bytes, source: str) -> list[zipfile.ZipInfo]:
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return []
    with _reading(source, "a workbook or zip file"):
        entries = [entry for entry in zipfile.ZipFile(io.BytesIO(content)).infolist() if not entry.is_dir()]
    _require_room(sum(entry.file_size for entry in entries), source)
    return entries


def _numpy(content: bytes, source: str) -> Any:
    with _reading(source, "a .npy file of numbers"):
        found = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(found, np.ndarray):
            return found
        arrays: dict[str, Any] = {}
        for name in found:
            try:
                arrays[name] = found[name]
            except ValueError as error:  # a dict of parameters, as a rule
                if "pickle" not in str(error):
                    raise
                arrays[name] = Unread("Python objects, which are never loaded")
        return arrays.get("arr_0", arrays) if len(arrays) == 1 else arrays


class Unread(str):
    """Stands for a variable of a kind that is not read, and says which."""


def _matlab(content: bytes, source: str) -> Any:
    from scipy import io as scipy_io

    with _reading(source, "a .mat file"):
        found = scipy_io.loadmat(io.BytesIO(content), simplify_cells=True)
    opaque = Unread("a MATLAB table or object; save it with writetable")
    return {
        name: opaque if isinstance(value, scipy_io.matlab.MatlabOpaque) else value
        for name, value in found.items()
        if not name.startswith("__")
    }


def _range(first: float, last: float, step: float) -> Any:
    count = int((last - first) / step + 1e-9) + 1 if step else int(last)
    _require_room(8 * count, "a range")
    return first + step * np.arange(count)


def _records(fields: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(fields, each, strict=True)) for each in zip(*fields.values(), strict=True)]


def _of_octave(kind: str, value: Any) -> Any:
    """A variable of this type, from what Octave's HDF5 holds for it."""
    if kind == "cell":
        return [value[name] for name in sorted(value) if name != "dims"] if len(value) else []
    if kind.endswith("string"):
        return value.astype(np.uint8).tobytes().decode(errors="replace")
    if kind.endswith("range"):
        return _range(*value.item()[:3])
    if kind == "struct":
        return _records(value)
    return value if kind == "scalar struct" or re.fullmatch(_OCTAVE_NUMBERS, kind) else Unread(kind)


def _hdf5(content: bytes, source: str) -> Any:
    """Also MATLAB's -v7.3, which stores arrays transposed and cells as references, and Octave's -hdf5."""
    h5py, matlab, size = _library("h5py", "hdf5", source), content.startswith(b"MATLAB"), [0]

    def value(node: Any, turned: bool) -> Any:
        if isinstance(node, h5py.Group):
            if set(node) == {"type", "value"}:
                return _of_octave(node["type"][()].decode(), value(node["value"], True))
            inside = (name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink))
            return {name: value(node[name], turned) for name in inside if not name.startswith("#")}
        size[0] += node.nbytes
        _require_room(size[0], source)
        if node.external or node.is_virtual or node.attrs.get("MATLAB_class") in (b"char", b"table", b"string"):
            return Unread("text, an object, or a link to another file")
        if node.attrs.keys() & {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"}:  # it holds its shape
            return np.zeros(0)
        if h5py.check_ref_dtype(node.dtype):
            return [value(node.file[reference], turned) for reference in node[()].ravel()]
        array = np.asarray(node.asstr()[()] if h5py.check_string_dtype(node.dtype) else node[()])
        return array.T if turned else array

    with _reading(source, "an HDF5 file"), h5py.File(io.BytesIO(content)) as file:
        return value(file, matlab)


def _parquet(content: bytes, source: str) -> Any:
    parquet = _library("pyarrow.parquet", "parquet", source)
    with _reading(source, "a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        _require_room(8 * file.metadata.num_rows * file.metadata.num_columns, source)
        table = file.read()
        return {
            name: column.to_pylist() if column.type.num_fields or column.null_count else column.to_numpy()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }


_BINARY: dict[bytes, Callable[[bytes, str], Any]] = {
    b"\x93NUMPY": _numpy,
    b"MATLAB 5": _matlab,
    b"MATLAB 7.3": _hdf5,
    b"\x89HDF": _hdf5,
    b"PAR1": _parquet,
}


def binary_values(content: bytes, source: str) -> Any:
    """The array or the variables in a binary file of numbers; None if it is no such file."""
    for mark, words in _UNREADABLE.items():
        if re.match(mark, content[:40]):
            raise InputError(f"{source} {words}")
    names = [entry.filename for entry in _zipped(content, source)]
    if names and not source.lower().endswith(".zip") and all(name.endswith(".npy") for name in names):
        return _numpy(content, source)
    return next((read(content, source) for mark, read in _BINARY.items() if content.startswith(mark)), None)


def workbook_sheets(content: bytes, source: str) -> dict[str, str] | None:
    """Each sheet of an Excel or OpenDocument workbook as text, with tabs between its cells."""
    names = {entry.filename for entry in _zipped(content, source)}
    if not (content.startswith(b"\xd0\xcf\x11\xe0") or names & {"[Content_Types].xml", "content.xml"}):
        return None
    from python_calamine import CalamineWorkbook

    def spelled(cell: Any) -> str:
        return " ".join(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).split())

    with _reading(source, "a workbook"):
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
        for name in book.sheet_names:
            sheet, stream = book.get_sheet_by_name(name), io.StringIO()
            rows = sheet.to_python(skip_empty_area=False)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                for row in rows[top + 1 : bottom + 1]:  # pandas merges the cells of a run's name
                    row[left : left + 1] = rows[top][left : left + 1]
            csv.writer(stream, delimiter="\t", lineterminator="\n").writerows([*map(spelled, row), ""] for row in rows)
            sheets[name] = stream.getvalue()
    return sheets


def archive_members(content: bytes, source: str) -> dict[str, Callable[[], bytes]] | None:
    """For each file in a zip or tar archive, a function that unpacks it in memory."""

    def unpacker(opened: Callable[[Any], Any], entry: Any, size: int) -> Callable[[], bytes]:
        def unpack() -> bytes:
            if size > MAX_BYTES:
                raise too_large(source)
            with _reading(source, "an archive"):
                return bytes(opened(entry).read())

        return unpack

    if entries := _zipped(content, source):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return {entry.filename: unpacker(archive.open, entry, entry.file_size) for entry in entries}
    if content[257:262] != b"ustar":
        return None
    with _reading(source, "a tar file"):
        tar = tarfile.TarFile(fileobj=io.BytesIO(content))
        return {entry.name: unpacker(tar.extractfile, entry, entry.size) for entry in tar if entry.isfile()}


def _json(content: str, source: str) -> Any:
    """One value, or one on each line."""
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            return [json.loads(line) for line in content.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        if ".json" in source.lower() or content.lstrip().startswith("{"):
            raise InputError(f"{source} is not valid JSON: {str(error)[:80]}") from None
    return None


class _OctaveText:
    """The text that Octave's ``save`` writes: each variable is a name, a type, more keys, and then its numbers."""

    def __init__(self, content: str) -> None:
        self._blocks = iter(re.split(r"(?m)^[#%] name: ", content)[1:])

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        for block in self._blocks:
            name, _, rest = block.partition("\n")
            keys = dict(re.findall(r"(?m)^[#%] (\w+): *(.*)$", rest))
            yield name.strip(), self._value(keys, re.sub(r"(?m)^[#%].*$", "", rest))

    def _value(self, keys: dict[str, str], body: str) -> Any:
        kind, words = keys["type"].strip().removeprefix("global "), body.replace("NA", "nan").split()
        if kind.endswith("string"):
            return body.strip()
        dimensions = int(keys.get("ndims", 0))
        shape = [int(word) for word in words[:dimensions] or [keys[key] for key in ("rows", "columns") if key in keys]]
        if kind == "cell":
            return [next(iter(self))[1] for _ in range(int(np.prod(shape)))]
        if kind.endswith("struct"):
            fields = dict(next(iter(self)) for _ in range(int(keys["length"])))
            return fields if kind == "scalar struct" else _records(fields)
        if kind.endswith("range"):
            return _range(*map(float, words[:3]))
        if not re.fullmatch(_OCTAVE_NUMBERS, kind):
            return Unread(kind)
        return np.array(words[dimensions:], float).reshape(shape, order="F" if dimensions else "C")


def text_values(content: str, source: str) -> Any:
    """The values in JSON, in Octave's text, or in a vector as numpy and R print it; None if it is none of these."""
    if printed := re.fullmatch(r"\s*(?:\[([^][(){},]*)\]|c\(([^()=]*)\))\s*", content):
        return (printed[1] or printed[2] or "").replace(",", " ").split()
    if re.match(r"\s*[\[{]", content[:1000]):
        return _json(content, source)
    if re.search(r"(?m)^[#%] name: .*\n[#%] type: ", content[:5000]):
        with _reading(source, "a file of Octave's"):
            return dict(_OctaveText(content))
    return None
