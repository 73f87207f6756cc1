"""Every kernel, translated: against Python on random inputs, and under compilers and sanitizers."""

import importlib
import inspect
import pkgutil
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import bdbattery as bb
from bdbattery import core
from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.plant import Plant
from bdbattery.blocks.reference import families, parameters_of
from bdbattery.blocks.sensors import TemperatureSensor
from bdbattery.blocks.system import TimeSeries
from bdbattery.diagrams.catalogue import builders
from bdbattery.engine.commands import Command
from bdbattery.engine.sources.loads import LoadCurrent

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")

ROOT = Path(__file__).parents[3]
STOCK = runpy.run_path(ROOT / "tests/engine/test_stock.py")
SAMPLES = 300
SANITIZED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
RANGES = {
    "voltage": (3.3, 4.1),
    "temperature": (0, 45),
    "capacity": (1.5, 2.5),
    "soc": (0.1, 0.9),
    "speed": (0, 30),
    "current": (-3, 2),
    "demand": (-3, 2),
    "resistance": (0.01, 0.05),
}
NEEDED = {
    "states": {"off": {}, "on": {"closed": 1}},
    "transitions": ["off -> on when key > 0.5 for 2 s", "on -> off after 3 s when abs(key) * 2 < 1"],
    "steps": "Discharge at 1 A for 20 s or until 3.35 V; Hold at 4 V for 9 s; Charge at 2 W for 1 h",
    "log": bb.Log(np.arange(9.0), np.ones(9), np.full(9, 3.7)),
}
KINDS = [kind for each in families().values() for kind in each if issubclass(kind, KernelBlock)]
FORMS = {kind.__name__: (kind, {}) for kind in KINDS if not {"rig", "header"} & {*parameters_of(kind)}} | {
    "pack": (Plant, {"parallel": 2, "heat_capacity_j_per_k": 40, "neighbour_w_per_k": 1}),
    "lagging": (TemperatureSensor, {"lag_s": 5}),
    "command": (Command, {"initial": 0.0}),
}
PERIODS = {"ffrls-aekf": 2.0, "dacdhf": 1.0}


def random_signal(d, name, port, random):
    values = random.uniform(*RANGES.get(port, (0, 1)), SAMPLES)
    values[random.integers(20, SAMPLES, 4)] = np.nan
    return d.add(TimeSeries, name, source=values, every_s=1.0).value


def exported(folder, precision, seed):
    """Each block of the library alone, each of bdsim's that has a kernel, and two whole diagrams."""
    random = np.random.default_rng(seed)

    def build(d):
        for name, (kind, given) in FORMS.items():
            needed = {key: value for key, value in NEEDED.items() if key in parameters_of(kind)}
            block = d.add(kind, name, **needed, **given)
            for port in list(block.input_names):
                d.wire(block, **{port: random_signal(d, f"{port} of {name}", port, random)})
            d.record(**{f"{name}_{port}": block[n] for n, port in enumerate(block.output_names)})
        d.subsystem("stock", STOCK["every_form"])
        for name, period in PERIODS.items():
            d.subsystem(name, builders()[name], period=period)
        load = LoadCurrent(d.clock, 1, 0.03, name="load", bd=d.bd)
        d.wire(load, demand=d.current, current=d.current, voltage=d.voltage, power_limit=d.voltage)
        d.record(load=load)

    options = {"cell": "nasa-b0005", "true_soc0": 0.8, "seed": seed, "duration": SAMPLES}
    bb.export(
        build, folder, name="all", precision=precision, blocks=[*FORMS, *PERIODS, "stock", "load"], **options
    )
    return folder


@pytest.fixture(scope="module", params=["double", "single"])
def everything(request, tmp_path_factory):
    return request.param, exported(tmp_path_factory.mktemp(request.param), request.param, seed=0)


@pytest.mark.parametrize("everything", ["double"], indirect=True)
def test_every_kernel_gives_pythons_numbers_on_random_inputs(everything, check):
    assert check(everything[1]) == f"PASS: all on {SAMPLES} samples\n"


def test_no_kernel_is_left_out(everything):
    modules = [
        importlib.import_module(each.name) for each in pkgutil.walk_packages(core.__path__, "bdbattery.core.")
    ]
    functions = {
        each.py_func for module in modules for each in vars(module).values() if hasattr(each, "py_func")
    }
    steps = [each for each in functions if list(inspect.signature(each).parameters) == [*"uspy"]]
    assert len(steps) > 50
    code = (everything[1] / "all.c").read_text()
    names = [(each.__module__.rpartition(".")[2], each.__name__) for each in steps]
    assert {name for file, name in names if not re.search(rf"\b({file}_{name}|{name}_step)\(", code)} == {
        "run_c"
    }


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_it_compiles_with_no_warning(everything, compiler, build):
    precision, folder = everything
    promotion = ["-Wdouble-promotion"] * (precision == "single")
    build(
        folder,
        folder / "check/check.c",
        "-O1" if compiler == "gcc" else "-O0",
        "-Wshadow",
        *promotion,
        compiler=compiler,
    )


def test_it_has_no_heap_and_no_mutable_global_and_needs_only_math_and_string(everything, tool):
    tool("gcc", "-c", "-fno-pic", "-fno-stack-protector", everything[1] / "all.c", "-o", "all.o")
    symbols = [line.split()[-2:] for line in tool("nm", "all.o").splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert {name for kind, name in symbols if kind == "T"} == {
        "all_init",
        "all_step",
        "all_save",
        "all_restore",
    }
    allowed = (
        "mem(set|cpy|move)|(a?cos|sin|exp|expm1|floor|fmod|hypot|log|log1p|pow|rint|sqrt|copysign|fabs)f?"
    )
    assert [name for kind, name in symbols if kind == "U" and not re.fullmatch(allowed, name)] == []


@pytest.mark.parametrize("everything", ["single"], indirect=True)
def test_cppcheck_finds_nothing(everything, tool):
    checks = ["--enable=warning,style,performance,portability", "--std=c99", "--error-exitcode=1", "--quiet"]
    bb.export("recommended", "one", name="one")
    tool("cppcheck", *checks, "one/one.c")
    # A setting that one block reads stays in the struct of another that has one of its name.
    tool("cppcheck", *checks, "--suppress=unusedStructMember", everything[1] / "all.c")


def test_no_input_upsets_the_sanitizers(everything, build, tool):
    precision, folder = everything
    real = f"-DREAL={'float' if precision == 'single' else 'double'}"
    assert tool(build(folder, Path(__file__).with_name("hostile.c"), real, *SANITIZED)) == "survived\n"
