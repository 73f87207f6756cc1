"""A BMS that sees only a CAN bus protects a simulated pack from a charger. It needs the extra `can`."""

import threading
from pathlib import Path

import can
import cantools

import bdbattery as bb

HERE = Path(__file__).parent
DBC = cantools.database.load_file(HERE / "bms.dbc")


def bms(bus, finished):
    """A stand-in for the real one: it closes the contactor, and opens it for good above 4.15 V."""
    state = "Closed"
    while not finished.is_set():
        if (frame := bus.recv(0.1)) is None:
            continue
        signals = DBC.decode_message(frame.arbitration_id, frame.data)
        if any(signals.get(f"Cell{number}", 0) > 4150 for number in range(1, 5)):
            state = "Fault"
        status = DBC.get_message_by_name("Status")
        data = status.encode({signal.name: 0 for signal in status.signals} | {"State": state})
        bus.send(can.Message(arbitration_id=status.frame_id, is_extended_id=False, data=data))


finished = threading.Event()
with can.Bus("example", "virtual") as bus:
    (thread := threading.Thread(target=bms, args=[bus, finished])).start()
    try:
        result = bb.run(
            "ekf",
            rig=HERE / "bms_on_can.toml",
            profile="Charge at 0.5 A for 1 second; Charge at 6 A for 2 seconds",
            true_soc0=0.88,
        )
    finally:
        finished.set()
        thread.join()

time, current = result["test_time_second"], result["current_true_ampere"]
print(f"The highest cell reached {result['voltage_true_volt'].max():.3f} V.")
print(f"The last current flowed at {time[current > 0].max(initial=0):.1f} s of {time[-1]:.1f} s.")
