"""Telling a file's kind by its content, and opening it as a table."""

import gzip
import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pyarrow.compute as pc

from bdbattery.core import limits
from bdbattery.core.errors import InputError
from bdbattery.core.logs.readers import binary
from bdbattery.core.logs.readers.delimited import LONGEST_LINE, read_delimited
from bdbattery.core.logs.readers.numbers import strings
from bdbattery.core.logs.readers.table import Request, Table
from bdbattery.core.logs.readers.workbooks import check_extent, read_workbook

_Reader = Callable[[Path, Request], Table]
_KINDS: dict[bytes, tuple[str, _Reader]] = {
    b"MATLAB 5": ("MATLAB file", binary.read_matlab),
    b"MATLAB 7.3": ("MATLAB file", binary.read_matlab),
    b"PAR1": ("Parquet file", binary.read_parquet),
    b"NEWARE": ("Neware file", binary.read_nda),
    b"\xd0\xcf\x11\xe0": ("workbook", read_workbook),
}
_UNPACKED = "unpacked from an archive"
_GZIP_RATIO = 1032  # the most that deflate can pack


def open_table(source: Any, request: Request) -> Table:
    """The table in a file, a DataFrame or a mapping of arrays, without its summary rows."""
    if isinstance(source, str | os.PathLike):
        table = _open_file(Path(source).expanduser(), request)
    elif isinstance(source, io.BytesIO):
        table = read_delimited(source, request)
    elif hasattr(source, "keys"):
        table = binary.from_arrays(source, request)
    elif isinstance(source, np.ndarray) and source.dtype.names:
        table = binary.from_arrays({name: source[name] for name in source.dtype.names}, request)
    else:
        raise InputError(f"a log is a path, a DataFrame or a mapping of arrays, not {type(source).__name__}")
    if margin := [table.cells[index] for index in table.header.margin if index in table.cells]:
        records = np.logical_and.reduce([pc.equal(strings(cells), "").to_numpy() for cells in margin])
        if records.mean() > 0.1 and not records.all():
            request.notes.append(f"skipped {table.count(~records)} that sum up a cycle or a step")
            table.take(np.flatnonzero(records))
    return table


def _open_file(path: Path, request: Request) -> Table:
    try:
        if path.exists() and not path.is_file():
            raise request.unusable("is a folder" if path.is_dir() else "is not a regular file")
        request.check_size(size=path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith(b"\x1f\x8b"):
        return _read_gzip(path, request)
    kind, reader = next((found for mark, found in _KINDS.items() if start.startswith(mark)), ("", None))
    if start.startswith(b"PK\3\4"):
        kind, reader = "workbook or archive", _read_zip
    if reader is None:
        return _read_text(path.open("rb"), path.stat().st_size, request)
    try:
        return reader(path, request)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own many ways to fail on a damaged file
        raise request.error(f"this {kind} is damaged or cannot be read ({error})") from error


def _read_gzip(path: Path, request: Request) -> Table:
    try:
        return _read_text(cast(IO[bytes], gzip.open(path)), path.stat().st_size * _GZIP_RATIO, request)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise request.error(f"this gzip file is damaged or cut off ({error})") from None


def _read_zip(path: Path, request: Request) -> Table:
    with zipfile.ZipFile(path) as archive:
        request.check_size(size=sum(member.file_size for member in archive.infolist()))
        check_extent(archive, request)
        members = archive.namelist()
    if any(member.endswith(".ndc") for member in members):
        return binary.read_ndax(path, request)
    if any(member.startswith("xl/") or member == "content.xml" for member in members):
        return read_workbook(path, request)
    files = [member for member in members if not member.endswith("/") and not member.startswith("__MACOSX")]
    if len(files) != 1 or path.name == _UNPACKED:
        raise request.unusable("is a zip archive of more than one log, to be unpacked first")
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        with archive.open(files[0]) as packed, Path(folder, _UNPACKED).open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        return _open_file(Path(folder, _UNPACKED), request)


def _read_text(file: IO[bytes], largest_size: int, request: Request) -> Table:
    with file:
        # Counting lines is far quicker than parsing them, so a file past the limits is refused early.
        if largest_size > 4 * limits.MAX_ROWS:
            rows = size = 0
            while block := file.read(LONGEST_LINE):
                rows, size = rows + block.count(b"\n"), size + len(block)
                request.check_size(rows=rows, size=size)
                if b"\n" not in block:
                    break
            file.seek(0)
        return read_delimited(file, request)
