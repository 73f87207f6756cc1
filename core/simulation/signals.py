"""Kernels that only move numbers: a replayed log and a delay."""

from bdbattery.core.native import Empty, Matrix, Struct, Vector, jit


class Position(Struct):
    sample: int


class Rows(Struct):
    """Current, voltage, temperature, reference SOC and the held flag, a row each."""

    table: Matrix


class ReplayOutputs(Struct):
    current: float
    voltage: float
    temperature: float
    soc: float
    held: bool
    ended: bool


@jit
def replay(u: Empty, s: Position, p: Rows, y: ReplayOutputs) -> None:
    table = p.table
    last = table.shape[1] - 1
    k = min(s.sample, last)
    y.current, y.voltage, y.temperature, y.soc = table[0, k], table[1, k], table[2, k], table[3, k]
    y.held = table[4, k] > 0 or s.sample > last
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
