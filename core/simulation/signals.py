"""Kernels that only move numbers: a replayed log, a delay and a command on its way."""

import math

from bdbattery.core.native import Empty, Matrix, Struct, Vector, jit


class Position(Struct):
    sample: int


class Rows(Struct):
    """Current, reference SOC, the held flag, each voltage and each temperature, a row each."""

    table: Matrix


class ReplayOutputs(Struct):
    current: float
    voltage: Vector
    temperature: Vector
    soc: float
    held: bool
    ended: bool


@jit
def replay(u: Empty, s: Position, p: Rows, y: ReplayOutputs) -> None:
    table = p.table
    last = table.shape[1] - 1
    k = min(s.sample, last)
    y.current, y.soc = table[0, k], table[1, k]
    y.held = table[2, k] > 0 or s.sample > last
    voltage, temperature = y.voltage, y.temperature
    for i in range(len(voltage)):
        voltage[i] = table[3 + i, k]
    for i in range(len(temperature)):
        temperature[i] = table[3 + len(voltage) + i, k]
    y.ended = s.sample >= last
    s.sample += 1


class Present(Struct):
    signal: Vector


class Past(Struct):
    delayed: Vector


@jit
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@jit
def delay(u: Present, s: Past, p: Empty, y: Past) -> None:
    copy(s.delayed, y.delayed)


@jit
def remember(u: Present, s: Past, p: Empty, y: Past) -> None:
    copy(u.signal, s.delayed)


class Fallback(Struct):
    holds: bool
    """Whether the last good value stands in for a bad one, or zero."""


@jit
def send(u: Present, s: Past, p: Fallback, y: Past) -> None:
    copy(s.delayed, y.delayed)


@jit
def accept(u: Present, s: Past, p: Fallback, y: Past) -> None:
    for i in range(len(u.signal)):
        if math.isfinite(u.signal[i]):
            s.delayed[i] = u.signal[i]
        elif not p.holds:
            s.delayed[i] = 0.0
