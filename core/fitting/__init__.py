"""Fitting a cell to measurements."""

from bdbattery.core.fitting.ageing import fit_ageing
from bdbattery.core.fitting.circuit import fit

__all__ = ["fit", "fit_ageing"]
