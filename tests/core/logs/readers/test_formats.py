"""One drive, as each cycler exports it."""

import gzip
import struct
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from bdbattery.core.errors import InputError
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log

START = datetime(2024, 3, 4, 23, 59, 10)


def stamp(t, form="%m/%d/%Y %I:%M:%S %p"):
    return f"{START + timedelta(seconds=t):{form}}"


def hms(t):
    return f"{t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}"


def state(i, words="CDR"):
    return words[0 if i > 0 else 1 if i < 0 else 2]


EXPORTS = {
    "BDF": ("test_time_second,voltage_volt,current_ampere,surface_temperature_celsius", "{t},{v},{i},21.5"),
    "BDF labels": (
        "Test Time / s,Voltage / V,Current / A,Ambient Temperature / degC,Surface Temperature T1 / degC",
        "{t},{v},{i},10,21.5",
    ),
    "Arbin": (
        "Data_Point,Date_Time,Test_Time(s),Step_Time(s),Current(A),Voltage(V),dV/dt(V/s),Aux_Temperature_2(C)",
        "1,\t{date},{t},0,{i},{v},0,21.5",
    ),
    "Basytec": (
        "~Resultfile from Basytec\n~Start of Test: 04.03.2024 23:59:10\n~\n"
        "~Time[h]\tDataSet\tt-Step[h]\tCommand\tU[V]\tI[A]\tT1[°C]\tState",
        "{h}\t1\t0\t{word}\t{v}\t{i}\t21.5\t3",
    ),
    "Basytec spaced": ("~Time[h] DataSet Command U[V] I[A] T1[°C]", "{h} 1 {word} {v} {i} 21.5"),
    "BioLogic": (
        "EC-Lab ASCII FILE\nNb header lines : 705\n\nI Range\t1 A\tAuto\n"
        + "Loop 0 from point number 0 to 9\n" * 700
        + "mode\tox/red\ttime/s\tcontrol/mA\tEwe/V\t<I>/mA\tTemperature/°C\t",
        "1\t0\t{t:.9E}\t5\t{v:.7E}\t{ma:.7E}\t2.15E+001",
    ),
    "Digatron": (
        "Measurement ID,549\nNominal Voltage,3.6\nNominal Current,0\n\0\n"
        "Time Stamp,Step,Status,Prog Time,Step Time,Voltage,Current,Temperature,\n,,,,,[V],[A],[C],",
        "{date},16,TABLE,{hms},00:00:01.000,{v},{i},21.5,",
    ),
    "Landt": (
        "cell model:,,,,\ntest: ,,,,\n"
        "channel_index,date_time_iso_string,test_time_s,current_A,voltage_V,temperature_1_C,step_name",
        "1,{date},{t},{i},{v},21.5,{word} CC,",
    ),
    "Maccor": (
        "Today's Date\t03/05/2024\nDate of Test:\t03/04/2024\n"
        "Rec#\tCyc#\tStep\tTestTime\tStepTime\tAmps\tVolts\tState\tES\tDPt Time\tTemp 1",
        "1\t0\t1\t  0d {hms}\t  0d 00:00:00\t{size}\t{v}\t{letter}\t0\t{date}\t21.5",
    ),
    "Maccor minutes": (
        "Rec,Cycle P,Step,Test (Min),Step (Min),Current [A],Voltage [V],MD,Temp 1",
        "1,0,1,{minutes},0,{size},{v},{letter},21.5",
    ),
    "NASA": (
        "Voltage_measured,Current_measured,Temperature_measured,Current_load,Voltage_load,Time",
        "{v},{i},21.5,2,3,{t}",
    ),
    "Neware": (
        "DataPoint,Step Type,Time,Total Time,Current(mA),Voltage(V),Date,V1(V),T1(℃)",
        "1,CC,00:00:00,{hms},{ma},{v},{date},0,21.5",
    ),
    "Novonix": (
        '[Summary]\nCapacity (Ah): 5\n[Protocol]\n{"a":"time","b":"current","c":"voltage"}\n[Data]\n'
        "Date and Time,Run Time (h),Step Time (h),Current (A),Potential (V),Circuit Temperature (°C),"
        "Temperature (°C)",
        "{date},{h},0,{i},{v},30,21.5",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("packed", [False, True])
def test_text_export(name, packed, drive, saved, read):
    header, form = EXPORTS[name]

    def row(t, i, v):
        times = {"t": t, "h": t / 3600, "minutes": t / 60, "hms": hms(t), "date": stamp(t)}
        states = {"letter": state(i), "word": state(i, ["Charge", "Discharge", "Pause"])}
        return form.format(i=i, v=v, ma=1000 * i, size=abs(i), **times, **states)

    data = drive.text(header, row).encode()
    log = read(saved(gzip.compress(data) if packed else data))
    drive.check(log)
    assert f"read as {name.split()[0]}" in log.notes[0]
    assert (log.temperature_c == 21.5).all()


@pytest.mark.parametrize("comma", [",", ", "])
def test_neware_rows_of_cycles_and_steps_are_skipped(comma, drive, saved, read):
    header = (
        "Cycle Index,Chg. Cap.(Ah),Chg. Time\n,Step Index,Step Type,Step Time,End Voltage(V)\n"
        ",,DataPoint,Time,Total Time,Current(A),Voltage(V)\n1,0.5,00:02:00"
    )

    def row(t, i, v):
        return ",2,CC,00:00:20,4.1\n" * (t % 20 == 0) + f",,1,{hms(t % 20)},{hms(t)},{i},{v}"

    log = read(saved(drive.text(header, row).replace(",", comma)))
    drive.check(log)
    assert "skipped 7 rows (the first is line 4)" in " ".join(log.notes)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ARBIN = ["Data_Point", "Test_Time(s)", "Date_Time", "Current(A)", "Voltage(V)"]


def test_arbin_workbook_runs_on_over_sheets(drive, tmp_path, read):
    rows = [[1, t, START + timedelta(seconds=t), i, v] for t, i, v in drive]
    path = workbook(
        tmp_path / "named.xls",
        Info=[["TEST REPORT"], ["Channel", "Start_DateTime"], [8, START]],
        Channel_1=[ARBIN, *rows[:40]],
        Channel_1_2=[ARBIN, *rows[40:]],
        Statistics=[["Cycle_Index", *ARBIN[1:]], rows[-1]],
        Empty=[],
    )
    drive.check(read(path))


def test_another_channel_is_not_joined_on(drive, tmp_path, read):
    rows = [ARBIN, *([1, t, START, i, v] for t, i, v in drive)]
    drive.check(read(workbook(tmp_path / "two.xlsx", A=rows, B=rows), "left out sheet 'B'"))


@pytest.mark.parametrize(
    "time", [lambda t: timedelta(seconds=t), lambda t: START + timedelta(seconds=t), lambda t: f"{t}", hms]
)
def test_workbook_with_a_title_and_any_kind_of_time(time, drive, tmp_path, read):
    rows = [["Cell 7"], [], [None, "Time", "Current\n(A)", "Voltage\n(V)"]]
    rows += [[None, time(t), i, str(v).replace(".", ",") if t % 4 else v] for t, i, v in drive]
    drive.check(read(workbook(tmp_path / "typed.xlsx", Data=rows)))


def test_typed_thousands_among_a_workbooks_numbers(drive, tmp_path, read):
    def typed(value):
        return f"{value:,g}".translate(str.maketrans(",.", ".,")) if abs(value) >= 1000 else value

    rows = [[t, typed(1000 * i), typed(1000 * v)] for t, i, v in drive]
    drive.check(read(workbook(tmp_path / "typed.xlsx", Data=[["t", "I (mA)", "U (mV)"], *rows])))


def test_a_stray_cell_far_out_is_refused_before_it_fills_the_memory(drive, tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "far.xlsx", Data=[["t", "i", "v"], *drive]))
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="XFD1048576"):
        read_log(tmp_path / "far.xlsx")


def test_parquet(drive, tmp_path, read):
    columns = {"Test Time / s": drive.time.astype(int), "Current / A": drive.current.astype("f4")}
    pd.DataFrame(columns | {"Voltage / V": drive.voltage}).to_parquet(tmp_path / "log")
    drive.check(read(tmp_path / "log"))


def test_panasonic_struct(drive, tmp_path, read):
    meas = {"Time": drive.time, "Current": drive.current, "Voltage": drive.voltage, "Ah": 1 + drive.charge}
    meas |= {"Chamber_Temp_degC": np.full(60, 10), "Battery_Temp_degC": np.full(60, 12.5)}
    meas["TimeStamp"] = np.array([stamp(t) for t in drive.time], dtype=object)
    savemat(tmp_path / "log.mat", {"meas": meas}, oned_as="column", do_compression=True)
    log = read(tmp_path / "log.mat")
    drive.check(log)
    np.testing.assert_allclose(log.charge_ah, drive.charge, atol=1e-12)
    assert (log.temperature_c == 12.5).all()


def test_nasa_records_are_joined_by_date(drive, tmp_path, read):
    def record(kind, rows, minute):
        data = {"Time": drive.time[rows] - 60 * minute, "Temperature_measured": np.full(30, 24.0)}
        data |= {"Current_measured": drive.current[rows], "Voltage_measured": drive.voltage[rows]}
        return kind, [2008, 4, 2, 13, minute, 5], data

    records = [
        record("discharge", slice(30), 0),
        ("impedance", [], {"Re": 1}),
        record("charge", slice(30, 60), 1),
    ]
    cycle = np.array(records, dtype=[("type", "O"), ("time", "O"), ("data", "O")])
    savemat(tmp_path / "B0099.mat", {"B0099": {"cycle": cycle}})
    drive.check(read(tmp_path / "B0099.mat"))


def test_plain_matlab_variables(drive, tmp_path, read):
    savemat(tmp_path / "log.mat", {"t": drive.time, "I": drive.current, "V": drive.voltage, "T": 25.0})
    drive.check(read(tmp_path / "log.mat"))


def neware_records(drive):
    """Each row's number, step, status and milliseconds since the row before its step."""
    for index, (t, i, v) in enumerate(drive):
        step = index // 10
        yield index + 1, step + 1, state(i, [1, 2, 4]), round(1000 * (t - max(0, 20 * step - 2))), v, i


def test_neware_nda(drive, saved, read):
    pytest.importorskip("NewareNDA")
    data = b"NEWARE".ljust(14, b"\0") + b"\x1d" + bytes(100)
    for index, step, status, ms, v, i in neware_records(drive):
        fields = (0x55, index, 0, step, status, ms, round(1e4 * v), round(1e4 * i), 2024, 3, 4, 0, 0, 0, 6000)
        data += struct.pack("<HIIHBxQii40xH5Bxi4x", *fields)
    drive.check(read(saved(data)))


def test_neware_ndax(drive, tmp_path, read):
    pytest.importorskip("NewareNDA")
    data = b"\1\0\2".ljust(517, b"\0")
    for index, step, status, ms, v, i in neware_records(drive):
        fields = (index, 0, step, status, ms, round(1e4 * v), round(1e4 * i), 2024, 3, 4, 0, 0, 0, 6000)
        data += b"\x55ABCDEFG" + struct.pack("<IIBB5xQii36xH5Bi8x", *fields)
    with zipfile.ZipFile(tmp_path / "log.ndax", "w") as archive:
        archive.writestr("data.ndc", data)
    drive.check(read(tmp_path / "log.ndax"))


def test_neware_binary_names_its_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "NewareNDA.NewareNDA", None)
    with pytest.raises(InputError, match=r"bdbattery\[neware\]"):
        read_log(saved(b"NEWARE" + bytes(100)))


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.astype(str),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.set_index("time"),
        lambda frame: frame.assign(time=pd.to_timedelta(frame["time"], "s")),
        lambda frame: frame[["current", "voltage"]].set_index(
            pd.date_range(START, periods=60, freq="2s", tz="CET")
        ),
        lambda frame: {name: frame[[name]].to_numpy() for name in frame},
    ],
)
def test_from_python(shape, drive, read):
    drive.check(read(shape(pd.DataFrame(vars(drive)))))


def test_the_callers_arrays_are_left_alone(drive, read):
    turned = -drive.current
    log = read(vars(drive) | {"current": turned}, sign="discharge-positive")
    log.voltage_v[:] = 0
    assert turned[10] == 2.5 and drive.voltage.all()


def test_a_log_is_returned_as_it_is(drive):
    log = Log(drive.time, drive.current, drive.voltage)
    assert read_log(log) is log
