"""One table, as people, Windows and spreadsheets save it, and with the faults that loggers leave."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from bdbattery.core.errors import BatteryWarning, InputError
from bdbattery.core.logs.readers import delimited, read_load, read_log


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


def below_header(line):
    return lambda text: text.replace("\n", f"\n{line}\n", 1)


def european(text):
    return text.replace(",", ";").replace(".", ",")


quoted = each_line(lambda line: '"' + line.replace(",", '","') + '"')

FORMS = {
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
    "NUL padding": lambda text: text + "\0" * 5000,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces": lambda text: text.replace(",", "   "),
    "columns lined up": lambda text: text.replace("Time", "Test Time").replace(",", "    "),
    "remark at the side": lambda text: re.sub(r"(?m)^(2\.0,.*)$", r"\1,,mass,45", text),
    "space after comma": lambda text: text.replace(",", ", "),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "quoted decimal commas": lambda text: quoted(text).replace(".", ","),
    "quoted fields": quoted,
    "quoted fields after spaces": lambda text: quoted(text).replace('","', '", "'),
    "quoted lines": each_line(lambda line: f'"{line}"'),
    "quoted lines of quoted fields": lambda text: each_line(lambda line: f'"{line}"')(
        quoted(text).replace('"', '""')
    ),
    "separator line": lambda text: "sep=;\n" + european(text),
    "title": lambda text: "Time, current and voltage of cell 7\n\n" + text,
    "preamble": lambda text: 'Cell,18650 3" lead\nVoltage,3.6,Current,2,Time,100\n,,\n' + text,
    "commented header": lambda text: "# made by a script\n# " + text,
    "comment among rows": below_header("# started"),
    "underlined names": below_header("---,---,---"),
    "upper case": str.upper,
    "lower case": str.lower,
    "blank rows": lambda text: "\n\n" + text.replace("\n", "\n\n") + ",,\n , , \n",
    "trailing commas": each_line(lambda line: line + ",,"),
    "empty first columns": each_line(lambda line: ",," + line),
    "index column": lambda text: "".join(f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "wrapped names": lambda text: re.sub(r"(\w+) (\(\w+\))", r'"\1\n\2"', text),
    "note over two lines": each_line(lambda line: line + ',"a,\nb"'),
    "typographic minus": lambda text: text.replace("-", "−"),
    "plus signs": lambda text: re.sub(r",(\d)", r",+\1", text),
}


@pytest.mark.parametrize("form", FORMS)
def test_log_in_any_form(form, drive, saved, read):
    drive.check(read(saved(FORMS[form](drive.text()))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_profile_in_any_form(form, drive, saved):
    load = read_load(saved(FORMS[form](drive.text("Time (s),Current (A)", lambda t, i, v: f"{t},{i}"))))
    assert (list(load.time_s), list(load.values), load.unit) == (list(drive.time), list(drive.current), "A")


@pytest.mark.parametrize("form", FORMS)
def test_blocks_may_end_anywhere(form, drive, saved, read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 512)
    drive.check(read(saved(FORMS[form](drive.text()), "utf-16")))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
)
def test_encodings(encoding, drive, saved, read):
    text = drive.text("Time (s),Current (A),Voltage (V),T (°C),Note", lambda t, i, v: f"{t},{i},{v},20,été")
    log = read(saved(text, encoding))
    drive.check(log)
    assert (log.temperature_c == 20).all()


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("时间(s),电流(A),电压(V)", "gbk"),
        ("Время (s),Ток (A),Напряжение (V)", "cp1251"),
        ("時間(s),電流(A),電圧(V)", "cp932"),
        ("Zeit [s],Strom [A],Spannung [V]", "cp1252"),
    ],
)
def test_other_languages(header, encoding, drive, saved, read):
    drive.check(read(saved(drive.text(header), encoding)))


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        ("time,current,voltage", (1, 1, 1)),
        ("t,I,V", (1, 1, 1)),
        ("Time（s）,Current（mA）,Voltage（V）", (1, 1000, 1)),
        ("s,battery_i,V1", (1, 1, 1)),
        ("Time,Current (mA DC),Ewe (V vs. Li)", (1, 1000, 1)),
        ("Time (s),Amps,Volts", (1, 1, 1)),
        ("time_ms,current_mA,voltage_mV", (1000, 1000, 1000)),
        ("timeMs,currentMA,voltageMV", (1000, 1000, 1000)),
        ("TIME_MS,CURRENT_MA,VOLTAGE_MV", (1000, 1000, 1000)),
        ("Time [h],I [µA],U [V]", (1 / 3600, 1e6, 1)),
        ("Elapsed time in min,Pack current / mA,Cell 1 voltage (mV)", (1 / 60, 1000, 1000)),
        ("time_hours,batt_mA,batt_mV", (1 / 3600, 1000, 1000)),
        ("millis,current_mA,busVoltage_V", (1000, 1000, 1)),
        ("Time,Current,Voltage\nmin,mA,mV", (1 / 60, 1000, 1000)),
        ("Time,Current,Voltage\n(hours),(mA),(V)", (1 / 3600, 1000, 1)),
        ("Time,Current,Voltage\nseconds,mA,volts", (1, 1000, 1)),
    ],
)
def test_names_and_units(header, scales, drive, saved, read):
    text = drive.text(header, lambda *values: ",".join(map(str, np.multiply(values, scales))))
    drive.check(read(saved(text)))


def test_options_name_columns_and_units(drive, saved, read):
    text = drive.text("a,b,c,Current,d", lambda t, i, v: f"{t / 60},{-1000 * i},{v},0,300")
    columns = {"time": "a", "current": "B", "voltage": "c", "temperature": "d"}
    units = {"time": "min", "current": "mA", "temperature": "K"}
    log = read(saved(text), columns=columns, units=units, sign="discharge-positive")
    drive.check(log)
    assert log.temperature_c == pytest.approx(26.85)


def test_volts_that_are_millivolts(drive, saved, read):
    drive.check(read(saved(drive.text(row=lambda t, i, v: f"{t},{i},{1000 * v}")), "taken as mV"))


def test_hours_without_a_unit_are_doubted(drive, saved, read):
    read(saved(drive.text("Time,Current,Voltage", lambda t, i, v: f"{t / 3600},{i},{v}")), "--unit time=h")


@pytest.mark.parametrize(("marks", "delimiter"), [(",.", "\t"), (".,", ";"), (" ,", ";"), ("'.", ";")])
def test_marks_between_thousands(marks, delimiter, drive, saved, read):
    def row(t, i, v):
        return f"{t:,.1f}|{1000 * i:,.0f}|{1000 * v:,.1f}".translate(str.maketrans(",.|", marks + delimiter))

    drive.check(read(saved(drive.text(delimiter.join(["t (s)", "I (mA)", "U (mV)"]), row))))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f+01:00",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%d%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%Y年%m月%d日 %H:%M:%S:000",
        "%H:%M:%S",
        "%I:%M:%S %p",
        "%M:%S.%f",
        "%d.%m.%Y,%H:%M:%S",
    ],
)
def test_date_stamps_across_midnight(form, drive, saved, read):
    start = datetime(2024, 3, 4, 23, 59, 10)
    header = "Date," * ("," in form) + "Time,Current,Voltage"
    log = read(saved(drive.text(header, lambda t, i, v: f"{start + timedelta(seconds=t):{form}},{i},{v}")))
    drive.check(log, start=log.time_s[0])


def test_stamps_that_a_spreadsheet_cut_to_the_minute(drive, saved, read):
    drive.time = 4.0 * np.arange(60)
    start = datetime(2024, 3, 14, 9, 0, 20)
    text = drive.text("Date,I,V", lambda t, i, v: f"{start + timedelta(seconds=t):%m/%d/%Y %H:%M},{i},{v}")
    drive.check(read(saved(text), "ticks only every 60 s"), start=20)


@pytest.mark.parametrize("start", [1, -30, 1.7e9])
def test_time_keeps_its_origin(start, drive, saved, read):
    drive.check(read(saved(drive.text(row=lambda t, i, v: f"{t + start},{i},{v}"))), start)


@pytest.mark.parametrize(("form", "start"), [("{:.9E}", 0), ("{:.12f}", 2010.1111)])
@pytest.mark.parametrize("mark", ".,")
def test_a_number_is_not_taken_for_a_date(form, start, mark, drive, saved, read):
    text = drive.text("t (h);I;V", lambda t, i, v: f"{form.format(start + t / 3600)};{i};{v}") + "end;;\n"
    drive.check(read(saved(text.replace(".", mark)), "dropped 1 row"), start=3600 * start)


def test_a_spreadsheets_days(drive, saved, read):
    log = read(
        saved(drive.text("Time,I,V", lambda t, i, v: f"{45382.5 + t / 86400},{i},{v}")), "dates in days"
    )
    drive.check(log, start=45382.5 * 86400)


def test_a_clock_that_is_empty_or_still_gives_way(drive, saved, read):
    drive.check(
        read(saved(drive.text("Test Time,Date,Step Time,I,V", lambda t, i, v: f",2024-01-02,{t},{i},{v}")))
    )


def test_unix_milliseconds(drive, saved, read):
    text = drive.text("timestamp,I,V", lambda t, i, v: f"{1.7e12 + 1000 * t:.0f},{i},{v}")
    drive.check(read(saved(text), "dates in ms"), start=1.7e9)


@pytest.mark.parametrize(("name", "warned"), [("Step_Time", []), ("Time", ["time restarts at 5 rows"])])
def test_time_that_restarts_at_each_step(name, warned, drive, saved, read):
    text = drive.text(f"{name},I,V", lambda t, i, v: f"{t % 20 + 2},{i},{v}")
    drive.check(read(saved(text), *warned), start=2)


def test_time_that_jumps_back_for_a_row(drive, saved, read):
    text = drive.text(row=lambda t, i, v: f"{0 if t in (40, 80) else t},{i},{v}")
    drive.time[[20, 40]] -= 2
    drive.check(read(saved(text), "time jumps back at 2 rows (the first is line 22)"))


def test_newest_row_first(drive, saved, read):
    header, *rows = drive.text().splitlines(keepends=True)
    drive.check(read(saved(header + "".join(reversed(rows))), "last to first"))


@pytest.mark.parametrize("tail", ["120", "120,0.5", "120,0.5,", "120,0.5,3", "120,0.5,3.9"])
def test_cut_off_last_line(tail, drive, saved, read):
    text = drive.text(row=lambda t, i, v: f"{t},{i},{v:.4f}") + tail
    drive.check(read(saved(text), "dropped 1 row (line 62), which was cut off"))


def test_a_short_last_number_is_not_a_cut(drive, saved, read):
    drive.voltage = (drive.voltage + 0.00001).round(5)
    drive.voltage[[5, -1]] = 4.0001, 3.963
    drive.check(read(saved(drive.text().rstrip())))


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("Time (s),Current (A),Voltage (V)", "dropped 1 row (line 32) with no readable time"),
        ("paused by the operator", "dropped 1 row (line 32) whose fields do not match"),
        ("59,1,25,3,9", "dropped 1 row (line 32) whose fields do not match"),
        (",1.25,3.9", "dropped 1 row (line 32) with no readable time"),
    ],
)
def test_dropped_rows_are_reported(line, phrase, drive, saved, read):
    drive.check(read(saved(drive.text().replace("\n60.0,", f"\n{line}\n60.0,")), phrase))


@pytest.mark.parametrize(("cell", "is_warned"), [("", 0), ("NaN", 0), ("#N/A", 0), ("OVL", 1), ("9.9e37", 1)])
def test_a_missing_reading_keeps_its_row(cell, is_warned, drive, saved, read):
    text = drive.text(row=lambda t, i, v: f"{t},{i},{cell if t == 10 else v}")
    log = read(saved(text), *["not a number in 1 row (line 7)"] * is_warned)
    drive.voltage[5] = np.nan
    drive.check(log)
    assert "1 row (line 7)" in " ".join(log.notes)


def test_a_fault_far_below_the_first_rows_has_its_line_number(saved, read):
    rows = [f"{k},{k // 10 % 2},{3.5 + k // 10 % 2 / 10}\r\n" for k in range(150_000)]
    rows[140_000] = "140000,0,OVL\r\n"
    log = read(saved("t,I,V\r\n" + "".join(rows)), "1 row (line 140002), such as 'OVL'")
    assert len(log) == 150_000 and np.isnan(log.voltage_v).sum() == 1


def test_the_chambers_temperature_is_not_the_cells(drive, saved, read):
    path = saved(drive.text("t,I,V,Oven temp (°F)", lambda t, i, v: f"{t},{i},{v},50"))
    assert read(path, '--column "temperature=Oven temp (°F)"').temperature_c is None
    assert read(path, columns={"temperature": "Oven temp (°F)"}).temperature_c == pytest.approx(10)


@pytest.mark.parametrize(
    ("name", "scale", "unit"),
    [("current_a", 1, "A"), ("Current (mA)", 1000, "A"), ("P [kW]", 0.001, "W"), ("C-rate", 1, "C")],
)
def test_profile_units(name, scale, unit, drive, saved):
    load = read_load(saved(drive.text(f"time_s,{name}", lambda t, i, v: f"{t},{scale * i}")))
    assert load.unit == unit
    np.testing.assert_allclose(load.values, drive.current)


def test_a_typed_profile_keeps_its_last_row(saved):
    assert read_load(saved("time_s,current_a\n0,-1.25\n5,-1.50\n9,-1.75\n20,-1")).values[-1] == -1
    with pytest.warns(BatteryWarning, match="fewer fields"):
        assert read_load(saved("time_s,current_a,note\n0,-1,go\n5,0,rest\n20,2")).values[-1] == 2


def test_a_profile_of_two_rows(saved):
    assert list(read_load(saved("time_s,current_a\n0,-1\n600,0")).values) == [-1, 0]


@pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    form=st.sampled_from(list(FORMS)),
    edits=st.lists(
        st.tuples(st.integers(0, 1200), st.integers(0, 40), st.text('",;\t\n\r\0:-.e9 x°', max_size=4))
    ),
    length=st.integers(0, 2400),
)
def test_damaged_text_is_read_or_refused_but_never_crashes(form, edits, length, drive, saved):
    text = FORMS[form](drive.text())[: 2400 - length]
    for place, removed, added in edits:
        text = text[:place] + added + text[place + removed :]
    try:
        log = read_log(saved(text))
    except InputError as error:
        assert str(error).startswith("export.dat")
    else:
        assert len(log) > 1 and (np.diff(log.time_s) >= 0).all()
