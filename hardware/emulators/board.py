"""A microcontroller that prints its time, the current and each cell's voltage."""

from bdbattery.hardware.emulators.device import LINE_FAULTS, Device, Reply

PERIOD_S = 0.05


class Board(Device):
    faults = (*LINE_FAULTS, "frozen")
    _printed_at, _line = -PERIOD_S, b""

    def respond(self, received: bytes) -> list[Reply]:
        now = self.battery.time_s
        if now - self._printed_at < PERIOD_S - 1e-9:
            return []
        self._printed_at = now
        if not self.strikes("frozen"):
            seen = self.battery.read()
            self._line = (",".join(f"{x:.4f}" for x in (now, seen.current_a, *seen.cell_v)) + "\r\n").encode()
        return [Reply(self._line)]
