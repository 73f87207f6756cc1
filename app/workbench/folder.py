"""The files that the workbench may touch: those on its command line, and those under its folder."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from bdbattery.core.errors import InputError
from bdbattery.core.loads.steps import drive_cycles

_ROLES = {"cell", "profile", "steps", "source", "log", "rig", "resume", "out", "recording", "parameter_set"}
_MOST_ENTRIES, _MOST_LISTED, _DEEPEST = 5000, 200, 3
_NOT_SEARCHED = re.compile(r"[._].*|node_modules|build|venv")


class Folder:
    def __init__(self, model: str | None, options: Mapping[str, Any]) -> None:
        self.root = _real(Path.cwd())
        names = [*([model] if model else []), *_names(options.items())]
        self._named = {_real(self.root / os.path.expanduser(name)) for name in names}  # noqa: PTH111
        self._roots = [self.root, *([_real(Path(options["out"]))] if options.get("out") else [])]

    def admit(self, name: str | os.PathLike[str], start: Path = Path()) -> Path:
        """The file of this name, from `start`. A link counts as the file that it leads to."""
        path = self.root / start / name
        for each in (path, self.root / start / os.path.expanduser(name)):  # noqa: PTH111 (Path's may raise)
            if "\0" in str(each) or not self._holds(_real(each)):
                raise InputError(
                    f"{name} is outside {self.root}, where the workbench was started. "
                    "Start it in a folder that holds this file, or name the file on its command line"
                )
        return path

    def _holds(self, path: Path) -> bool:
        return path in self._named or any(map(path.is_relative_to, self._roots))

    def admit_all(self, values: Iterable[tuple[str, Any]], start: Path = Path()) -> None:
        """Every file that these options or parameters could name."""
        for name in _names(values):
            self.admit(name, start)

    def listing(self, *suffixes: str) -> list[str]:
        """Some of the files with these endings, the nearest first."""
        found, folders, seen = [], [self.root], 0
        for folder in folders:
            try:
                entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
            except OSError:
                continue
            for entry in entries:
                path = Path(entry.path).relative_to(self.root)
                if _NOT_SEARCHED.fullmatch(entry.name) or not _real(Path(entry.path)).is_relative_to(
                    self.root
                ):
                    continue
                if entry.is_dir(follow_symlinks=False) and len(path.parts) <= _DEEPEST:
                    folders.append(Path(entry.path))
                elif entry.name.lower().endswith(suffixes) and entry.is_file():
                    found.append(path.as_posix())
            if (seen := seen + len(entries)) > _MOST_ENTRIES:
                break
        return found[:_MOST_LISTED]


def _names(values: Iterable[tuple[str, Any]]) -> Iterator[str]:
    """A built-in name is among them, which does no harm: it would lie under the folder."""
    for key, value in values:
        role = key.rpartition(".")[2]
        if key == "set" and isinstance(value, Mapping):
            yield from _names(value.items())
        elif role in _ROLES and isinstance(value, list | tuple):
            yield from _names((key, each) for each in value)
        elif role in _ROLES and isinstance(value, str | os.PathLike):
            yield os.fspath(value)
            yield from drive_cycles(str(value)) if role in ("profile", "steps") else ()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
