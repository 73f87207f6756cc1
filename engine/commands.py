"""What a model commands the battery, and what becomes of a command that is no number."""

import math
from dataclasses import replace

from bdbattery.blocks.signals import Delay
from bdbattery.core.native import Kernel
from bdbattery.core.simulation.signals import Fallback, accept, send

OFF_AT_FIRST = ("demand", "power", "bleed", "heating", "contactor")
_UNITS = {
    "demand": "ampere",
    "power": "watt",
    "heating": "watt",
    "cooling": "w_per_k",
    "voltage_limit": "volt",
    "power_limit": "watt",
    "ambient": "celsius",
}


class Command(Delay):
    """Carries a command to the battery, one sample later.

    One that is not finite arrives as 0 if the input starts at 0, and otherwise as the last good value.
    """

    def kernel(self) -> Kernel:
        return replace(super().kernel(), step=send, latch=accept, p=Fallback(holds=math.isnan(self.initial)))


def commanded(port: str) -> str:
    """The name of the signal with what a model asked of one of the battery's inputs."""
    return "_".join(filter(None, ("commanded", port, _UNITS.get(port))))
