"""Sensors with the faults of real ones."""

from bdbattery.blocks.base import SEED, LibraryBlock
from bdbattery.core.native import Kernel
from bdbattery.core.native.noise import stream
from bdbattery.core.parameters import parameter
from bdbattery.core.simulation.sensor import (
    LagState,
    SensorInputs,
    SensorOutputs,
    SensorSettings,
    SensorState,
    lagging_sensor,
    sensor,
)

_NOISE = "the standard deviation of white noise"
_BIAS = parameter(0.0, "a constant offset")
_DRIFT = parameter(0.0, "the growth of that offset")
_GAIN_ERROR = parameter(0.0, "the relative error of the scale")
_RESOLUTION = parameter(0.0, "the step of the converter, or 0 for none", 0)


class CurrentSensor(LibraryBlock):
    """Measures current.

    measured = (1 + gain_error) actual + bias + drift t + noise, rounded to the resolution
    """

    noise_a: float = parameter(0.005, _NOISE, 0)
    bias_a: float = _BIAS
    drift_a_per_h: float = _DRIFT
    gain_error: float = _GAIN_ERROR
    resolution_a: float = _RESOLUTION
    seed: int = SEED

    def kernel(self) -> Kernel:
        return _sensor_kernel(self, "a")


class VoltageSensor(LibraryBlock):
    """Measures voltage.

    measured = (1 + gain_error) actual + bias + drift t + noise, rounded to the resolution
    """

    noise_v: float = parameter(0.001, _NOISE, 0)
    bias_v: float = _BIAS
    drift_v_per_h: float = _DRIFT
    gain_error: float = _GAIN_ERROR
    resolution_v: float = _RESOLUTION
    seed: int = SEED

    def kernel(self) -> Kernel:
        return _sensor_kernel(self, "v")


class TemperatureSensor(LibraryBlock):
    """Measures temperature, through a probe that takes time to follow it.

    lag d(probe)/dt = actual - probe
    measured = (1 + gain_error) probe + bias + drift t + noise, rounded to the resolution
    """

    lag_s: float = parameter(0.0, "the probe's time constant", 0)
    noise_c: float = parameter(0.0, _NOISE, 0)
    bias_c: float = _BIAS
    drift_c_per_h: float = _DRIFT
    gain_error: float = _GAIN_ERROR
    resolution_c: float = _RESOLUTION
    seed: int = SEED

    def kernel(self) -> Kernel:
        return _sensor_kernel(self, "c", self.lag_s)


def _sensor_kernel(block: LibraryBlock, unit: str, lag_s: float = 0.0) -> Kernel:
    settings = SensorSettings(
        dt=block.dt,
        noise=getattr(block, f"noise_{unit}"),
        bias=getattr(block, f"bias_{unit}"),
        drift_per_h=getattr(block, f"drift_{unit}_per_h"),
        gain_error=block.gain_error,
        resolution=getattr(block, f"resolution_{unit}"),
        lag_s=lag_s,
    )
    step, kind = (lagging_sensor, LagState) if lag_s else (sensor, SensorState)
    state = kind(random=stream(block.seed, f"{unit} {block.name_tex}"))
    return Kernel(step, SensorInputs(), state, settings, SensorOutputs())
