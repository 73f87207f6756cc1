"""Controllers. Each sees a whole string, and those that take a `demand` can be chained by it."""

import math
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, CELLS, LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.control import controllers, frozen, power_limit, protection
from bdbattery.core.errors import within
from bdbattery.core.model import CIRCUIT
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter
from bdbattery.core.simulation.pack import BLEED_OHM


class Charger(LibraryBlock):
    """A CC-CV charger that regulates the highest measured voltage, and stops once the current has tapered.

        demand[k] = demand[k-1] + (voltage_v - V[k]) / (2 R), kept from 0 to current_a

    R is the cell's resistance over one sample. While a voltage is missing, the demand is zero.
    While `enable` is not positive the demand is zero, and it then starts afresh.
    """

    cell: Cell = CELL
    current_a: float | None = parameter(None, "the constant current; by default C/2", positive=True)
    voltage_v: float | None = parameter(
        None, "the constant voltage, for one cell; by default the cell's highest", positive=True
    )
    end_current_a: float | None = parameter(None, "where it is done; by default C/20", positive=True)
    cells: int = CELLS

    def kernel(self) -> Kernel:
        cell, unknown = self.cell, np.full(self.cells, math.nan)
        self.fill(current_a=cell.capacity_ah / 2, voltage_v=cell.max_voltage_v)
        self.fill(end_current_a=cell.capacity_ah / 20)
        self.must_rise("end_current_a", "current_a")
        return Kernel(
            controllers.charger,
            controllers.ChargerInputs(voltage=unknown, temperature=unknown),
            controllers.ChargerState(mean_a=self.current_a),
            self.settings(controllers.ChargerSettings, model=cell.model),
            controllers.ChargerOutputs(),
        )


class PowerLimit(LibraryBlock):
    """State of power: cuts the demand to what every cell can carry for a horizon, within its voltage window.

        I = (limit - E) / R,    where a current I held for the horizon ends at the voltage E + R I

    E and R come from the estimated SOC and the measurements, with the cell's circuit or that of the
    `circuit` input. The limits are sizes, in A and W. While an input is missing, they are zero.
    """

    cell: Cell = CELL
    horizon_s: float = parameter(
        10.0, "for how long the current must be possible; at least one sample is used", positive=True
    )
    margin_v: float = parameter(0.02, "how far inside the cell's voltage window to stay", 0)
    max_charge_a: float | None = parameter(None, "the rated current; by default 3C", positive=True)
    max_discharge_a: float | None = parameter(None, "the rated current; by default 5C", positive=True)
    cells: int = CELLS

    def kernel(self) -> Kernel:
        cell, unknown = self.cell, np.full(self.cells, math.nan)
        within("margin_v", self.margin_v, 0, (cell.max_voltage_v - cell.min_voltage_v) / 2)
        self.fill(max_charge_a=3 * cell.capacity_ah, max_discharge_a=5 * cell.capacity_ah)
        settings = self.settings(
            power_limit.PowerSettings,
            horizon_s=max(self.horizon_s, self.dt),
            min_voltage_v=cell.min_voltage_v + self.margin_v,
            max_voltage_v=cell.max_voltage_v - self.margin_v,
            model=cell.model,
        )
        inputs = power_limit.PowerInputs(
            voltage=unknown, soc=unknown, temperature=unknown, circuit=np.tile(unknown, len(CIRCUIT))
        )
        state = power_limit.PowerState(cells=[power_limit.Tracked()] * self.cells)
        return Kernel(power_limit.power_limit, inputs, state, settings, power_limit.PowerOutputs())


class SocWindow(LibraryBlock):
    """Blocks discharge once the emptiest cell reaches `low`, and charge once the fullest reaches `high`.

    While an SOC is missing, it blocks both.
    """

    low: float = parameter(0.1, "the lowest SOC", 0, 1)
    high: float = parameter(0.9, "the highest SOC", 0, 1)
    band: float = parameter(0.02, "how far SOC must come back before that direction is free again", 0, 1)
    cells: int = CELLS

    def kernel(self) -> Kernel:
        self.must_rise("low", "high")
        within("band", self.band, 0, self.high - self.low)
        return Kernel(
            controllers.soc_window,
            controllers.WindowInputs(soc=np.full(self.cells, math.nan)),
            controllers.WindowState(),
            self.settings(controllers.WindowSettings),
            controllers.WindowOutputs(),
        )


class Protection(LibraryBlock):
    """Opens a contactor, which makes the demand zero, once a check has failed for longer than the debounce.

    `tripped` and the output that names the cause stay on until `clear` is positive with the cause gone.
    A reading is lost if it is NaN. It is stuck if it keeps exactly its value while the others show that it
    should have moved: a voltage through three steps in current of C/4 or more, a current while the voltage
    swings or follows the demand, and a temperature that used to move while the current heats the cell.
    """

    cell: Cell = CELL
    debounce_s: float = parameter(2.0, "for how long a check may fail", 0, 1e9)
    min_voltage_v: float | None = parameter(
        None, "for one cell; by default 50 mV below the cell's lowest", positive=True
    )
    max_voltage_v: float | None = parameter(
        None, "for one cell; by default 50 mV above the cell's highest", positive=True
    )
    max_charge_a: float | None = parameter(None, "by default 4C", positive=True)
    max_discharge_a: float | None = parameter(None, "a size; by default 6C", positive=True)
    min_temperature_c: float = parameter(-20.0, "checked if that input is wired")
    max_temperature_c: float = parameter(60.0, "checked if that input is wired")
    max_imbalance_v: float = parameter(0.3, "between the highest cell and the lowest", positive=True)
    cells: int = CELLS
    _: KW_ONLY
    min_swing_v: float | None = parameter(
        None,
        "the least move of voltage that shows a stuck current; by default 0.02, or 0.1 with no circuit",
        positive=True,
        infinite=True,
    )
    min_warming_c: float = parameter(
        0.5, "the least expected warming that shows a stuck temperature", positive=True, infinite=True
    )

    def kernel(self) -> Kernel:
        cell, unknown, zeros = self.cell, np.full(self.cells, math.nan), np.zeros(self.cells)
        self.fill(min_voltage_v=cell.min_voltage_v - 0.05, max_voltage_v=cell.max_voltage_v + 0.05)
        self.fill(max_charge_a=4 * cell.capacity_ah, max_discharge_a=6 * cell.capacity_ah)
        self.must_rise("min_voltage_v", "max_voltage_v")
        self.must_rise("min_temperature_c", "max_temperature_c")
        self.fill(min_swing_v=0.02 if cell.has_circuit else 0.1)
        debounce = math.ceil(self.debounce_s / self.dt - 1e-9)
        return Kernel(
            protection.protection,
            protection.ProtectionInputs(voltage=unknown, temperature=unknown),
            protection.ProtectionState(
                last_v=zeros,
                unanswered=zeros,
                ammeter=frozen.CurrentWatch(cells=[frozen.Swings()] * self.cells),
                thermometers=[frozen.TemperatureWatch()] * self.cells,
            ),
            self.settings(
                protection.ProtectionSettings,
                debounce_samples=debounce,
                step_a=cell.capacity_ah / 4,
                model=cell.model if cell.has_circuit else cell.model_without_circuit(),
            ),
            protection.ProtectionOutputs(),
        )


class Balancer(LibraryBlock):
    """Passive balancing: bleeds each cell whose SOC is above the emptiest cell's.

        bleed_current = bleed V / bleed_ohm

    The current sensor does not see `bleed_current`, so take it off the current that the estimators get.
    """

    start_above: float = parameter(0.005, "the excess of SOC at which a cell starts to bleed", 0, 1)
    stop_above: float = parameter(0.002, "the excess at which it stops", 0, 1)
    min_soc: float = parameter(0.2, "no cell bleeds while the emptiest is below this", 0, 1)
    bleed_ohm: float = parameter(BLEED_OHM, "the resistor across each cell", positive=True)
    cells: int = CELLS

    def kernel(self) -> Kernel:
        self.must_rise("stop_above", "start_above")
        off = np.zeros(self.cells)
        return Kernel(
            controllers.balancer,
            controllers.BalancerInputs(soc=off, voltage=off),
            controllers.BalancerState(wanted=off),
            self.settings(controllers.BalancerSettings),
            controllers.BalancerOutputs(bleed=off, bleed_current=off),
        )
