"""Sensors with the faults of real ones."""

from typing import Any

from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.errors import within
from bdbattery.core.native import Kernel
from bdbattery.core.noise import stream
from bdbattery.core.sensor import SensorInputs, SensorOutputs, SensorSettings, SensorState, sensor


class SensorBlock(KernelBlock):
    _blockclass = "sampled"

    def __init__(
        self,
        clock: Clock,
        unit: str,
        errors: tuple[float, float, float, float, float],
        seed: int,
        /,
        **blockargs: Any,
    ) -> None:
        noise, bias, drift, gain_error, resolution = errors
        settings = SensorSettings(
            dt=clock.T,
            noise=within(f"noise_{unit}", noise, 0),
            bias=within(f"bias_{unit}", bias),
            drift_per_h=within(f"drift_{unit}_per_h", drift),
            gain_error=within("gain_error", gain_error),
            resolution=within(f"resolution_{unit}", resolution, 0),
        )
        state = SensorState(random=stream(seed, f"{unit} {blockargs.get('name')}"))
        super().__init__(clock, Kernel(sensor, SensorInputs(), state, settings, SensorOutputs()), **blockargs)


class CurrentSensor(SensorBlock):
    """Measures current.

        measured = (1 + gain_error) actual + bias + drift t + noise, rounded to the resolution

    :param clock: the sample clock
    :param noise_a: the standard deviation of white noise
    :param bias_a: a constant offset
    :param drift_a_per_h: the growth of that offset
    :param gain_error: the relative error of the scale
    :param resolution_a: the step of the converter, or 0 for none
    :param seed: selects the noise
    """

    def __init__(
        self,
        clock: Clock,
        noise_a: float = 0.005,
        bias_a: float = 0.0,
        drift_a_per_h: float = 0.0,
        gain_error: float = 0.0,
        resolution_a: float = 0.0,
        seed: int = 0,
        **blockargs: Any,
    ) -> None:
        super().__init__(
            clock, "a", (noise_a, bias_a, drift_a_per_h, gain_error, resolution_a), seed, **blockargs
        )


class VoltageSensor(SensorBlock):
    """Measures voltage.

        measured = (1 + gain_error) actual + bias + drift t + noise, rounded to the resolution

    :param clock: the sample clock
    :param noise_v: the standard deviation of white noise
    :param bias_v: a constant offset
    :param drift_v_per_h: the growth of that offset
    :param gain_error: the relative error of the scale
    :param resolution_v: the step of the converter, or 0 for none
    :param seed: selects the noise
    """

    def __init__(
        self,
        clock: Clock,
        noise_v: float = 0.001,
        bias_v: float = 0.0,
        drift_v_per_h: float = 0.0,
        gain_error: float = 0.0,
        resolution_v: float = 0.0,
        seed: int = 0,
        **blockargs: Any,
    ) -> None:
        super().__init__(
            clock, "v", (noise_v, bias_v, drift_v_per_h, gain_error, resolution_v), seed, **blockargs
        )
