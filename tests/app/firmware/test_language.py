"""The translation against numba, on kernels that use Python in awkward ways."""

import random
import textwrap
from pathlib import Path

import pytest

import bdbattery as bb

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
MODEL = """
import math
from typing import NamedTuple
import numba
import numpy as np
from bdbattery.blocks import KernelBlock
from bdbattery.blocks.system import TimeSeries
from bdbattery.core.native import Kernel, Matrix, Struct, Vector, jit, scratch

GAIN, TABLE, ORDER = 1.5, np.array([[1.0, 2, 3], [4, 5, 6]]), (2, 0, 1)
gamma, DEBUG = np.array([-2.0, 0, 0.5, 2]), False

class Inputs(Struct):
    a: float
    b: float
    mode: int
    is_on: bool

class State(Struct):
    calls: int
    default: float
    seed: int
    copied: int
    ticks: int
    ring_len: int = 4
    ring: Vector = np.arange(5.0)
    grid: Matrix = np.ones((2, 3))

class Outputs(Struct):
    out: Vector = np.zeros({count})

class Point(NamedTuple):
    x: float
    y: float

@jit
def bump(s, by=1.0):
    s.default += by
    return s.default

@jit
def split(x):
    if x > 0:
        return 1, True
    return x, False

def scaling(gain):
    @numba.njit
    def scaled(x, unused=0):
        x = float(x)
        return gain * x
    return scaled

twice, thrice = scaling(2), scaling(3.0)

@jit
def sometimes(x):
    if x > 0:
        return x

@jit
def again(x):
    return again(x - 1) if x > 0 else 0.0

@jit
def step(u, s, p, y):
    a, b, out = u.a, u.b, y.out
    m, n = (int(3 * a), int(2 * b)) if math.isfinite(a + b) else (1, -2)
{body}

def build(d):
    values = np.random.default_rng(0).choice([*np.linspace(-3, 3, 25), 0.37, -1.11, np.nan], (2, 200))
    a, b = (d.add(TimeSeries, name, source=each, every_s=1.0).value for name, each in zip("ab", values))
    block = KernelBlock(d.clock, Kernel(step, Inputs(), State(), State(), Outputs()), name="own", bd=d.bd)
    d.wire(block, a, b, b, a)
    d.record(out=block.out)
"""
AWKWARD = """
out[0] = s.default + bump(s) * bump(s, by=-0.5) - s.default
out[1] = (a > 0 and bump(s) - bump(s) < 0) + math.atan2(bump(s), bump(s, -0.75))
s.default *= 0.5
s.ring[m % 5], s.ring[n % 5] = s.ring[n % 5] + 1, s.ring[m % 5]
for i in range(5):
    out[2] += s.ring[i - 1] * i
out[3] = s.ring[-2] + s.ring[1:-1].sum() + s.ring[n:].sum() + s.grid[1].max() + TABLE[m % 2, ORDER[n % 3]]
total, carried = 0, 0.0
for k in range(4, -1, -2):
    total += a * k
    k = 7
out[4] = total + k
limit = 3
for j in range(limit):
    limit -= 1
    if j == m:
        continue
    if j > 0:
        out[5] += carried
    carried = j + b
size, unused = split(a)
out[6] = size + Point(y=m, x=a).y + Point(b, 2.0)[1]
row, other = (s.grid[0], 1) if b > 0 else (s.ring, 2)
row[len(row) - 1] = other
window = scratch(6)[:4].reshape(2, 2)
window[:] = GAIN
s.grid[1][:] = s.ring[:3]
out[7] = window.sum() + s.grid.mean() + s.grid.shape[1]
s.calls += 2**29
out[8] = s.calls // 1000
while n < 2 and bump(s) + bump(s) < 20:
    n += 1
for place, value in enumerate(s.ring):
    out[9] += place * value + n
int_, float_ = a or b, (a > 0) + (b > 0)
out[10] = int_ + float_ + round(a * 2.5) if math.isfinite(a) else -(-GAIN)
"""
ORDINARY = """
out[0] = np.sign(a) + np.minimum(a, 1) + math.radians(a) * math.pi + np.square(m) + pow(a, 3)
out[1] = np.maximum(0.5, b) + min(math.asinh(a), float("inf"))
out[2] = np.interp(a, gamma, p.ring[:p.ring_len])
s.ring[1:] = s.ring[:-1]
s.ring[0] = a
out[3] = np.argmax(s.ring) + 10 * s.ring.argmin()
out[4] = max(s.ring) - min(s.ring) + max((a, 1.0))
out[5] = np.dot(gamma, s.ring[1:]) + gamma @ gamma
if DEBUG:
    out[6] = -1
elif m in (1, 2):
    out[6] = twice(a)
elif GAIN > 1:
    out[6] = thrice(a) + (n not in ORDER) + ~(a > 0)
else:
    out[6] = -2
_x, x, return_a = a, b, 0.0
return_a += _x - x
out[7] = return_a + (u.mode if math.isfinite(b) else 0) + u.is_on
first, second, idle = a, b, scratch(2)
idle[0] = 1.0
first, second = second, first
out[8] = first + (0 < bump(s) < 100) + s.default + p.ring[int(b if b > -9 else 0)] + p.ring[n // 2]
s.seed = (s.seed * 1103515245 + 12345) % 2**31
s.ticks = s.ticks + 2**29 if m else s.ticks
s.copied = s.ticks
out[9], out[10] = s.seed, s.copied
out[11] = (1 << (m + 40)) % 1001 + (math.floor(m / 2) & 1)
"""


def exported(body, count=1, **options):
    Path("model.py").write_text(MODEL.format(body=textwrap.indent(body.strip(), "    "), count=count))
    bb.export("model.py", "c", name="own", duration=200, **options)
    return Path("c")


def expression(choose, depth, is_whole=False):
    if not depth:
        return choose(["m", "n", "2", "-3", "(a > b)"] if is_whole else ["a", "b", "m", "GAIN", "0.5", "-2"])
    forms = ["{0} + {1}", "{0} - {1}", "{0} * {1}", "-{0}", "abs({0})", "min({0}, {1})", "max({0}, {1})"]
    forms += ["{0} // 2", "{0} % -3", "{0} if {1} < a <= 2 else {1}", "{0} if not b or {1} == 0 else 1"]
    forms += (
        ["{0} // {1}", "{0} % {1}"] if is_whole else ["{0} / {1}", "{0} ** 2", "math.copysign(1.0, a) * {0}"]
    )
    form = choose(forms)
    return form.format(*(f"({expression(choose, choose(range(depth)), is_whole)})" for _ in "01"))


def test_statements_keep_pythons_meaning(check):
    folder = exported(AWKWARD, 11)
    assert check(folder, "-O2", "-fsanitize=address,undefined") == "PASS: own on 200 samples\n"


def test_what_users_reach_for_keeps_its_meaning_and_compiles_cleanly(check, tool):
    sanitized = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    assert check(exported(ORDINARY, 12), *sanitized) == "PASS: own on 200 samples\n"
    bb.export("model.py", "c", name="own", duration=1, precision="single")
    for compiler in ("gcc", "clang"):
        tool(compiler, *STRICT, "-Wdouble-promotion", "-O2", "-c", "c/own.c")


@pytest.mark.parametrize("seed", range(2))
def test_random_expressions_keep_pythons_meaning(seed, check):
    choose = random.Random(seed).choice
    body = "\n".join(f"out[{i}] = {expression(choose, 3, is_whole=i % 3 == 0)}" for i in range(60))
    assert check(exported(body, 60), "-Wno-tautological-compare") == "PASS: own on 200 samples\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("print(a)", "this call of `print`"),
        ("out[0] = np.zeros(3)[0]", "this call of `np.zeros`"),
        ("out[0] = (s.ring * 2)[0]", "only single numbers"),
        ("out[0] = [a, b][0]", r"`\[a, b\]` has no translation"),
        ("assert a > 0", "`assert a > 0` has no translation"),
        ("out[int(bump(s))] += 1", "this index changes the state"),
        ("s.ring[:] = s.grid[0][:1]", "the two arrays differ in size"),
        ("out[0] = s.grid[:, 0].sum()", "a slice can be only of the first index"),
        ("p.default = a", "it changes settings"),
    ],
)
def test_what_c_cannot_do_is_refused_with_its_block_file_and_line(line, words):
    number = MODEL.splitlines().index("{body}") + 1
    with pytest.raises(bb.InputError, match=rf"block own, at \S*model.py, line {number}: {words}"):
        exported(line, 2)


@pytest.mark.parametrize(
    ("line", "words"), [("again(a)", "again calls itself"), ("sometimes(a)", "a number on every path")]
)
def test_a_function_that_c_cannot_have_is_refused(line, words):
    with pytest.raises(bb.InputError, match=words):
        exported(line, 2)
