"""A BDF file that grows by a row a sample, so that a crash loses at most the one being taken."""

import math
import os
import time
from collections.abc import Mapping
from pathlib import Path

from bdbattery.core.errors import InputError, RunError

_SYNC_S = 10.0


def must_be_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and a recording is never overwritten. Choose another place")


class Recorder:
    def __init__(self, path: Path) -> None:
        self.path, self._has_header, self._synced_at = path, False, time.monotonic()
        must_be_new(path)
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
            if self._file.write(text) != len(text):
                raise OSError(0, "the disk is full")
            if time.monotonic() - self._synced_at > _SYNC_S:
                os.fsync(self._file)
                self._synced_at = time.monotonic()
        except OSError as error:
            raise RunError(f"cannot go on recording to {self.path}: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()
        if not self._has_header:
            self.path.unlink(missing_ok=True)
