"""Looking a rig over, without switching any output on."""

import contextlib
from collections.abc import Iterator
from typing import Any

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.instruments import Cycler, Monitor, Reading
from bdbattery.hardware.link import retried
from bdbattery.hardware.monitors import monitor_of
from bdbattery.hardware.rig import Rig
from bdbattery.hardware.safety import violation


class Inspection:
    """`found` is what the instruments gave, by name. `problems` has one error for each thing wrong."""

    def __init__(self, rig: Rig) -> None:
        self.found: dict[str, Any] = {"cell_voltages_v": []}
        self.problems: list[InputError | RunError] = []
        self._rig = rig
        if rig.cycler:
            with self._examining("cycler", cycler := Cycler.of(rig.cycler)):
                self._cycler(cycler)
        if rig.can:
            from bdbattery.hardware.bms import survey

            found, problems = survey(rig.can, rig.limits)
            self.found |= found
            self.problems += problems
        if rig.monitor:
            with self._examining("monitor", monitor := monitor_of(rig.monitor)):
                self._monitor(monitor)

    @contextlib.contextmanager
    def _examining(self, role: str, instrument: Cycler | Monitor) -> Iterator[None]:
        """One instrument's failure does not hide the other's."""
        try:
            yield
        except (InputError, RunError) as error:
            self.problems.append(
                (InputError if isinstance(error, InputError) else RunError)(f"{role}: {error}")
            )
        finally:
            instrument.link.close()

    def _cycler(self, cycler: Cycler) -> None:
        cycler.link.open()
        self.found["cycler"] = cycler.identify()
        try:
            self.problems += map(RunError, cycler.inspect())
            self.found |= cycler.facts()
            if cycler.measures_while_off:
                voltage_v, current_a = retried(cycler.measure)
                self.found |= {"cycler_voltage_v": voltage_v, "cycler_current_a": current_a}
                if not self._rig.meter:
                    self._judge(Reading((voltage_v,), current_a))
        finally:
            cycler.release()

    def _monitor(self, monitor: Monitor) -> None:
        monitor.link.open()
        self.found["monitor"] = monitor.identify()
        reading = retried(monitor.read)
        self._judge(reading)
        if monitor.settings.measures_current:
            self.found["current_a"] = reading.current_a
        if reading.temperatures_c:
            self.found["temperatures_c"] = list(reading.temperatures_c)
        channels, faults = monitor.inspect()
        self.found |= channels
        self.problems += map(RunError, [*monitor.sensor_faults(reading), *faults, *monitor.wiring_faults()])

    def _judge(self, reading: Reading) -> None:
        self.found["cell_voltages_v"] = list(reading.cell_v)
        if self._rig.limits and (outside := violation(self._rig.limits, reading)):
            self.problems.append(RunError(outside))
