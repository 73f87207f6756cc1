import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

import bdbattery as bb


@pytest.fixture(autouse=True)
def _has_a_compiler(tool):
    tool("cc", "--version")


def simulated(path, step_s=1.0, **inputs):
    """Row k has the outputs of sample k, which the unit shows at the end of that step."""
    samples = len(next(iter(inputs.values())))
    table = np.rec.fromarrays([np.arange(samples, dtype=float), *inputs.values()], names=["time", *inputs])
    return fmpy.simulate_fmu(path, input=table, stop_time=samples, output_interval=step_s)[1:]


@pytest.mark.parametrize("precision", ["single", "double"])
def test_an_estimator_is_valid_and_follows_python(precision):
    options = {"profile": "us06", "soc0": 0.6, "duration": 900}
    bb.export("recommended", "gauge.fmu", name="gauge", precision=precision, **options)
    assert validate_fmu("gauge.fmu") == []
    run = bb.run("recommended", **options)
    readings = {
        "current": "current_ampere",
        "voltage": "voltage_volt",
        "temperature": "surface_temperature_celsius",
    }
    found = simulated("gauge.fmu", **{name: run[signal] for name, signal in readings.items()})
    assert found["soc"] == pytest.approx(run["soc"], abs=1e-3)
    assert found["voltage_model_volt"] == pytest.approx(run["voltage_model_volt"], abs=1e-4)


def test_the_plant_is_valid_and_follows_python_at_any_communication_step(cli):
    pack = {"plant.series": 2, "plant.soc_spread": 0.1, "plant.heat_capacity_j_per_k": 45}
    flags = [word for key, value in pack.items() for word in ("--set", f"{key}={value}")]
    assert cli("export", "plant", *flags, "--name", "pack", "-o", "pack.fmu")[0] == 0
    assert validate_fmu("pack.fmu") == []
    run = bb.run("coulomb", profile="us06", duration=600, set=pack)
    for step_s, rows in ((1.0, slice(None)), (0.25, slice(None, None, 4))):
        found = simulated("pack.fmu", step_s, demand=run["demand_ampere"])[rows]
        assert found["voltage[2]"] == pytest.approx(run["voltage_true_volt"][:, 1], abs=1e-4)
        assert found["soc[1]"] == pytest.approx(run["soc_true"][:, 0], abs=1e-3)
        assert found["temperature[1]"] == pytest.approx(run["temperature_true_celsius"][:, 0], abs=1e-3)


def test_two_instances_keep_apart_and_one_can_go_back(tmp_path):
    bb.export("plant", "cell.fmu", name="cell")
    description, folder = (
        fmpy.read_model_description("cell.fmu"),
        fmpy.extract("cell.fmu", tmp_path / "unzipped"),
    )
    at = {each.name: [each.valueReference] for each in description.modelVariables}
    units = [
        FMU2Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier="cell", instanceName=n)
        for n in "ab"
    ]
    for unit, amperes in zip(units, (-2.9, -1.45), strict=True):
        unit.instantiate()
        unit.setupExperiment(startTime=100.0)
        unit.enterInitializationMode()
        unit.exitInitializationMode()
        unit.setReal(at["demand"], [amperes])
    start = units[0].getFMUState()
    for unit in units:
        unit.doStep(100.0, 361.0)
    assert [unit.getReal(at["soc"])[0] for unit in units] == pytest.approx([0.9, 0.95])
    units[0].setFMUState(start)
    units[0].doStep(100.0, 37.0)
    assert units[0].getReal(at["soc"]) == pytest.approx([0.99])
    with pytest.raises(Exception, match="fmi2SetReal"):
        units[0].setReal(at["soc"], [0.5])


def test_without_a_compiler_it_has_sources_that_compile_cleanly(monkeypatch, tool, tmp_path):
    cell = bb.load_cell("calce-20r").changed(name='"/><x & \x01')
    with monkeypatch.context() as patch, pytest.warns(bb.BatteryWarning, match="only sources"):
        patch.setenv("PATH", "")
        bb.export("ekf", "a.fmu", name="a", cell=cell)
    assert validate_fmu("a.fmu") == []
    zipfile.ZipFile("a.fmu").extractall()
    assert not (tmp_path / "binaries").exists()
    for compiler in ("gcc", "clang"):
        tool(
            compiler,
            "-std=c99",
            "-Wall",
            "-Wextra",
            "-Werror",
            "-pedantic",
            "-c",
            "sources/a.c",
            "sources/a_fmi.c",
        )
