"""Protocols, drivers, safety and emulators. The public names are for writing a cycler's driver."""

from bdbattery.hardware import cyclers as cyclers, pair as pair
from bdbattery.hardware.instruments import Cycler
from bdbattery.hardware.link import LinkError

__all__ = ["Cycler", "LinkError"]
