"""A block parameter as a user types it."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any


def parse_value(text: str) -> Any:
    """A number, true, false or a TOML list, and otherwise the text itself. Nothing is evaluated."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def named_file(key: str, value: Any, folder: Path) -> Path | None:
    """The file that a value names, from `folder`. A built-in name or a profile's steps name none."""
    role = key.rpartition(".")[2]
    if role not in ("diagram", "cell", "log", "profile", "source") or not isinstance(value, str):
        return None
    return folder / value if role == "log" or re.match(r"\.[A-Za-z]\w*$", Path(value).suffix) else None
