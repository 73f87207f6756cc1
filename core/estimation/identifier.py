"""What the identifiers share: their ports, and the state of the regression in `arx`."""

import math

import numpy as np

from bdbattery.core.estimation.anchor import Anchor, Misfit
from bdbattery.core.estimation.measurements import Ammeter, Measurements
from bdbattery.core.model import CIRCUIT, Model
from bdbattery.core.native import Matrix, Struct, Vector


class Inputs(Measurements):
    soc: float
    capacity: float = math.nan


class State(Struct):
    theta: Vector
    P: Matrix
    phi: Vector
    """The stages of the overpotential, the current, its stages, and 1 if there is an offset."""
    circuit: Vector
    """The last physical circuit."""
    open_circuit_v: float = math.nan
    settling_s: float
    """How long the stages will still show a current that was not measured."""
    ammeter: Ammeter
    misfit: Misfit


class Settings(Struct):
    dt: float
    offset: bool
    lead: float
    resistance_ohm: float
    gains: Vector
    P0: Vector
    anchor: Anchor
    model: Model


class Outputs(Struct):
    circuit: Vector = np.zeros(len(CIRCUIT))
    params_valid: bool
