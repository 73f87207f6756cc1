"""What cannot be read gets one message, which says what was found and what is needed."""

import gzip
import pickle

import pytest

from bdbattery.core import limits
from bdbattery.core.errors import InputError
from bdbattery.core.logs.readers import read_load, read_log

ROWS = "0,0,4\n1,-1,3.9\n2,0,4\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (ROWS, "no row of column names"),
        ("Dear all,\nthe cell is fine.\n", "no column of time"),
        ("t,I,V\n0,0,4\n", "only one row"),
        ("t,I,V\n5,0,4\n5,1,4\n", "time stands still"),
        ("t,I,V\n0,0,\n1,1,\n", "no values in its column 'V'"),
        ("t,I,V\n0,0,0,4,1\n1,-1,5,3,9\n", "if its commas are decimal"),
        ('t,I,V\n0,"1,500",4\n1,"2,500",4\n', "'1,500' on line 2 may be decimal or mark thousands"),
        ("t (fortnights),I,V\n" + ROWS, "--unit time=UNIT"),
        ("t,I,V\n0,0,4\n1,-2900,3.9\n", "--unit current=mA"),
        ("t,I,V\n0:01,0,4\n0:02,-1,3.9\n", "hours:minutes or minutes:seconds"),
        ("Date,I,V\n01/02/2024 10:00,0,4\n02/02/2024 10:00,-1,3.9\n", "the day or the month"),
        ("t,I,Cell 1 voltage,Cell 2 voltage\n0,0,4,4.1\n1,-1,3.9,4\n", "--column voltage=NAME"),
        ("t,I,V,V\n0,0,4,4.1\n1,-1,3.9,4\n", "rename one"),
        ("t,I,V\n" + "".join(f"{500 + k % 10},0,4\n" for k in range(20)), "goes back .* on line 12"),
        ('t,I,V\n0,0,4\n1,"0,4\n' + ROWS, "a quote opens on line 3"),
        (
            "test_time_second,current_ampere,voltage_model_volt,voltage_volt_1\n0,0,4,4\n",
            "no column of voltage",
        ),
        (gzip.compress(("t,I,V\n" + ROWS).encode())[:-12], "damaged or cut off"),
        (b"PK\3\4" + bytes(50), "damaged"),
        (b"PAR1" + bytes(50), "damaged"),
        (b"MATLAB 5.0" + bytes(50), "damaged"),
        (b"MATLAB 7.3" + bytes(50), "-v7"),
        ("a," * 100_000 + "\n" + "1," * 100_000, "no row of column names"),
        ("a" + " " * 200_000 + "b\n1 2\n", "no column of time"),
        (b"%PDF-1.7", "a PDF document"),
        (pickle.dumps({"time": [0.5, 1.5], "current": [0, 1], "voltage": [4, 4]}), "binary data"),
    ],
    ids=lambda value: "" if len(value) > 30 or isinstance(value, bytes) else None,
)
def test_unusable_file(content, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_log(saved(content))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"curent": "I"}}, "Did you mean 'current'"),
        ({"columns": {"current": "Curent"}}, "unknown column 'Curent'"),
        ({"columns": {"state": "note"}}, "no words for charge or discharge"),
        ({"units": {"current": "V"}}, "unknown unit of current"),
        ({"sign": "positive"}, "unknown sign"),
    ],
)
def test_unusable_option(options, cause, drive):
    with pytest.raises(InputError, match=cause):
        read_log(vars(drive) | {"note": ["x"] * 60}, **options)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (3, "not int"),
        ({}, "no column of time"),
        ({"time": [0, 1], "current": [0], "voltage": [4, 4]}, "one length"),
        ({"time": [0, 1], "current": [[0], [1]], "voltage": [4, 4]}, "no values in"),
        (".", "is a folder"),
        ("absent.csv", "No such file"),
    ],
)
def test_unusable_source(source, cause):
    with pytest.raises(InputError, match=cause):
        read_log(source)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,speed\n0,1\n1,2\n", "no column of current, power or C-rate"),
        ("time_s,current_a\n0,1\n1,\n2,1\n", r"not a number in 1 row \(line 3\)"),
        ("duration_s,current_a\n10,1\n5,2\n", "each step's length"),
    ],
)
def test_unusable_profile(text, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_load(saved(text))


def test_the_limits_allow_a_month_at_10_hz():
    rows = 31 * 86_400 * 10
    assert min(limits.MAX_ROWS, limits.MAX_SAMPLES, limits.MAX_FILE_BYTES / 500) > rows


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("limit", "cause"), [("MAX_ROWS", "more rows"), ("MAX_FILE_BYTES", "larger")])
def test_past_a_limit(limit, cause, pack, saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10_000)
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match=f"{cause} than the limit"):
        read_log(saved(pack(b"t,I,V\n" + b"0,0,4\n" * 2000)))


def test_one_endless_line(saved):
    with pytest.raises(InputError, match="a line of millions"):
        read_log(saved(gzip.compress(b"1" * 20_000_000, 1)))
