"""The data that ships with the package. Light enough for the command line's help to import."""

from pathlib import Path

CELLS = Path(__file__).with_name("cells")
SCHEDULES = Path(__file__).with_name("schedules")
DEFAULT_CELL = "panasonic-18650pf"
PYBAMM_CELL = "pybamm-chen2020"


def cell_names() -> list[str]:
    return sorted(path.stem for path in CELLS.glob("*.toml"))
