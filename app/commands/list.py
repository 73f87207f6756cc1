from bdbattery.commands._output import print_table


def command() -> None:
    """List the built-in diagrams, cells and profiles."""
    from bdbattery.core.cell import load_cell
    from bdbattery.core.data import cell_names
    from bdbattery.core.loads.profiles import PROFILES
    from bdbattery.diagrams.catalogue import descriptions

    cells = {name: load_cell(name) for name in cell_names()}
    groups = descriptions() | {
        "Cells": {name: f"{cell.capacity_ah:.4g} Ah. {cell.credit}" for name, cell in cells.items()},
        "Profiles": PROFILES,
    }
    for title, entries in groups.items():
        print_table(entries.items(), header=[title, ""])
        print()
