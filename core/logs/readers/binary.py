"""Tables from arrays, and from the files that hold arrays: Parquet, MATLAB and Neware's own."""

import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bdbattery.core.logs.readers.headers import CLOCKS, Header
from bdbattery.core.logs.readers.table import Request, Table

_NASA_COLUMNS = ("Time", "Current_measured", "Voltage_measured", "Temperature_measured")


def from_arrays(source: Any, request: Request) -> Table:
    """A table from a DataFrame or a mapping. A DataFrame's index serves as time if no column does."""
    pairs = [(str(name), values) for name, values in source.items()]
    header = Header.of([name for name, _ in pairs], request.chosen)
    index = getattr(source, "index", None)
    if index is not None and not header.best(*CLOCKS) and (index.name or index.dtype.kind in "mM"):
        pairs.append((str(index.name or "time"), index))
        header = Header.of([name for name, _ in pairs], request.chosen)
    header = header.with_states([[_first(values) for _, values in pairs]])
    arrays = {index: _flat(pairs[index][1]) for index in header.used}
    shapes = {index: _shape(values) for index, values in arrays.items()}
    essential = {shapes[index] for index in header.essential}
    if len(essential) > 1 or any(len(shape) != 1 for shape in essential):
        found = ", ".join(f"{pairs[index][0]} {shapes[index]}" for index in header.essential)
        raise request.error(f"the columns must be flat arrays of one length, but their shapes are {found}")
    shape = next(iter(essential), (0,))
    request.check_size(rows=shape[0])
    if essential and (unfit := [index for index in shapes if shapes[index] != shape]):
        request.notes.extend(f"left out {pairs[index][0]!r}, whose length differs" for index in unfit)
        header = Header.of([name * (at not in unfit) for at, (name, _) in enumerate(pairs)], request.chosen)
    cells = {index: _cells(arrays[index]) for index in header.used if essential}
    return Table(request, header, cells, np.arange(1, shape[0] + 1))


def _first(values: Any) -> object:
    return next(iter(values), "") if hasattr(values, "__len__") and _shape(values) else ""


def _flat(values: Any) -> Any:
    """MATLAB's vectors are matrices with one row or one column."""
    is_vector = isinstance(values, np.ndarray) and values.ndim == 2 and 1 in values.shape
    return values.ravel() if is_vector else values


def _shape(values: Any) -> tuple[int, ...]:
    return (len(values),) if isinstance(values, list | tuple) else np.shape(values)


def _cells(values: Any) -> pa.ChunkedArray:
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError):
        cells = pa.array([None if value is None else str(value) for value in values], pa.string())
    if pa.types.is_nested(cells.type):
        return _cells([str(value) for value in values])
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def read_parquet(path: Path, request: Request) -> Table:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        request.check_size(rows=file.metadata.num_rows)
        names = file.schema_arrow.names
        header = Header.of(names, request.chosen)
        columns = file.read([names[index] for index in header.used])
        cells = {index: columns[names[index]] for index in header.used}
        return Table(request, header, cells, np.arange(1, file.metadata.num_rows + 1))


def read_matlab(path: Path, request: Request) -> Table:
    from scipy.io import loadmat

    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise request.error("MATLAB's version 7.3 files are not read; save it again with -v7, or as CSV")
        variables = loadmat(file, squeeze_me=True, struct_as_record=False)
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    structs = list(_structs(variables))
    for struct in structs:
        if "cycle" in struct and hasattr(np.ravel(struct["cycle"])[0], "data"):
            return from_arrays(_joined(np.ravel(struct["cycle"]), request), request)
    scores = [len(Header.of(list(struct), request.chosen).essential) for struct in structs]
    if scores.count(3) > 1:
        raise request.error(f"it holds {scores.count(3)} recordings; save the one you want on its own")
    return from_arrays(structs[int(np.argmax(scores))], request)


def _structs(fields: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    yield fields
    for value in fields.values():
        if hasattr(value, "_fieldnames"):
            yield from _structs({name: getattr(value, name) for name in value._fieldnames})


def _joined(records: Any, request: Request) -> dict[str, Any]:
    """NASA's charges and discharges, each put at the date on which it started."""
    records = [record for record in records if record.type != "impedance"]
    starts = [_date(*map(float, record.time)) for record in records]
    parts = {
        name: [np.atleast_1d(getattr(record.data, name)) for record in records] for name in _NASA_COLUMNS
    }
    end = 0.0
    for index, start in enumerate(starts):
        # The dates come from another clock than the times, so a record may seem to start too soon.
        parts["Time"][index] = parts["Time"][index] + max(end, (start - starts[0]).total_seconds())
        end = np.nanmax(parts["Time"][index], initial=end)
    request.notes.append(f"joined {len(records)} charges and discharges by their dates")
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def _date(year: float, month: float, day: float, hour: float, minute: float, second: float) -> datetime:
    return datetime(int(year), int(month), int(day)) + timedelta(hours=hour, minutes=minute, seconds=second)


def read_nda(path: Path, request: Request) -> Table:
    return _read_neware(path, request, "NewareNDA.NewareNDA", "read_nda")


def read_ndax(path: Path, request: Request) -> Table:
    return _read_neware(path, request, "NewareNDA.NewareNDAx", "read_ndax")


def _read_neware(path: Path, request: Request, module: str, function: str) -> Table:
    try:
        read = getattr(import_module(module), function)
    except ImportError:
        raise request.error("Neware's binary files need an extra: pip install 'bdbattery[neware]'") from None
    with warnings.catch_warnings(action="ignore"):  # about its own use of pandas
        frame = read(str(path), software_cycle_number=False)
    # As in Neware's own CSV. Time runs by step, and is finer than the date stamps.
    names = {"Index": "DataPoint", "Time": "Step Time (s)", "Voltage": "Voltage (V)"}
    return from_arrays(frame.drop(columns=["Step_Index", "Timestamp"]).rename(columns=names), request)
