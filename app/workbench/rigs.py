"""The instruments in a diagram: finding them, telling what they may do, and switching them off."""

import contextlib
from collections.abc import Iterator
from typing import Any

from bdbattery.blocks.bench import InstrumentBlock
from bdbattery.core.errors import RunError
from bdbattery.engine.diagram import Diagram
from bdbattery.hardware.rig import Rig, load_rig
from bdbattery.options import Options
from bdbattery.workbench.folder import Folder

_EMULATED_SOC = 0.7
_LIMITS = {
    "min_voltage_v": ("Lowest cell voltage", "V"),
    "max_voltage_v": ("Highest cell voltage", "V"),
    "max_current_a": ("Largest current", "A"),
    "min_temperature_c": ("Lowest temperature", "°C"),
    "max_temperature_c": ("Highest temperature", "°C"),
    "max_stale_s": ("Longest time with no reading", "s"),
}


def instruments(d: Diagram) -> list[Any]:
    """The blocks that reach outside the computer, whether an option or the model's own code added them."""
    return [b for b in d.bd.blocklist if isinstance(b, InstrumentBlock) or type(b).__name__ == "CanBus"]


def admit(name: str, folder: Folder) -> None:
    """A rig's file may name another."""
    if can := load_rig(name).can:
        folder.admit(can.dbc)


@contextlib.contextmanager
def emulated(options: Options) -> Iterator[Rig]:
    from bdbattery.hardware.emulators import EmulatedBench

    with EmulatedBench(options.cell, _EMULATED_SOC) as bench:
        yield bench.rig


def described(blocks: list[Any], is_emulated: bool) -> dict[str, list[tuple[str, str]]]:
    """What a user must see before they start these, from the very settings that they will run with."""
    found: dict[str, list[tuple[str, str]]] = {"instruments": [], "limits": []}
    if is_emulated:
        found["instruments"].append(("Bench", f"emulated, with its cell at {_EMULATED_SOC:.0%} SOC"))
    for block in blocks:
        rig: Rig | None = getattr(block, "rig", None)
        for role, each in rig.instruments.items() if rig else ():
            found["instruments"].append((role.capitalize(), f"{each.model} on {each.port}"))
        if can := rig.can if rig else block.can:
            found["instruments"].append(("CAN bus", f"{can.interface} on {can.channel}"))
        if recording := getattr(block, "recording", None):
            found["instruments"].append(("Recorded in", str(recording)))
        for key, (label, unit) in _LIMITS.items() if rig and rig.limits else ():
            if rig and (value := getattr(rig.limits, key)) is not None:
                found["limits"].append((label, f"{value:g} {unit}"))
    return found


def release(block: Any) -> None:
    """From another thread, switch an instrument off now, or end the wait for a log that is being written."""
    if isinstance(block, InstrumentBlock):
        block.close()
    elif follower := getattr(block, "follower", None):
        follower.stopping = True


def is_only_off(error: BaseException) -> bool:
    """Whether a run says no more than that `release` has done its work."""
    return type(error) is RunError and str(error).startswith("the bench has been switched off")
