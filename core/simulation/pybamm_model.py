"""PyBaMM's equations of a cell, as functions that cost microseconds to call."""

import functools
import math
import os
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.native import Vector

_ZERO_CELSIUS_K = 273.15
_LEAST_COOLING_W_PER_K = 1e-9
_ALLOWED_ERROR = np.array([5e-5, 5e-5, 1e-3])
"""In one step, for each of the `Readings`."""


class Readings(NamedTuple):
    voltage: float
    anode_potential: float
    temperature_c: float


class Equations(NamedTuple):
    """The functions take the states, and the current, ambient in K and cooling in W/K."""

    rates: Any
    jacobian: Any
    readings: Any
    first_state: Vector
    differential: int
    capacity_ah: float
    """The charge between the open-circuit voltages of empty and full."""
    window_v: tuple[float, float]
    cooling_w_per_k: float


def import_pybamm() -> Any:
    """PyBaMM, which then neither asks about telemetry nor sends any."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    try:
        import pybamm
    except ImportError:
        raise InputError("the PyBaMM plant needs an extra: pip install 'bdbattery[pybamm]'") from None
    pybamm.telemetry.disable()
    return pybamm


@functools.lru_cache(maxsize=16)
def equations(model: str, parameter_set: str, lumped: bool, soc: float, temperature_c: float) -> Equations:
    pybamm = import_pybamm()
    if parameter_set not in list(pybamm.parameter_sets):
        raise unknown("parameter_set", str(parameter_set), pybamm.parameter_sets)
    options = {"thermal": "lumped", "heat of mixing": "true"} if lumped else {}
    try:
        return _discretised(
            getattr(pybamm.lithium_ion, model)(options), parameter_set, lumped, soc, temperature_c
        )
    except (KeyError, ValueError, pybamm.ModelError, pybamm.SolverError) as error:
        what = f"{model} with a lumped thermal model" if lumped else model
        cause = str(error).strip("\"'").partition(". ")[0]
        raise InputError(f"PyBaMM cannot make its {what} from {parameter_set}: {cause}") from None


def _discretised(model: Any, parameter_set: str, lumped: bool, soc: float, temperature_c: float) -> Equations:
    pybamm = import_pybamm()
    import casadi

    values = pybamm.ParameterValues(parameter_set)
    empty, full, *_ = pybamm.lithium_ion.get_min_max_stoichiometries(values)
    capacity_ah = float(values.evaluate(model.param.n.Q_init) * (full - empty))
    values.set_initial_state(soc)
    values["Initial temperature [K]"] = temperature_c + _ZERO_CELSIUS_K
    values["Current function [A]"] = -pybamm.InputParameter("current")
    values["Ambient temperature [K]"] = pybamm.InputParameter("ambient")
    cooling_w_per_k = 0.0
    if lumped:
        transfer, area = "Total heat transfer coefficient [W.m-2.K-1]", "Cell cooling surface area [m2]"
        cooling_w_per_k = values[transfer] * values[area]
        values[transfer] = pybamm.InputParameter("cooling") / values[area]
    simulation = pybamm.Simulation(model, parameter_values=values)
    simulation.build()
    built = simulation.built_model

    at_rest = {"current": 0.0, "ambient": temperature_c + _ZERO_CELSIUS_K, "cooling": cooling_w_per_k}
    first_state = built.concatenated_initial_conditions.evaluate(0, inputs=at_rest).ravel()
    y, u = casadi.MX.sym("y", len(first_state)), casadi.MX.sym("u", len(at_rest))
    inputs = dict(zip(at_rest, casadi.vertsplit(u), strict=True))

    def function(*symbols: Any) -> Any:
        parts = [each.to_casadi(casadi.MX(0), y, inputs=inputs) for each in symbols if each.size]
        whole = casadi.Function("f", [y, u], [casadi.densify(casadi.vertcat(*parts))])
        try:
            return whole.expand()
        except RuntimeError:  # A set with splines has no scalar form, which is the faster one.
            return whole

    rates = function(built.concatenated_rhs, built.concatenated_algebraic)
    read = (
        "Voltage [V]",
        "Negative electrode surface potential difference at separator interface [V]",
        "Volume-averaged cell temperature [C]",
    )
    return Equations(
        rates,
        rates.factory("jacobian", ["i0", "i1"], ["jac:o0:i0"]),
        function(*map(built.get_processed_variable, read)),
        first_state,
        built.concatenated_rhs.size,
        capacity_ah,
        (values["Lower voltage cut-off [V]"], values["Upper voltage cut-off [V]"]),
        cooling_w_per_k,
    )


class Evaluator:
    """The `System` of some `Equations`, under the `current` and the surroundings that were last set."""

    def __init__(self, equations: Equations) -> None:
        self.differential = equations.differential
        self._y, self._u = np.zeros(len(equations.first_state)), np.zeros(3)
        self._rates = _Call(equations.rates, self._y, self._u)
        self._jacobian = _Call(equations.jacobian, self._y, self._u)
        self._readings = _Call(equations.readings, self._y, self._u)
        starts, rows = equations.jacobian.sparsity_out(0).get_ccs()
        self._pattern = np.array(rows), np.array(starts)

    def carry(self, current: float) -> None:
        self._u[0] = current

    def surround(self, ambient_c: float, cooling_w_per_k: float, heating_w: float) -> None:
        """PyBaMM has no heater, but one is the same as warmer air."""
        cooling_w_per_k = cooling_w_per_k or _LEAST_COOLING_W_PER_K
        self._u[1:] = ambient_c + _ZERO_CELSIUS_K + heating_w / cooling_w_per_k, cooling_w_per_k

    def rates(self, y: Vector) -> Vector:
        return self._rates(y)

    def jacobian(self, y: Vector) -> Any:
        return sparse.csc_matrix((self._jacobian(y), *self._pattern), shape=(len(y), len(y)))

    def readings(self, y: Vector) -> Readings:
        return Readings(*self._readings(y).tolist()) if math.isfinite(y[0]) else Readings(*[math.nan] * 3)

    def error(self, y: Vector, off: Vector) -> float:
        return (abs(self._readings(y + off) - self._readings(y)) / _ALLOWED_ERROR).max()


class _Call:
    """Calls a CasADi function on fixed arrays. Converting its arguments would take longer than it does."""

    def __init__(self, function: Any, y: Vector, u: Vector) -> None:
        self._y, self._result = y, np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        self._buffer.set_arg(0, y.data)
        self._buffer.set_arg(1, u.data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self, y: Vector) -> Vector:
        self._y[:] = y
        self._evaluate()
        return self._result.copy()
