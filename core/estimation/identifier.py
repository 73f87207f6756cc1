"""What the identifiers share: their ports, their state and their settings."""

import math

import numpy as np

from bdbattery.core.estimation.measurements import Ammeter, Measurements
from bdbattery.core.model import CIRCUIT, MAX_PAIRS, Model
from bdbattery.core.native import Matrix, Struct, Vector

FIRST_ERROR_V, FIRST_ERROR_S = 0.003, 10.0  # The errors' means start as a good fit's, and soon forget it.


class Inputs(Measurements):
    soc: float
    capacity: float = math.nan


class Fit(Struct):
    """An estimate of theta in y = phi' theta, and its covariance."""

    theta: Vector
    P: Matrix
    turn: int
    """The element that the anchor pulls next."""


class Response(Struct):
    """How each pair of the cell's own resistance, and of the identified tau, has answered the current."""

    volts: Vector = np.zeros(MAX_PAIRS)
    slopes: Vector = np.zeros(MAX_PAIRS)
    """Of `volts`, over the logarithm of tau."""
    stretch: Vector = np.zeros(MAX_PAIRS)
    """The logarithm of the factor on tau that those two are for."""
    growth: Vector = np.ones(MAX_PAIRS)
    """The factor on each resistance, over that on R0."""
    own: Vector = np.zeros(len(CIRCUIT))
    """The cell's own circuit at this sample."""
    means: Vector = np.full(2 * MAX_PAIRS + 2, math.nan)
    """Of y and of each element of phi."""


class Misfit(Struct):
    """Fading means of the regression's errors."""

    seconds: float = FIRST_ERROR_S
    smoothed_v: float
    power: float = FIRST_ERROR_V**2
    smoothed_power: float = FIRST_ERROR_V**2
    signal_power: float
    """The same of what there was to explain."""
    weight: float = 1.0
    """What this sample's y and phi were multiplied by."""
    remembered: float = math.inf
    """The least variance that a remembered sample is weighed by."""
    is_outgrown: bool


class State(Struct):
    fit: Fit
    regressors: Vector
    """This sample's phi."""
    circuit: Vector
    """The last physical circuit."""
    current_a: float
    open_circuit_v: float = math.nan
    hysteresis_v: float = math.nan
    settling_s: float
    """How long the regressors will still show a sample that was not measured."""
    fit_error_v: float
    """What the cell's own fit left at this SOC and temperature."""
    response: Response
    ammeter: Ammeter
    misfit: Misfit


class Settings(Struct):
    dt: float
    pairs: int
    textbook: bool
    offset: bool
    counted_ocv: bool
    rest_gate: bool
    covariance_cap: bool
    limits: bool
    anchored: bool
    lead: float
    theta0: Vector
    P0: Vector
    model: Model


class Outputs(Struct):
    circuit: Vector = np.zeros(len(CIRCUIT))
    params_valid: bool


class ErrorOutputs(Outputs):
    regression_error: float
    """y less what theta predicted, before it learnt from this sample."""
