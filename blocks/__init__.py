"""The bdsim block library."""

from bdbattery.blocks.base import KernelBlock

__all__ = ["KernelBlock"]
