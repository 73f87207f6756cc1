"""Following a log gives what replaying it whole does. The writer writes whenever the follower would wait."""

import itertools
import os
import signal
import subprocess
import sys
import time
import types
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import bdbattery as bb
from bdbattery.core.logs import follow
from bdbattery.core.logs.resample import resample

PATH = Path("cell.csv")


def text_of(rows=900, layout="plain", seed=0):
    random = np.random.default_rng(seed)
    current = np.repeat(random.choice([-2.0, -1.0, 0.0, 0.5], rows), 7)[:rows]
    steps = np.ones(rows) if layout == "plain" else random.uniform(0.3, 2.0, rows).round(3)
    if layout != "plain":
        steps[random.integers(30, rows, 3)] = 90
        current[steps == 90] = current[np.roll(steps, 1) == 90] = 0
    seconds, ah = np.cumsum(steps) - steps, (np.cumsum(current * steps) - current * steps) / 3600
    volts = 3.9 + 0.3 * ah + 0.04 * current + random.normal(0, 2e-4, rows)
    columns = zip(seconds, current, volts, ah, 25 + random.normal(0, 0.1, rows), strict=True)
    if layout == "dated":
        start = np.datetime64("2024-03-31T23:55:00.000")
        lines = [
            f"{start + round(1e3 * t)};{-1e3 * i:.0f};{v:.4f}".replace(".", ",") for t, i, v, *_ in columns
        ]
        return "\r\n".join(["Prüfstand 7", "", "Date Time;Current (mA);Voltage (V)", *lines, ""])
    if layout == "counted":
        lines = [f"{t:.3f},{i},{v:.4f},{2 + q:.6f}" for t, i, v, q, _ in columns]
        return "\n".join(["Time (s),Current (A),Voltage (V),Net Capacity (Ah)", *lines, ""])
    lines = [f"{t:.3f},{i},{v:.4f},{c:.2f}" for t, i, v, _, c in columns]
    return "\n".join(["Time (s),Current (A),Voltage (V),Temperature (C)", *lines, ""])


def append(data):
    def write():
        with PATH.open("ab") as file:
            file.write(data.encode() if isinstance(data, str) else data)

    return write


def in_pieces(data, count, seed=0):
    cuts = [0, *np.sort(np.random.default_rng(seed).integers(0, len(data), count)), len(data)]
    return [append(data[start:end]) for start, end in itertools.pairwise(cuts)]


@pytest.fixture
def writer(monkeypatch):
    """Takes things to do, one at each wait, and then presses Ctrl-C."""
    monkeypatch.setattr(follow, "WINDOW_CHARACTERS", 2000)

    def play(actions, finish=lambda: signal.raise_signal(signal.SIGINT)):
        steps = iter([*actions, finish, *[lambda: None] * 3])
        clock = types.SimpleNamespace(sleep=lambda seconds: next(steps)(), monotonic=time.monotonic)
        monkeypatch.setattr(follow, "time", clock)

    return play


@pytest.fixture
def followed(writer):
    def samples(actions, dt=1.0, **reading):
        writer(actions, lambda: setattr(follower, "stopping", True))
        follower, pieces = follow.Follower(PATH, reading, dt, 0.004, None), []
        try:
            while not follower.is_over:
                pieces.append(follower.next_piece())
        finally:
            follower.close()
        return np.hstack([[piece.current_a, piece.voltage_v, piece.held] for piece in pieces])

    return samples


def replayed(data, dt=1.0):
    Path("whole.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = resample(bb.read_log("whole.csv"), dt)
    return np.array([rows.current_a, rows.voltage_v, rows.held])


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
def test_random_pieces_give_the_samples_of_the_whole(followed):
    @settings(max_examples=10)
    @given(
        st.sampled_from(["plain", "ragged", "dated", "counted"]),
        st.sampled_from(["utf-8", "utf-16", "cp1252"]),
        st.sampled_from([0.25, 1.0, 7.0]),
        st.integers(0, 1000),
    )
    def check(layout, encoding, dt, seed):
        PATH.unlink(missing_ok=True)
        data = text_of(layout=layout, seed=seed).encode(encoding)
        assert_same(followed(in_pieces(data, 30, seed), dt), replayed(data, dt))

    check()


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
@pytest.mark.parametrize("layout", ["ragged", "dated"])
def test_a_few_bytes_at_a_time(followed, layout):
    data = text_of(80, layout, seed=3).encode("utf-16")
    assert_same(followed(in_pieces(data, 400)), replayed(data))


@pytest.mark.filterwarnings("ignore:.*wait for more rows")
@pytest.mark.parametrize("engine", ["auto", "bdsim"])
def test_a_run_gives_the_numbers_of_a_replay(writer, cell, engine):
    writer(in_pieces(text_of(500).encode(), 12))
    options = {"cell": cell, "log": PATH, "soc0": 0.6, "true_soc0": 0.75}
    result = bb.run("ekf", follow=True, engine=engine, **options)
    whole = bb.run("ekf", **options)
    assert result.keys() - whole.keys() == {"sample_held"}
    for name in whole:
        np.testing.assert_allclose(result[name], whole[name], rtol=0, atol=1e-12, err_msg=name)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def put(text, atomically):
    def write():
        (path := Path("draft") if atomically else PATH).write_text(text)
        path.replace(PATH)

    return write


@pytest.mark.filterwarnings("ignore:.*(replaced by a new file|restarts)")
@pytest.mark.parametrize("way", ["saved again", "rewritten slowly", "rotated", "rolling", "restarted"])
def test_a_replaced_file_loses_and_repeats_nothing(followed, way):
    head, *rows = text_of(300).splitlines(keepends=True)
    first, whole = head + "".join(rows[:150]), head + "".join(rows)

    def rotate():
        append("".join(rows[150:160]))()
        PATH.rename("old.csv")

    if way == "restarted":
        second = text_of(150, seed=1)
        actions, whole = [put(second, atomically=False)], first + second.removeprefix(head)
    else:
        actions = {
            "saved again": [put(whole, atomically=True)],
            "rewritten slowly": [put("", atomically=False), *in_pieces(whole.encode(), 9)],
            "rotated": [rotate, append(head), append("".join(rows[160:]))],
            "rolling": [put(head + "".join(rows[100:]), atomically=True)],
        }[way]
    assert_same(followed([append(first), *actions]), replayed(whole))


@pytest.mark.filterwarnings("ignore:.*a gap")
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace("Voltage (V)", "Voltage (mV)"), "other columns"),
        (lambda text: text.replace("\n50.000,", "\n50.0001,"), "rewritten with other rows"),
        (lambda text: text + "1e9,0,3.9,25\n", "leaps"),
        (
            lambda text: text + "".join(f"{40 + k},0,3.9,25\n" for k in range(9)),
            "on line 1[0-9][0-9], and stays",
        ),
    ],
)
def test_what_cannot_be_followed_ends_the_run_with_its_results(writer, cell, change, cause):
    writer([append(text_of(100)), put(change(text_of(100)), atomically=True)])
    with pytest.raises(bb.RunError, match=cause):
        bb.run("coulomb", cell=cell, log=PATH, follow=True, out="out")
    assert len(bb.read_log("out/signals.csv")) == 99


def test_a_half_written_line_is_left_out(followed):
    with pytest.warns(bb.BatteryWarning, match="not finished"):
        assert_same(followed([append(text_of(50) + "50,-1.0,3.8123,2")]), replayed(text_of(50)))


def test_it_waits_until_the_sign_shows(followed):
    rows = [
        f"{t},{1 + (t // 10 % 2) * (t > 40)},{3.9 - 0.05 * (t // 10 % 2) * (t > 40)}\n" for t in range(99)
    ]
    actions = [append("Time (s),Current (A),Voltage (V)\n" + "".join(rows[:30])), append("".join(rows[30:]))]
    with pytest.warns(bb.BatteryWarning) as said:
        assert followed(actions)[0, 0] == -1
    assert "wait for more rows" in str(said[0].message)


def table(seconds, current, volts, more="", *others):
    rows = zip(seconds, current, volts, *others, strict=True)
    return [f"Time (s),Current (A),Voltage (V){more}\n", *(",".join(map(str, row)) + "\n" for row in rows)]


def at_a_time(lines, count):
    return [append("".join(lines[at : at + count])) for at in range(0, len(lines), count)]


@pytest.mark.filterwarnings("ignore:.*positive current discharges")
def test_a_long_steady_load_keeps_the_sign_that_its_start_showed(followed):
    current = np.append(np.repeat([0, 2, 0, 1] * 3, 8), np.ones(1500))
    found = followed(at_a_time(table(range(len(current)), current, 3.9 - 0.05 * current), 100))
    assert_same(found[0], -current)


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
def test_a_sign_that_later_rows_reverse_ends_the_run(followed):
    current = np.repeat([0, 2, 0, 1] * 20, 8)
    volts = 3.9 + np.where(np.arange(len(current)) < 64, 0.01, -0.05) * current
    lines = table(range(len(current)), current, volts)
    with pytest.raises(bb.RunError, match="wrong sign"):
        followed([append("".join(lines[:60])), append("".join(lines[60:]))])


def test_a_counter_is_followed_across_windows(followed):
    current = np.repeat([-2.0, -1.0] * 100, 10)
    counted = 5 + 1.015 * np.append(0, np.cumsum(current[:-1])) / 3600
    lines = table(range(2000), current, 3.9 + 0.05 * current, ",Net Capacity (Ah)", counted.round(7))
    moved = np.cumsum(followed(at_a_time(lines, 100))[0]) / 3600
    assert abs(current.sum() / 3600 - (counted[-1] - 5)) > 0.01
    assert np.abs(moved[:-1] - (counted[1:] - 5)).max() < 0.0041


def test_a_change_of_mind_about_old_rows_is_told(followed):
    """The counter gives the charge in a gap, until it turns out to be no counter."""
    seconds = np.r_[:20, 200:260]
    counted = 5 - np.where(seconds < 220, seconds, 220 + 50 * (seconds - 220)) / 3600
    lines = table(seconds, [-1] * 80, [3.9] * 80, ",Net Capacity (Ah)", counted)
    with pytest.warns(bb.BatteryWarning) as said:
        followed(at_a_time(lines, 41), sign="charge-positive")
    assert any("a replay differs by 0.05" in str(each.message) for each in said)


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
@pytest.mark.parametrize(
    "seconds",
    [np.r_[:30, 59:400:30], [f"12:00:{k // 4:02}" for k in range(120)], np.r_[:40, 30, 31, 42:60]],
    ids=["slow logging looks like a gap at first", "rows that share a stamp", "a glitch in time"],
)
def test_the_newest_rows_wait_until_they_are_settled(followed, seconds):
    current = -1.0 - (np.arange(len(seconds)) + 2) // 5 % 2
    lines = table(seconds, current, 3.9 + 0.05 * current)
    assert_same(
        followed([append("".join(lines[:25])), *at_a_time(lines[25:], 1)], 0.25),
        replayed("".join(lines), 0.25),
    )


def test_a_pack_is_followed_cell_by_cell(writer, cell):
    bb.run("coulomb", cell=cell, profile="us06", duration=300, set={"plant.series": 3}, out="pack")
    writer(in_pieces(Path("pack/signals.csv").read_bytes(), 5))
    result = bb.run("coulomb", cell=cell, log=PATH, follow=True)
    assert result["voltage_volt"].shape == (300, 3)
    assert_same(result["voltage_volt"], bb.run("coulomb", cell=cell, log=PATH)["voltage_volt"])


def test_the_text_that_is_read_grows_no_faster_than_the_log(followed, monkeypatch):
    sizes, read_log = [], follow.read_log
    monkeypatch.setattr(
        follow, "read_log", lambda text, **k: sizes.append(len(text.getvalue())) or read_log(text, **k)
    )
    data = text_of(8000).encode()
    assert_same(followed([append(data[at : at + 4000]) for at in range(0, len(data), 4000)]), replayed(data))
    assert max(sizes) < len(data) / 10


def test_a_duration_ends_it_at_the_last_row(monkeypatch, cell):
    monkeypatch.setattr(follow, "_QUIET_S", 0.0)
    PATH.write_text(text_of(60))
    assert len(bb.run("coulomb", cell=cell, log=PATH, follow=True, duration=60)["soc"]) == 60


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a,b,c\n" + b"1,2,3\n" * 30, "no column of|no row of column names"),
        (b"PK\3\4" + b"x" * 99, "only a text log"),
    ],
)
def test_a_file_that_is_no_log_is_refused_and_not_waited_for(followed, content, cause):
    with pytest.raises(bb.InputError, match=cause):
        followed([append(content)])


def test_follow_needs_a_log(cli):
    status, _, errors = cli("run", "--follow")
    assert (status, "follow needs a log" in errors) == (2, True)


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_ends_the_command_with_the_results_written():
    Path("model.py").write_text(
        "import bdbattery as bb\nfrom pathlib import Path\n\ndef build(d):\n"
        "    bb.control(d, lambda time: time > 5 and Path('running').touch() or 0.0)\n"
    )
    PATH.write_text((text := text_of(200))[:2000])
    command = [
        sys.executable,
        "-m",
        "bdbattery",
        "run",
        "model.py",
        "--log",
        PATH,
        "--follow",
        "--out",
        "out",
    ]
    with subprocess.Popen(command) as process:
        try:
            deadline = time.monotonic() + 300
            while not Path("running").exists() and process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.05)
            append(text[2000:])()
            process.send_signal(signal.SIGINT)
            assert process.wait(300) == 0
        finally:
            process.kill()
    assert np.array_equal(bb.read_log("out/signals.csv").voltage_v, bb.read_log(PATH).voltage_v)
    assert Path("out/report.html").exists()
