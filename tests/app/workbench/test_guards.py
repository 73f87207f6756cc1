"""What the workbench refuses, tried on servers that these tests start."""

import http.client
import json
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
from tornado.httpclient import HTTPClientError

import bdbattery as bb
from bdbattery.core.data import CELLS
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.views import serving

LOG = "time_s,current_a,voltage_v\n" + "".join(
    f"{k},{-1 - k % 3},{3.9 - 0.03 * (k % 3)}\n" for k in range(50)
)


def get(site, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", site.port, timeout=60)
    connection.request(method, path, headers=headers)
    reply = connection.getresponse()
    return SimpleNamespace(status=reply.status, headers=reply.headers, text=reply.read().decode())


def design(**blocks):
    return {"format": 2, "options": {"duration": 20}, "blocks": blocks}


@pytest.fixture
def outside(tmp_path, monkeypatch):
    """The folder round the one that the workbench starts in, with good files in it."""
    (tmp_path / "inside").mkdir()
    monkeypatch.chdir(tmp_path / "inside")
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("log.csv", "log"):
        (tmp_path / name).write_text(LOG)
    for name in ("cell.toml", "cell"):
        (tmp_path / name).write_text((CELLS / "calce-20r.toml").read_text(encoding="utf-8"), encoding="utf-8")
    Path("link.csv").symlink_to(tmp_path / "log.csv")
    Path("door").symlink_to(tmp_path)
    return tmp_path


def test_it_listens_on_loopback_only_and_each_server_has_its_own_token(serve):
    first, second = serve(), serve()
    assert [each.getsockname()[0] for each in first._server._sockets.values()] == ["127.0.0.1"]
    assert first.token != second.token
    assert len(first.token) >= 32
    assert get(first, f"/?token={second.token}").status == 403


def test_every_request_needs_the_token(serve):
    site = serve()
    assert get(site, f"/?token={site.token}").status == 200
    assert get(site, f"/{site.token}/static/main.js").status == 200
    wrong = [
        "/",
        "/?token=",
        "/?token=%C3%A9",
        f"/?token={site.token[:-1]}",
        "/static/main.js",
        "/favicon.ico",
    ]
    for path in [*wrong, "/x/static/main.js", "/x/socket", "/socket"]:
        reply = get(site, path)
        assert (path, reply.status) == (path, 403)
        assert site.token not in reply.text
    assert get(site, "/", "POST").status == 403


@pytest.mark.parametrize("token", ["wrong", "%20"])
def test_the_socket_needs_the_token(connect, token):
    with pytest.raises(HTTPClientError, match="403"):
        connect(token=token)


def test_a_foreign_host_or_origin_is_refused_even_with_the_token(serve, connect):
    site = serve()
    port, page = site.port, f"/?token={site.token}"
    foreign = [
        {"Host": f"other.test:{port}"},
        {"Host": f"other.test:{port}", "Origin": f"http://other.test:{port}"},
        {"Host": f"127.0.0.1.other.test:{port}"},
        {"Origin": "http://other.test"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
    ]
    for headers in foreign:
        assert get(site, page, **headers).status == 403
        with pytest.raises(HTTPClientError, match="403"):
            connect(site=site, headers=headers)
    assert get(site, page, Host=f"localhost:{port}", Origin=f"http://localhost:{port}").status == 200
    assert connect(site=site, headers={"Origin": f"http://127.0.0.1:{port}"}).state()["document"] is None


def test_only_the_pages_own_files_are_served_and_the_page_may_load_nothing_else(serve):
    site = serve()
    Path("secret.js").write_text("secret")
    for name in ("../session.py", "..%2Fsession.py", "secret.js", Path("secret.js").resolve(), ""):
        assert get(site, f"/{site.token}/static/{name}").status == 404
    policy = get(site, f"/?token={site.token}").headers["Content-Security-Policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= {*policy.split("; ")}


def test_no_option_or_setting_reads_a_file_outside_the_folder(outside, connect):
    client = connect("coulomb", duration=20)
    for options in [
        *(
            {"log": name}
            for name in ("../log.csv", str(outside / "log.csv"), "~/log.csv", "link.csv", "door/log")
        ),
        *({"profile": name} for name in ("../log.csv", "../log", 'Rest for 1 s; Run "../log.csv"')),
        *({key: "../cell.toml"} for key in ("cell", "rig", "resume", "out")),
        {"cell": "../cell"},
        {"set": {"plant.cell": "../cell.toml"}},
        {"set": {"cycler.steps": ["Run ../log.csv"]}},
        {"set": {"bench.recording": "../new.csv"}},
    ]:
        assert "is outside" in client.change(**options)["fault"]["message"], options
    Path("log.csv").write_text(LOG)
    assert client.change(log="log.csv", sign="charge-positive")["state"] == "done"
    assert client.files()["log"] == ["log.csv"]


def test_a_design_reads_no_file_outside_the_folder(outside, connect):
    client = connect("model.bd")
    for content in [
        design(load={"type": "TimeSeries", "parameters": {"source": "../log.csv"}}),
        design(load={"type": "TimeSeries", "parameters": {"source": "../log"}}),
        design(load={"type": "EKF", "parameters": {"cell": "../cell.toml"}}),
        design() | {"options": {"log": "../log.csv"}},
        design() | {"options": {"set": {"plant.cell": "../cell"}}},
    ]:
        assert "is outside" in client.change(content)["fault"]["message"], content
        assert client.drawing()


def test_a_rig_reads_no_dbc_file_outside_the_folder(outside, connect):
    examples = Path(__file__).parents[3] / "examples"
    (outside / "bms.dbc").write_bytes((examples / "bms.dbc").read_bytes())
    Path("rig.toml").write_text((examples / "bms_on_can.toml").read_text().replace("bms.dbc", "../bms.dbc"))
    assert "bms.dbc is outside" in connect("coulomb").change(rig="rig.toml")["fault"]["message"]


def test_a_file_on_the_command_line_may_be_anywhere_but_its_neighbours_may_not(outside, connect):
    client = connect("coulomb", log=outside / "log.csv", sign="charge-positive")
    assert client.settled()["state"] == "done"
    assert "is outside" in client.change(log=str(outside / "log"))["fault"]["message"]


def test_nothing_is_written_outside_the_folder_or_over_a_file_that_is_no_model(outside, connect):
    Path("notes.py").write_text("mine")
    Path("disguise.bd").symlink_to("notes.py")
    client, before = connect("model.bd", duration=20), sorted(outside.iterdir())
    client.settled()
    for name in ("../new.bd", "door/new.bd", "~/new.bd", str(outside / "new.bd"), "notes.py", "disguise.bd"):
        with pytest.raises(client.Refused):
            client.save(name=name, replacing=True)
    for name in ("..", "door", "../results"):
        with pytest.raises(client.Refused, match="is outside"):
            client.write_results(name=name)
    assert (sorted(outside.iterdir()), Path("notes.py").read_text()) == (before, "mine")
    client.write_results(name="results")
    assert Path("results/report.html").exists()


def test_only_a_model_that_is_offered_can_be_opened(outside, connect):
    for path in (outside / "model.py", Path("script.py")):
        path.write_text("open('ran', 'w')\n" + "def build(d): pass\n" * (path.name == "model.py"))
    client = connect()
    for origin in ("../model.py", "door/model.py", "script.py"):
        with pytest.raises(client.Refused, match="not among"):
            client.open(origin=origin)
    assert client.models()["own"] == []
    assert not Path("ran").exists()


def test_nothing_typed_or_stored_is_run_as_code(connect):
    code = "__import__('pathlib').Path('ran').touch()"
    client = connect("model.bd")
    with pytest.raises(client.Refused, match="runs code"):
        client.change(design(f={"type": "FUNCTION", "parameters": {"func": code}}))
    for text in (code, f"={code}"):
        client.change(design(k={"type": "CONSTANT", "parameters": {"value": text}}))
        assert client.change(design(), set={"plant.series": text})["state"] == "failed"
        assert client.change(design(), profile=text)["state"] == "failed"
        assert client.change(design(), require=[text])["requirements"][0]["passed"] is None
    assert not Path("ran").exists()


def test_a_bad_message_is_refused_and_the_server_lives_on(connect):
    client = connect("coulomb", duration=20)
    for options in ({"live": True}, {"junit": "x.xml"}, {"dt": "fast"}, {"set": []}, {"no": 1}, []):
        with pytest.raises(client.Refused):
            client.edit(options=options, design=None)
    for name, body in (("farewell", {}), ("edit", {"wrong": 1})):
        with pytest.raises(client.Refused):
            getattr(client, name)(**body)
    for text in ("[" * 100_000, json.dumps("x" * serving.MAX_MESSAGE_BYTES)):
        client.send(text)
        with pytest.raises(ConnectionError):
            client.state()
        client = connect(site=client.site)
    assert client.settled()["state"] == "done"


def test_a_port_that_is_taken_is_one_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, out, error = cli("open", "--no-browser", "--port", taken.getsockname()[1])
    assert (status, out) == (2, "")
    assert error.startswith("error: cannot listen on port")


def test_the_command_prints_its_address_and_its_end_switches_the_rig_off(connect):
    with EmulatedBench(monitor=None) as bench:
        bench.save_rig("rig.toml")
        words = "open coulomb --no-browser --rig rig.toml --profile constant --out out"
        command = [sys.executable, "-m", "bdbattery", *words.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                url = urlsplit(server.stdout.readline().strip())
                assert url.hostname == "127.0.0.1"
                client = connect(site=SimpleNamespace(port=url.port, token=parse_qs(url.query)["token"][0]))
                client.start_rig(take=client.settled()["take"])
                client.until(lambda status: status["samples"] > 1)
                assert bench.cycler.output_on
                server.send_signal(signal.SIGTERM)
                assert server.wait(60) == 0
            finally:
                server.kill()
        assert not bench.cycler.output_on
    assert json.loads(Path("out/summary.json").read_text())["ended_by"] == "the end of the workbench"
    assert bb.read_log("out/signals.csv").current_a.min() < -2
