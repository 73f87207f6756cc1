import numpy as np
import pytest
from hypothesis import given, strategies as st

from bdbattery.core.logs.bdf import write_bdf
from bdbattery.core.logs.readers import read_log


@pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")
@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), max_size=200))
def test_measurements_read_back_bit_for_bit_among_other_signals(tmp_path_factory, values):
    current = np.array([1 / 3, *values, 1e-300])
    time, voltage = np.arange(len(current)) / 7, 3.7 + current / 1e6
    others = (
        "voltage_model_volt",
        "current_true_ampere",
        "voltage_volt_1",
        "temperature_true_celsius",
        "capacity_ah",
    )
    path = tmp_path_factory.getbasetemp() / "signals.csv"
    measured = {"test_time_second": time, "current_ampere": current, "voltage_volt": voltage}
    write_bdf(path, dict.fromkeys(others, time + 1) | measured)
    log = read_log(path)
    np.testing.assert_array_equal([log.time_s, log.current_a, log.voltage_v], [time, current, voltage])
    assert log.temperature_c is None and log.charge_ah is None
