"""Writing a file whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bdbattery.core.errors import InputError

_DRAFT = re.compile(r"\.draft-\d+-")


def must_spare(inputs: Iterable[object], output: Path) -> None:
    """Refuse an output that is one of the files being read."""
    for path in inputs:
        # A profile may be steps, which are no name of a file.
        with suppress(OSError):
            if isinstance(path, str | os.PathLike) and output.samefile(path):
                raise InputError(f"writing {output} would replace a file that is read; choose another name")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft path with the same suffix, which replaces `path` only if the block succeeds."""
    # Through a link, the file that it points to is the one replaced.
    target = Path(os.path.realpath(path))
    draft = target.parent / f".draft-{os.getpid()}-{Path(path).name[-100:]}"
    path = _DRAFT.sub("", str(path))  # The caller's may itself be a draft, which the user never named.
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is {'a folder' if target.is_dir() else 'not a file'}")
        if blocking := [parent for parent in target.parents if parent.is_file()]:
            raise InputError(f"cannot write {path}: {blocking[0]} is a file, not a folder")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def along_with(texts: Mapping[Path, str]) -> Iterator[None]:
    """Write these files, which replace the old ones only if the block succeeds too."""
    with ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(replacing(path)).write_text(text, encoding="utf-8")
        yield
