"""The power that a road vehicle takes from its battery to follow a speed."""

import math

from bdbattery.core.native import Struct, Vector, jit

_GRAVITY = 9.81


class Car(Struct):
    """The defaults are a compact electric car."""

    dt: float
    mass_kg: float = 1500.0
    drag_area_m2: float = 0.65
    rolling_resistance: float = 0.009
    efficiency: float = 0.88
    regeneration: float = 0.6
    auxiliary_w: float = 300.0
    air_kg_per_m3: float = 1.2


class VehicleInputs(Struct):
    speed: float
    grade: float = 0.0


class VehicleState(Struct):
    speed: float
    distance_m: float
    started: bool


class VehicleOutputs(Struct):
    power: float
    distance: float
    held: bool


@jit
def battery_power(before: float, after: float, grade: float, p: Car) -> float:
    """The mean over a step from one speed to another. It has no branch, so that it takes arrays too."""
    speed, acceleration = (after + before) / 2, (after - before) / p.dt
    road = _GRAVITY * (p.rolling_resistance + grade) / math.sqrt(1 + grade * grade)
    force = p.mass_kg * (acceleration + road) + p.air_kg_per_m3 * p.drag_area_m2 * (speed * speed) / 2
    wheels = force * speed
    driving, braking = (wheels + abs(wheels)) / 2, (wheels - abs(wheels)) / 2
    return -(driving / p.efficiency + braking * p.regeneration) - p.auxiliary_w


def trace_power_w(speeds: Vector) -> Vector:
    """What the compact car takes, second by second, to follow a speed trace on the flat."""
    in_python = getattr(battery_power, "py_func", battery_power)
    return in_python(speeds[:-1], speeds[1:], 0.0, Car(dt=1.0))  # type: ignore[arg-type,return-value]


@jit
def vehicle(u: VehicleInputs, s: VehicleState, p: Car, y: VehicleOutputs) -> None:
    has_speed, has_grade = math.isfinite(u.speed), math.isfinite(u.grade)
    speed = abs(u.speed) if has_speed else s.speed
    before = s.speed if s.started else speed
    if s.started:
        s.distance_m += p.dt * (before + speed) / 2
    y.power = battery_power(before, speed, u.grade if has_grade else 0.0, p)
    y.distance, y.held = s.distance_m, not (has_speed and has_grade)
    s.speed, s.started = speed, s.started or has_speed
