import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bdbattery.commands._output import print_table


def command(
    rig: Annotated[Path, Option(metavar="RIG.toml", help="The bench to look at.")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Identify a rig's instruments, read every channel and run the self-tests. No output is switched on."""
    from bdbattery.hardware.probe import Inspection
    from bdbattery.hardware.rig import load_rig

    probe = Inspection(settings := load_rig(rig))
    problems = [str(problem) for problem in probe.problems]
    if as_json:
        print(json.dumps(_without_nan(probe.found) | {"problems": problems}, indent=2))
    else:
        rows = {name: value for name, value in probe.found.items() if name != "chips" and value != []}
        for number, chip in enumerate(probe.found.get("chips", ()), 1):
            rows |= {f"chip {number} {name}": value for name, value in chip.items()}
        if rows:
            print_table((name, _text(value)) for name, value in rows.items())
        if not problems:
            unread = " The cell was not read, since this cycler measures only with its output on."
            print("No problem found." + unread * bool(settings.cycler and not probe.found["cell_voltages_v"]))
    if problems:
        raise type(probe.problems[0])("\n       ".join(problems))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return f"{value:.4f}" if isinstance(value, float) else value


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nan(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_without_nan(each) for each in value]
    return None if isinstance(value, float) and math.isnan(value) else value
