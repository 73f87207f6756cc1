"""A recorded trace of a bus, as a log."""

import base64
import csv
import io
import math
import re
import struct
import zlib
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from bdbattery.core import limits
from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.text import encoding_of
from bdbattery.core.logs.log import Log
from bdbattery.core.native import Vector
from bdbattery.hardware.can.dbc import Channel, Dbc, can
from bdbattery.hardware.can.receiver import Decoder, stale_s
from bdbattery.hardware.can.settings import CanSettings

MAX_TRACE_BYTES = 8 * 2**30
MAX_READINGS = 200_000_000
"""Both the values that are decoded, and the rows times columns that are made of them."""
_LONGEST_LINE, _LARGEST_CONTAINER = 2**16, 2**24
_DISORDER_S = 1.0
"""A logger may write frames a little out of order."""
_TEXT_READERS = {".asc": can.ASCReader, ".log": can.CanutilsLogReader, ".trc": can.TRCReader}
_NUMBERS = ("timestamp", "extended", "remote", "error")
_NEEDED = "with a rig, a log is a CAN trace: .asc, .blf, .trc, candump's .log or python-can's .csv"


def read_trace(path: Path, settings: CanSettings) -> tuple[Log, Vector | None]:
    """A row for each frame of the current, and one where that goes stale; and the BMS's SOC in each.

    A voltage is only in the row during which it came, beside its own current. The rest hold until stale.
    """
    if not (settings.measurements and settings.measurements.current):
        raise InputError("to read a trace, the rig needs [can.measurements] with a voltage and a current")
    channels = Dbc(settings).channels(settings.measurements.named)
    heard = dict(zip(channels, _heard(path, channels, settings.trace_channel), strict=True))
    current = next(channel for channel in channels if channel.quantity == "current")
    times = np.unique(heard[current][0])
    lapses = times[:-1][np.diff(times) > stale_s(current)] + stale_s(current)
    if len(lapses) > len(times) / 2:
        raise InputError(
            f"{path.name}: {current} comes every {np.median(np.diff(times)):.3g} s, but goes stale after "
            f"{stale_s(current):g} s. Are the times in seconds? If so, give the current a longer stale_s"
        )
    times = np.union1d(times, lapses)
    if len(times) * len(channels) > MAX_READINGS:
        raise _too_long(path)
    columns: dict[str, list[Vector]] = {}
    for channel, (at, values) in heard.items():
        if channel.quantity == "voltage":
            column, rows = np.full(len(times), math.nan), np.searchsorted(times, at, "right") - 1
            column[rows[rows >= 0]] = values[rows >= 0]
        else:
            latest = np.searchsorted(at, times, "right") - 1
            column = np.where(
                (latest >= 0) & (times < at[latest] + stale_s(channel)), values[latest], math.nan
            )
        columns.setdefault(channel.quantity, []).append(column)
    if len(lapses):
        warn(
            f"{path.name}: {current} goes stale {len(lapses):,} times, first after {lapses[0] - times[0]:g} s"
        )
    if spoilt := [channel for channel, (_, values) in heard.items() if np.isnan(values).any()]:
        count = sum(np.isnan(heard[channel][1]).sum() for channel in spoilt)
        warn(f"{path.name}: {count:,} readings are invalid, such as of {spoilt[0]}: taken as missing")
    log = _log(path.name, times - times[0], columns, settings.measurements.parallel)
    return log, columns["soc"][0] if "soc" in columns else None


def _log(name: str, time_s: Vector, columns: dict[str, list[Vector]], parallel: int) -> Log:
    cells = np.transpose(columns["voltage"])
    # Cells take turns on the bus, so the pack's voltage is from those that a row has.
    known = np.isfinite(cells).sum(axis=1)
    pack_v = cells.shape[1] * np.nansum(cells, axis=1) / np.where(known, known, math.nan)
    return Log(
        time_s,
        columns["current"][0],
        pack_v,
        np.fmax.reduce(columns["temperature"]) if "temperature" in columns else None,
        name=name,
        series=cells.shape[1],
        parallel=parallel,
        cell_voltages_v=cells if cells.shape[1] > 1 else None,
    )


def _heard(path: Path, channels: list[Channel], only: str | int | None) -> list[tuple[Vector, Vector]]:
    """The times and values of each channel, in order."""
    decoder, buses, latest, count = Decoder(channels), set[str](), -math.inf, 0
    pairs = [array("d") for _ in channels]
    for frame in _frames(path):
        if not decoder.wants(frame):
            continue
        buses.add(str(frame.channel))
        if only is not None and str(frame.channel) != str(only):
            continue
        if not latest - _DISORDER_S <= frame.timestamp < math.inf:
            raise InputError(
                f"{path.name}: time goes from {latest} to {frame.timestamp} s; split the trace there"
            )
        latest = max(latest, frame.timestamp)
        for index, value in decoder.values(frame):
            pairs[index].extend((frame.timestamp, value))
            count += 1
        if count > MAX_READINGS:
            raise _too_long(path)
    if buses and (len(buses) > 1 if only is None else str(only) not in buses):
        raise InputError(
            f"{path.name} has the rig's messages on the channels {', '.join(sorted(buses)[:10])}; "
            "choose one with trace_channel in [can]"
        )
    misfits = f"{decoder.damaged:,} frames do not fit the DBC file"
    for channel, found in zip(channels, pairs, strict=True):
        if not found:
            cause = f"; {misfits}" if decoder.damaged else ""
            raise InputError(
                f"{path.name} has no frame with {channel} ({channel.message.frame_id:#x}){cause}"
            )
    if decoder.damaged:
        warn(f"{path.name}: {misfits}, and were dropped")
    tables = (np.frombuffer(found).reshape(-1, 2) for found in pairs)
    return [tuple(table[np.argsort(table[:, 0], kind="stable")].T) for table in tables]


def _too_long(path: Path) -> InputError:
    return InputError(f"{path.name} holds more than the limit of {MAX_READINGS:,} readings; split it")


def _frames(path: Path) -> Iterator[can.Message]:
    kind, lines = path.suffix.lower(), None
    if kind not in (".blf", ".csv", *_TEXT_READERS) or (path.exists() and not path.is_file()):
        raise InputError(f"cannot read {path}: {_NEEDED}")
    try:
        if path.stat().st_size > MAX_TRACE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_TRACE_BYTES // 2**30} GiB for a trace")
        with path.open("rb") as file:
            if kind == ".blf":
                _check_containers(file)
                reader: Any = can.BLFReader(file)
            else:
                reader = _TEXT_READERS.get(kind, _table)(lines := _Lines(file, path.name))
            count = 0
            for count, frame in enumerate(reader, 1):
                if count == 1 and getattr(reader, "timestamps_format", None) == "relative":
                    raise InputError(f"{path.name} has relative timestamps; export it with absolute ones")
                if count > limits.MAX_ROWS:
                    raise InputError(f"{path.name} has more frames than the limit of {limits.MAX_ROWS:,}")
                yield frame
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # Each reader has its own many ways to fail on a damaged file.
        where = (
            f"line {lines.number}, {lines.last[:60]!r}, is no frame" if lines else f"it is damaged ({error})"
        )
        raise InputError(f"{path.name}: {where}; {_NEEDED}") from None
    if not count:
        raise InputError(f"{path.name} has no frames; {_NEEDED}")


def _table(lines: Iterator[str]) -> Iterator[can.Message]:
    """python-can's CSV, by the names of its columns, so that it may have been through a spreadsheet."""
    header = next((line for line in lines if "arbitration" in line.lower()), "").lower()
    delimiter = max(",;\t", key=header.count)
    names = [name.strip('" \n').replace(" ", "_") for name in header.split(delimiter)]
    for row in csv.DictReader(lines, names, delimiter=delimiter, skipinitialspace=True):
        if row["timestamp"] or row["arbitration_id"]:
            number = {name: float(row[name].replace(",", ".")) for name in _NUMBERS}
            extended, remote, error = ({0.0: False, 1.0: True}[number[flag]] for flag in _NUMBERS[1:])
            identifier = int(row["arbitration_id"], 16)
            data = base64.b64decode(row["data"].strip(), validate=True)
            yield can.Message(number["timestamp"], identifier, extended, remote, error, data=data)


class _Lines(io.TextIOWrapper):
    """Whole lines of bounded length in any encoding, which python-can's readers take for granted."""

    def __init__(self, file: Any, name: str) -> None:
        encoding = encoding_of(file.read(2**16), name, _NEEDED)
        file.seek(0)
        super().__init__(file, encoding, errors="replace")
        self._name, self.number, self.last = name, 0, ""

    def __next__(self) -> str:  # type: ignore[override]
        while line := self.readline(_LONGEST_LINE):
            self.number, self.last = self.number + 1, line.strip("\0\x1a\ufeff \t\n")
            if self.last and len(line) == _LONGEST_LINE:
                raise InputError(f"{self._name}: line {self.number} is too long; {_NEEDED}")
            if self.last and line.endswith("\n"):
                return self.last + "\n"
            if re.search(r"\d", self.last):
                warn(f"{self._name}: dropped line {self.number}, which may have been cut off")
        raise StopIteration


def _check_containers(file: IO[bytes]) -> None:
    """python-can would unpack a BLF container of any size, and never get past an object of no size."""
    mark, start = struct.unpack("<4sL", file.read(8))
    if mark != b"LOGG":
        raise ValueError("it does not start as a BLF file does")
    file.seek(start)
    unpacked = 0
    while head := file.read(16):
        (size,) = struct.unpack_from("<L", head, 8)
        if not 16 <= size <= _LARGEST_CONTAINER:
            raise ValueError(f"a container claims {size:,} bytes")
        data = file.read(size - 16 + size % 4)
        if data.startswith(b"\2\0"):
            data = zlib.decompressobj().decompress(data[16:], _LARGEST_CONTAINER + 1)
        unpacked += len(data)
        if len(data) > _LARGEST_CONTAINER or unpacked > MAX_TRACE_BYTES:
            raise ValueError("it unpacks to more than the limit")
        if re.search(rb"(?s)LOBJ.{4}\0{4}", data):
            raise ValueError("an object has no size")
    file.seek(0)
