"""Reading logs and load profiles as cyclers, spreadsheets and people save them."""

from bdbattery.core.readers.loads import Load, read_load
from bdbattery.core.readers.logs import read_log

__all__ = ["Load", "read_load", "read_log"]
