import math
import re
import runpy
import zlib
from pathlib import Path

import firmware as benchmark
import pytest

import bdbattery as bb
from bdbattery.blocks.c_code import CCode
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import TimeSeries

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
EXAMPLES = benchmark.EXAMPLES


@pytest.mark.parametrize("precision", benchmark.MOST_POINTS)
@pytest.mark.parametrize("name", benchmark.NAMES)
def test_each_diagram_follows_python_on_a_real_drive(name, precision, data, tmp_path, tool):
    tool("cc", "--version")
    assert (
        benchmark.on_a_drive(name, precision, tmp_path, benchmark.DRIVES[0]).largest
        < benchmark.MOST_POINTS[precision]
    )


@pytest.mark.parametrize("name", ["coulomb", "recommended"])
def test_a_month_in_single_precision_loses_no_charge(name, tmp_path, tool):
    tool("cc", "--version")
    assert benchmark.over_a_month(name, tmp_path).largest < 0.1


def test_recommended_passes_its_vectors_on_a_cortex_m_and_fits_there(tmp_path, tool):
    tool("arm-none-eabi-gcc", "--version"), tool("qemu-system-arm", "--version")
    cost = benchmark.on_cortex_m("recommended", tmp_path)
    assert 5000 < cost.flash < benchmark.MOST_FLASH
    assert 100 < cost.stack < benchmark.MOST_RAM - cost.state
    program = benchmark.CORTEX_M["build_for_cortex_m"](tmp_path / "a.elf", "gauge.c", "check/check.c")
    assert benchmark.CORTEX_M["emulate"](program).endswith("PASS: gauge on 1000 samples\n")


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_check_program_fails_on_a_wrong_table(precision, check, tmp_path):
    bb.export("ekf", tmp_path, name="soc", precision=precision)
    assert "PASS" in check(tmp_path)
    source = tmp_path / "soc.c"
    source.write_text(source.read_text().replace(".capacity_ah = 2.9", ".capacity_ah = 2.8"))
    assert "soc is outside its tolerance" in check(tmp_path, status=1)


def test_two_exports_share_a_program_and_a_state_outlives_only_its_own_power_cycle(
    cli, build, tool, tmp_path
):
    for name, diagram in (("one", "ekf"), ("two", "ukf")):
        assert cli("export", diagram, "--name", name, "-o", ".")[0] == 0
    Path("main.c").write_text("""
        #include <stdio.h>
        #include "one.h"
        #include "two.h"
        int main(void) {
            one_state a, again; two_state b; one_saved saved;
            one_inputs x = {0, 3.7, 25}; two_inputs y = {0, 3.7, 25}; one_outputs p; two_outputs q;
            one_init(&a); two_init(&b); one_init(&again);
            one_step(&a, &x, &p); two_step(&b, &y, &q);
            one_save(&a, &saved);
            printf("%f %f %lu %d", p.soc, q.soc, (unsigned long)saved.checksum, one_restore(&again, &saved));
            saved.state.filter.x[0] += 1e-9;
            printf(" %d", one_restore(&again, &saved));
            one_save(&a, &saved);
            saved.version = TWO_VERSION;
            printf(" %d ", one_restore(&again, &saved));
            for (unsigned i = 0; i < sizeof a; i++) printf("%02x", ((unsigned char *)&again)[i]);
            return 0;
        }
    """)
    first, second, checksum, *restored, state = tool(build(tmp_path)).split()
    at_rest = bb.Log([0, 1], [0, 0], [3.7, 3.7], temperature_c=[25, 25])
    from_the_voltage = [bb.run(diagram, log=at_rest)["soc"][0] for diagram in ("ekf", "ukf")]
    assert [float(first), float(second)] == pytest.approx(from_the_voltage, abs=1e-6)
    assert restored == ["1", "0", "0"]
    assert int(checksum) == zlib.crc32(bytes.fromhex(state))


def test_a_whole_bms_put_back_as_c_gives_the_same_run(tool, tmp_path):
    tool("cc", "--version")
    options = {"profile": "us06", "duration": 900, "set": {"plant.series": 3, "plant.soc_spread": 0.1}}
    bb.export(EXAMPLES / "bms.py", tmp_path, name="bms", **options)

    def as_c(d):
        bms = d.add(CCode, "bms", header="bms.h", demand=d.demand, **d.measurements)
        d.drive(demand=bms.demand, bleed=bms.bleed)
        d.record(soc=bms.soc, bleed=bms.bleed)

    original, again = bb.run(EXAMPLES / "bms.py", **options), bb.run(as_c, **options)
    assert original["bleed"].any()
    for name in ("soc", "soc_true", "current_true_ampere", "bleed"):
        assert again[name] == pytest.approx(original[name], abs=1e-8), name


def test_rates_strings_and_a_part_of_a_system(check, tmp_path):
    small = {"plant.series": 3, "plant.parallel": 1}
    bb.export(
        EXAMPLES / "precharge.py", tmp_path, name="bms", blocks=["sequence", "filter"], set=small, duration=3
    )
    assert check(tmp_path) == "PASS: bms on 3000 samples\n"
    header = Path("bms.h").read_text()
    assert re.search(r"voltage\[3\]; /\* V \*/.*double key;.*link_gap;.*sequence_main;", header, re.S)
    assert "#define BMS_PERIOD_S 0.001" in header


def test_the_world_stays_outside_and_a_users_kernel_is_translated(check, tmp_path):
    def build(d):
        runpy.run_path(EXAMPLES / "own_filter.py")["build"](d)
        d.record(wanted=d.add("GAIN", "twice", d.add(TimeSeries, "speed").value, K=2))

    bb.export(build, tmp_path, name="own")
    assert "PASS" in check(tmp_path)
    assert "speed_value;" in Path("own.h").read_text()


def test_a_block_that_would_raise_is_named_by_the_step(build, tool, tmp_path):
    def table(d):
        d.record(limit=d.add("INTERPOLATE", "table", d.voltage, x=[2, 5], y=[0, 1]))

    bb.export(table, tmp_path, name="t")
    Path("main.c").write_text("""#include "t.h"
        int main(void) { t_state s; t_inputs in = {0, 6, 25}; t_outputs out;
            t_init(&s); return t_step(&s, &in, &out); }
    """)
    tool(build(tmp_path), status=1)
    assert "1: table" in Path("t.h").read_text()


def test_names_stay_text(check, tmp_path):
    awkward = [
        "*/ #error /*",
        "/\\\n* ??/",
        "int",
        "9 lives",
        "τ°",
        'a"b',
        "a_b",
        "NAN",
        "sample",
        "in",
        "x" * 300,
    ]

    def build(d):
        for name in awkward:
            d.record(**{name: d.add(EKF, name, **d.measurements).soc})

    build.__name__ = "*/ #error ??/\n#error"
    cell = bb.load_cell("calce-20r").changed(name='*\\\n/ #error <&"')
    bb.export(build, tmp_path, name="a", cell=cell, duration=5)
    assert "PASS" in check(tmp_path)


def test_exporting_needs_no_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert [path.name for path in bb.export("coulomb", "c", name="q")] == [
        "q.h",
        "q.c",
        "check.c",
        "vectors.h",
    ]


@pytest.mark.parametrize(
    ("diagram", "options", "words"),
    [
        (EXAMPLES / "car.py", {}, r"block derate, at .*car\.py, line \d+: it is a Python function"),
        (
            lambda d: d.record(x=d.add("FUNCTION", "f", d.current, func=math.sin)),
            {},
            "block f: it is a Python",
        ),
        (lambda d: None, {}, "nothing to export"),
        (
            lambda d: (d.record(x=d.add("GAIN", "a", d.current, K=2)), d.add("GAIN", "b", d.current, K=3)),
            {"blocks": ["a", "b"]},
            "b has nothing to export",
        ),
        ("ekf", {"name": "a;b"}, "the name must be"),
        ("ekf", {"name": "math"}, "the name must be"),
        ("ekf", {"precision": "half"}, "unknown precision"),
        ("ekf", {"blocks": ["filtre"]}, "Did you mean 'filter'"),
        ("ekf", {"blocks": ["plant", "filter"]}, "exported alone"),
        ("ekf", {"rig": "rig.toml"}, "never starts a bench"),
        ("plant", {"soc0": 0.0}, "The plant takes --true-soc0"),
        ("ekf", {"series": 3}, "give --set plant.series=3"),
        ("ekf", {"twin": True}, "twin is for a run"),
        ("ekf", {"live": True}, "live is for a run"),
        ("ekf", {"duration": 1e7}, "the limit is 5,000,000"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_nothing_is_written(diagram, options, words):
    with pytest.raises(bb.InputError, match=words):
        bb.export(diagram, "c", **{"name": "a"} | options)
    assert not Path("c").exists()
