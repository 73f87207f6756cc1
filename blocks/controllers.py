"""Controllers. Each sees a whole string, and those that take a `demand` can be chained by it."""

import math
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.control import controllers, power_limit, protection
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, positive, whole, within
from bdbattery.core.model import CIRCUIT
from bdbattery.core.native import Kernel, Vector
from bdbattery.core.simulation.pack import BLEED_OHM


class Charger(KernelBlock):
    """A CC-CV charger that regulates the highest measured voltage, and stops once the current has tapered.

        demand[k] = demand[k-1] + (voltage_v - V[k]) / (2 R), kept from 0 to current_a

    R is the cell's resistance over one sample. While a voltage is missing, the demand is zero.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param current_a: the constant current; by default C/2
    :param voltage_v: the constant voltage, for one cell; by default the cell's highest
    :param end_current_a: the current at which it is done; by default C/20
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        current_a: float | None = None,
        voltage_v: float | None = None,
        end_current_a: float | None = None,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        cell, unknown = load_cell(cell), _string(cells)
        settings = controllers.ChargerSettings(
            dt=clock.T,
            current_a=_given("current_a", current_a, cell.capacity_ah / 2),
            voltage_v=_given("voltage_v", voltage_v, cell.max_voltage_v),
            end_current_a=_given("end_current_a", end_current_a, cell.capacity_ah / 20),
            model=cell.model,
        )
        _must_be_below(settings, "end_current_a", "current_a")
        inputs = controllers.ChargerInputs(voltage=unknown, temperature=unknown)
        state = controllers.ChargerState(mean_a=settings.current_a)
        kernel = Kernel(controllers.charger, inputs, state, settings, controllers.ChargerOutputs())
        super().__init__(clock, kernel, **blockargs)


class PowerLimit(KernelBlock):
    """State of power: cuts the demand to what every cell can carry for a horizon, within its voltage window.

        I = (limit - E) / R,    where a current I held for the horizon ends at the voltage E + R I

    E and R come from the estimated SOC and the measurements, with the cell's circuit or that of the
    `circuit` input. The limits are sizes, in A and W. While an input is missing, they are zero.

    :param clock: the sample clock
    :param cell: gives the model and the voltage window
    :param horizon_s: for how long the current must be possible; at least one sample is used
    :param margin_v: how far inside the window to stay
    :param max_charge_a: the rated current; by default 3C
    :param max_discharge_a: the rated current; by default 5C
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        horizon_s: float = 10.0,
        margin_v: float = 0.02,
        max_charge_a: float | None = None,
        max_discharge_a: float | None = None,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        cell, unknown = load_cell(cell), _string(cells)
        margin_v = within("margin_v", margin_v, 0, (cell.max_voltage_v - cell.min_voltage_v) / 2)
        settings = power_limit.PowerSettings(
            dt=clock.T,
            horizon_s=max(positive("horizon_s", horizon_s), clock.T),
            min_voltage_v=cell.min_voltage_v + margin_v,
            max_voltage_v=cell.max_voltage_v - margin_v,
            max_charge_a=_given("max_charge_a", max_charge_a, 3 * cell.capacity_ah),
            max_discharge_a=_given("max_discharge_a", max_discharge_a, 5 * cell.capacity_ah),
            model=cell.model,
        )
        inputs = power_limit.PowerInputs(
            voltage=unknown, soc=unknown, temperature=unknown, circuit=np.tile(unknown, len(CIRCUIT))
        )
        state = power_limit.PowerState(cells=[power_limit.Tracked()] * len(unknown))
        kernel = Kernel(power_limit.power_limit, inputs, state, settings, power_limit.PowerOutputs())
        super().__init__(clock, kernel, **blockargs)


class SocWindow(KernelBlock):
    """Blocks discharge once the emptiest cell reaches `low`, and charge once the fullest reaches `high`.

    While an SOC is missing, it blocks both.

    :param clock: the sample clock
    :param low: the lowest SOC
    :param high: the highest SOC
    :param band: how far SOC must come back before that direction is free again
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        low: float = 0.1,
        high: float = 0.9,
        band: float = 0.02,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        settings = controllers.WindowSettings(low=within("low", low, 0, 1), high=within("high", high, 0, 1))
        _must_be_below(settings, "low", "high")
        settings.band = within("band", band, 0, high - low)
        inputs, state = controllers.WindowInputs(soc=_string(cells)), controllers.WindowState()
        kernel = Kernel(controllers.soc_window, inputs, state, settings, controllers.WindowOutputs())
        super().__init__(clock, kernel, **blockargs)


class Protection(KernelBlock):
    """Opens a contactor, which makes the demand zero, once a check has failed for longer than the debounce.

    `tripped` and the output that names the cause stay on until `clear` is positive with the cause gone.
    A reading is lost if it is NaN, and a voltage is stuck if it keeps its value through three steps in
    current of C/4 or more.

    :param clock: the sample clock
    :param cell: gives the defaults
    :param debounce_s: for how long a check may fail
    :param min_voltage_v: for one cell; by default 50 mV below the cell's lowest
    :param max_voltage_v: for one cell; by default 50 mV above the cell's highest
    :param max_charge_a: by default 4C
    :param max_discharge_a: a size; by default 6C
    :param min_temperature_c: checked if that input is wired
    :param max_temperature_c: checked if that input is wired
    :param max_imbalance_v: between the highest cell and the lowest
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        debounce_s: float = 2.0,
        min_voltage_v: float | None = None,
        max_voltage_v: float | None = None,
        max_charge_a: float | None = None,
        max_discharge_a: float | None = None,
        min_temperature_c: float = -20.0,
        max_temperature_c: float = 60.0,
        max_imbalance_v: float = 0.3,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        cell, unknown = load_cell(cell), _string(cells)
        settings = protection.ProtectionSettings(
            debounce_samples=math.ceil(within("debounce_s", debounce_s, 0, 1e9) / clock.T - 1e-9),
            min_voltage_v=_given("min_voltage_v", min_voltage_v, cell.min_voltage_v - 0.05),
            max_voltage_v=_given("max_voltage_v", max_voltage_v, cell.max_voltage_v + 0.05),
            max_charge_a=_given("max_charge_a", max_charge_a, 4 * cell.capacity_ah),
            max_discharge_a=_given("max_discharge_a", max_discharge_a, 6 * cell.capacity_ah),
            min_temperature_c=within("min_temperature_c", min_temperature_c),
            max_temperature_c=within("max_temperature_c", max_temperature_c),
            max_imbalance_v=positive("max_imbalance_v", max_imbalance_v),
            step_a=cell.capacity_ah / 4,
        )
        _must_be_below(settings, "min_voltage_v", "max_voltage_v")
        _must_be_below(settings, "min_temperature_c", "max_temperature_c")
        inputs = protection.ProtectionInputs(voltage=unknown, temperature=unknown)
        state = protection.ProtectionState(last_v=np.zeros(len(unknown)), unanswered=np.zeros(len(unknown)))
        kernel = Kernel(protection.protection, inputs, state, settings, protection.ProtectionOutputs())
        super().__init__(clock, kernel, **blockargs)


class Balancer(KernelBlock):
    """Passive balancing: bleeds each cell whose SOC is above the emptiest cell's.

        bleed_current = bleed V / bleed_ohm

    The current sensor does not see `bleed_current`, so take it off the current that the estimators get.

    :param clock: the sample clock
    :param start_above: the excess of SOC at which a cell starts to bleed
    :param stop_above: the excess at which it stops
    :param min_soc: no cell bleeds while the emptiest is below this
    :param bleed_ohm: the resistor across each cell
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        start_above: float = 0.005,
        stop_above: float = 0.002,
        min_soc: float = 0.2,
        bleed_ohm: float = BLEED_OHM,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        settings = controllers.BalancerSettings(
            start_above=within("start_above", start_above, 0, 1),
            stop_above=within("stop_above", stop_above, 0, 1),
            min_soc=within("min_soc", min_soc, 0, 1),
            bleed_ohm=positive("bleed_ohm", bleed_ohm),
        )
        _must_be_below(settings, "stop_above", "start_above")
        off = np.zeros(len(_string(cells)))
        kernel = Kernel(
            controllers.balancer,
            controllers.BalancerInputs(soc=off, voltage=off),
            controllers.BalancerState(wanted=off),
            settings,
            controllers.BalancerOutputs(bleed=off, bleed_current=off),
        )
        super().__init__(clock, kernel, **blockargs)


def _string(cells: int) -> Vector:
    """A missing value for each cell."""
    return np.full(whole("cells", cells, 1), math.nan)


def _given(name: str, value: float | None, default: float) -> float:
    return default if value is None else positive(name, value)


def _must_be_below(settings: Any, lower: str, upper: str) -> None:
    low, high = getattr(settings, lower), getattr(settings, upper)
    if low >= high:
        raise InputError(f"{lower} ({low:g}) must be below {upper} ({high:g})")
