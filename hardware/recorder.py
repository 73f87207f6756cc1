"""A BDF file that grows by a row a sample, so that a crash loses at most the one being taken."""

import contextlib
import math
import os
import time
from collections.abc import Mapping
from pathlib import Path

from bdbattery.core.errors import InputError, RunError

_SYNC_S = 10.0


class Recorder:
    """:param alias: a second name for the file, where the file system has hard links"""

    def __init__(self, path: Path, alias: Path | None = None) -> None:
        self.path, self._alias = path, alias
        self._has_header, self._synced_at = False, time.monotonic()
        for name in filter(None, (path, alias)):
            if os.path.lexists(name):
                raise InputError(f"{name} already exists, and a recording is never overwritten")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def append(self, row: Mapping[str, float]) -> None:
        """One write a row. Numbers read back as the same floats, and NaN is an empty field."""
        header = "" if self._has_header else ",".join(row) + "\n"
        text = (header + ",".join("" if math.isnan(v) else repr(v) for v in row.values()) + "\n").encode()
        self._has_header = True
        try:
            if (written := self._file.write(text)) != len(text):
                self._file.truncate(self._file.tell() - written)  # Half a number would be a wrong one.
                raise OSError(0, "the disk is full")
            if header and self._alias:
                with contextlib.suppress(OSError):
                    self._alias.hardlink_to(self.path)
            if time.monotonic() - self._synced_at > _SYNC_S:
                os.fsync(self._file)
                self._synced_at = time.monotonic()
        except OSError as error:
            raise RunError(f"cannot go on recording to {self.path}: {error.strerror}") from None

    def close(self) -> None:
        unused = not self._has_header and not self._file.closed
        self._file.close()
        if unused:
            self.path.unlink(missing_ok=True)
