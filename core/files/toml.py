"""Reading TOML as any editor saves it, and naming the slips that people make in typing it."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from bdbattery.core import limits
from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.text import encoding_of

_SLIPS = {
    r"[“”„‘’«»]": 'use straight quotes ("), not curly ones',
    r"^\s*```": "remove the code fence",
    r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "it has a non-breaking or invisible space; use a plain one",
    r"[−–—]\s*\d": "use a plain hyphen (-) as the minus sign",
    r"[\uff01-\uff5e]": "it has full-width characters; use plain ones",
    r"=\s*[-+]?[\d.]+,\d": "write a decimal point, not a comma, and no mark between thousands",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "a number needs a digit on both sides of its point, as in 0.5",
    r"=\s*[-+]?0\d": "write the number without leading zeros",
    r"=\s*[-+]?[\d.]+\s*[^\d\s#.,_eE]": "write the number alone, in the unit that the key names",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r'"[^"]*\\': "write a path with / or in single quotes, since \\ escapes in double ones",
    r"^\s*(;|//)": "a comment starts with #",
    r"^\s*[\w-]+\s*:": "write key = value, with an equals sign",
    r"=\s*(?!true|false)[^\W\d]|=\s*/": "put text in quotes",
    r"=\s*(#|$)": "the value is missing",
}


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limits.MAX_SETTINGS_BYTES:
        limit = f"{limits.MAX_SETTINGS_BYTES // 2**20} MiB"
        raise InputError(f"{path} is larger than the limit of {limit} for a cell, rig or study file")
    encoding = encoding_of(data, str(path), "a TOML file is needed")
    text = re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace")).lstrip("\ufeff")
    if not text.strip():
        raise InputError(f"{path} is empty; a TOML file that starts with format = 1 is needed")
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a cell, rig or study file") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {_cause(text, str(error))}") from None
    if not encoding.startswith("utf") and (guessed := re.search(r"[^'\"]*[^\0-\x7f][^'\"]*", repr(values))):
        warn(f"{path} is not UTF-8; read as {encoding}, it says {guessed[0][:60]!r}")
    return values


def _cause(text: str, message: str) -> str:
    """The parser's message with the line that it is about, or the usual slip that the line shows."""
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", message)
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1]
    code = re.sub(r"\s#.*", "", line)
    slips = (fix for pattern, fix in _SLIPS.items() if re.search(pattern, code))
    cause = "this key or table is given twice" if message.startswith("Cannot") else next(slips, message)
    return f"line {number}, {line.strip()[:60]!r}: {cause}" if line.strip() else message
