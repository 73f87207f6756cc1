"""Finding the user's own line in a traceback."""

import sys
import sysconfig
from types import FrameType, TracebackType

_NOT_THEIRS = {"bdbattery", "bdsim", *sys.stdlib_module_names}


def from_users_line(error: BaseException) -> TracebackType | None:
    """The traceback from where we called the user's code, if the error came through any."""
    entry = error.__traceback__
    while entry and not is_users(entry.tb_frame):
        entry = entry.tb_next
    return entry


def is_users(frame: FrameType) -> bool:
    libraries = sysconfig.get_path("purelib"), sysconfig.get_path("platlib")
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package not in _NOT_THEIRS and not frame.f_code.co_filename.startswith((*libraries, "<"))
