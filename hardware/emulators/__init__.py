"""The bench's instruments, byte for byte, in front of the simulated pack."""

from bdbattery.hardware.emulators.bench import EmulatedBench

__all__ = ["EmulatedBench"]
