import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from bdbattery.core.errors import BatteryWarning
from bdbattery.core.logs.readers import read_log


@dataclass
class Drive:
    """Two minutes of steps in current, with few enough digits that any format keeps them."""

    time: np.ndarray
    current: np.ndarray
    voltage: np.ndarray

    def __iter__(self):
        return zip(self.time.tolist(), self.current.tolist(), self.voltage.tolist(), strict=True)

    def text(self, header="Time (s),Current (A),Voltage (V)", row=lambda t, i, v: f"{t},{i},{v}"):
        return "\n".join([header, *(row(*values) for values in self)]) + "\n"

    def check(self, log, start=0.0):
        np.testing.assert_allclose(log.time_s - start, self.time, rtol=0, atol=1e-5)
        np.testing.assert_allclose(log.current_a, self.current, rtol=1e-6)
        np.testing.assert_allclose(log.voltage_v, self.voltage, rtol=1e-6)

    @property
    def charge(self):
        return np.r_[0, np.cumsum(self.current[:-1] * np.diff(self.time))] / 3600


@pytest.fixture
def drive():
    current = np.repeat([0, -2.5, -1.125, 1.25, -3.75, 0.5], 10)
    voltage = (4.0 + 0.04 * current + 0.001 * np.cumsum(current)).round(4)
    return Drive(2.0 * np.arange(60), current, voltage)


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name that says nothing of the format."""

    def save(content, encoding="utf-8"):
        path = tmp_path / "export.dat"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read():
    """`read_log`, which must warn once with each of the given phrases, and of nothing else."""

    def checked(source, *phrases, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            log = read_log(source, **options)
        messages = [str(warning.message) for warning in caught]
        assert all(warning.category is BatteryWarning for warning in caught), messages
        assert len(messages) == len(phrases), messages
        for phrase, message in zip(phrases, messages, strict=True):
            assert phrase in message
        return log

    return checked
