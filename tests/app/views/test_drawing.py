import itertools
import xml.etree.ElementTree as ET
from pathlib import Path

import matplotlib.style
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from bdbattery.api import prepare
from bdbattery.diagrams.catalogue import DIAGRAMS
from bdbattery.views.drawing import geometry, lay_out, painting, svg
from bdbattery.views.drawing.routing import route

LOG = {"time_s": [0, 1, 2], "current_a": [0, -1, -1], "voltage_v": [4.0, 3.9, 3.9]}


def texts(d):
    return [element.text for element in ET.fromstring(svg(d)).iter("{http://www.w3.org/2000/svg}text")]


def assert_tidy(layout):
    boxes = [geometry.footprint(node) for node in layout.nodes]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    for node in layout.nodes:
        assert layout.frame.overlaps(geometry.body(node)) == node.in_source, node.name
    solid = [*map(geometry.body, layout.nodes), *map(geometry.label, layout.nets), layout.title_box]
    owner = {}
    for net, sink, points in route(layout):
        assert points[-1] == geometry.inlet(sink.node, sink.port)
        assert sink.feedback or sink.node.x > net.source.x
        for a, b in itertools.pairwise(points):
            assert a[0] == b[0] or a[1] == b[1]
            assert owner.setdefault(frozenset((a, b)), net) is net, "two signals share a stretch of wire"
        for x, y in points[1:-1]:
            assert not any(box.left <= x <= box.right and box.top <= y <= box.bottom for box in solid)


@pytest.mark.parametrize("name", [*DIAGRAMS, "coulomb"])
def test_no_wire_runs_through_a_block_and_no_text_overlaps(name):
    layout = lay_out(prepare(name)[0])
    assert_tidy(layout)
    figure = painting.figure(layout)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.texts if text.get_text()]
    assert not any(a.fully_overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99)), min_size=1, max_size=6), st.integers(0, 99)
)
def test_any_wiring_is_drawn_tidily(cell, choices, fed_back):
    def build(d):
        delay = d.feedback("last", 0.0)
        signals = [d.current, d.voltage, delay]
        for i, pair in enumerate(choices):
            signals.append(d.add("SUM", f"sum{i}", *(signals[k % len(signals)] for k in pair), signs="+-"))
        d.wire(delay, signals[fed_back % len(signals)])
        d.record(last=signals[-1])

    assert_tidy(lay_out(prepare(build, cell=cell)[0]))


def test_the_picture_has_the_diagrams_own_wires():
    d = prepare("ffrls-aekf")[0]
    drawn = {
        (net.source.name, sink.node.name, sink.node.inputs[sink.port]) for net, sink, _ in route(lay_out(d))
    }
    wired = {
        (w.start.block.name, w.end.block.name, w.end.block.inport_name(w.end.port)) for w in d.bd.wirelist
    }
    assert drawn == wired


def test_feedback_and_roles_are_told_apart():
    layout = lay_out(prepare("ffrls-aekf")[0])
    feedback = {(net.source.name, s.node.name) for net in layout.nets for s in net.sinks if s.feedback}
    assert feedback == {("filter", "last_soc"), ("last_soc", "identifier")}
    roles = {node.name: node.role for node in layout.nodes}
    assert [roles[name] for name in ("plant", "identifier", "filter")] == ["plant", "identifier", "filter"]


def test_a_log_takes_the_plants_place():
    shown = texts(prepare("ekf", log=LOG)[0])
    assert {"Log", "Replay", "EKF", "soc"} <= set(shown)
    assert "Plant" not in shown


def test_a_subsystem_is_one_block():
    def build(d):
        target = d.add("CONSTANT", "target", value=4.0)
        d.drive(demand=d.add("PID_S", "pid", d.voltage, target, P=2.0, I=0.1, D=0.0))

    layout = lay_out(prepare(build)[0])
    (pid,) = [node for node in layout.nodes if "pid" in node.name]
    assert (pid.role, len(pid.inputs), len(pid.outputs)) == ("controller", 2, 1)
    assert_tidy(layout)


def test_names_stay_text():
    name = "<script> & 電池"
    assert name in texts(prepare(lambda d: d.record(out=d.add("GAIN", name, d.current, K=2)))[0])


def test_the_same_diagram_gives_the_same_picture():
    assert prepare("ffrls-aekf")[0]._repr_svg_() == svg(prepare("ffrls-aekf")[0])


def test_draw_writes_svg_and_png_with_no_graphviz_on_the_path(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert (
        cli("draw", "ekf", "-o", tmp_path / "a.svg")[0]
        == cli("draw", "ekf", "-o", tmp_path / "a.PNG")[0]
        == 0
    )
    assert ET.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    with Image.open(tmp_path / "a.PNG") as picture:
        assert picture.format == "PNG"
        assert picture.width > picture.height


@pytest.mark.parametrize(("diagram", "name", "cause"), [("ekf", "a.pdf", ".svg"), ("efk", "a.svg", "'ekf'")])
def test_draw_refuses_bad_input(cli, tmp_path, diagram, name, cause):
    status, _, errors = cli("draw", diagram, "-o", tmp_path / name)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in errors


@pytest.mark.filterwarnings("error:Glyph")
def test_the_fonts_have_the_sign_of_a_delay():
    with matplotlib.style.context(["default", painting._STYLE]):
        FigureCanvasAgg(painting.figure(lay_out(prepare("ffrls-aekf")[0]))).draw()


@pytest.mark.parametrize(("name", "subsystems"), [("car", 1), ("home_battery", 2), ("precharge", 0)])
def test_a_whole_system_is_drawn_with_its_rates_and_subsystems(name, subsystems):
    layout = lay_out(prepare(Path(__file__).parents[3] / "examples" / f"{name}.py")[0])
    assert_tidy(layout)
    assert len(layout.subsystems) == subsystems
    nodes = {node.name: node for node in layout.nodes}
    assert not {"no_load", "filter.mean"} & nodes.keys()
    assert geometry.caption(nodes["filter"]).endswith("· 60 s" if name == "home_battery" else "· 1 s")
