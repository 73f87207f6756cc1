import itertools
import json
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from PIL import Image

from bdbattery import InputError
from bdbattery.api import prepare
from bdbattery.designs import Design, builder, design_of
from bdbattery.diagrams.catalogue import DIAGRAMS
from bdbattery.views.drawing import geometry as g, lay_out, palette, picture, sketch, svg
from bdbattery.views.drawing.folding import level
from bdbattery.views.drawing.layout import arrange
from bdbattery.views.drawing.routing import route
from bdbattery.views.drawing.schematic import subsystems_of
from bdbattery.views.drawing.sketching import sketched
from bdbattery.views.drawing.tracing import in_use, traced

EXAMPLES = Path(__file__).parents[3] / "examples"
LOG = {"time_s": [0, 1, 2], "current_a": [0, -1, -1], "voltage_v": [4.0, 3.9, 3.9]}


def example(name):
    return prepare(EXAMPLES / f"{name}.py")[0]


def frame(**options):
    return prepare(lambda d: None, **options)[0]


def texts(d):
    return [element.text for element in ET.fromstring(svg(d)).iter("{http://www.w3.org/2000/svg}text")]


def shown(drawing, key):
    def walk(tag, attributes, content):
        yield from [attributes[key]] if key in attributes else []
        for each in [] if isinstance(content, str) else content:
            yield from walk(*each)

    return list(walk(*json.loads(json.dumps(drawing))["shapes"]))


def connections(nodes):
    return {
        (net.id, sink.node.name, sink.name) for node in nodes for net in node.outputs for sink in net.sinks
    }


def steps(corners):
    points = corners[:1]
    for a, b in itertools.pairwise(corners):
        assert a[0] == b[0] or a[1] == b[1]
        count = (abs(b[0] - a[0]) + abs(b[1] - a[1])) // g.GRID
        points += map(tuple, np.linspace(a, b, count + 1, dtype=int)[1:].tolist())
    return points


def assert_tidy(layout):
    bodies = [g.body(node) for node in layout.nodes]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(bodies, 2))
    solid, owner, reached = [*bodies, *filter(None, [layout.title_box])], {}, {}
    for net, sink, corners in route(layout):
        points = steps(corners)
        assert points[0] in reached.setdefault(net, {g.stub_end(net)}) and points[-1] == g.inlet(sink)
        reached[net] |= set(points)
        for a, b in itertools.pairwise(points):
            assert owner.setdefault(frozenset((a, b)), net) is net, "two signals share a stretch of wire"
        for x, y in points[:-1]:
            assert not any(box.left <= x <= box.right and box.top <= y <= box.bottom for box in solid)


@pytest.mark.parametrize("name", [*DIAGRAMS, "coulomb", "car", "home_battery", "precharge"])
def test_no_wire_runs_through_a_block_at_any_level(name):
    nodes = in_use(traced(example(name) if (EXAMPLES / f"{name}.py").exists() else prepare(name)[0]))
    for inside in ["", *subsystems_of(nodes)]:
        assert_tidy(layout := arrange(level(nodes, inside)))
        assert inside or layout.frame
        assert all(s.feedback or s.node.x > net.source.x for net in layout.nets for s in net.sinks)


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
        d.drive(demand=signals[choices[0][0] % len(signals)])

    assert_tidy(lay_out(prepare(build, cell=cell)[0]))


def test_the_picture_has_the_diagrams_own_wires():
    d = prepare("ffrls-aekf")[0]
    drawn = {(net.id, sink.node.name, sink.name) for net, sink, _ in route(lay_out(d))}
    assert drawn == {
        (f"{w.start.block.name}:{w.start.port}", w.end.block.name, w.end.block.inport_name(w.end.port))
        for w in d.bd.wirelist
    }


def test_feedback_and_roles_are_told_apart():
    layout = lay_out(prepare("ffrls-aekf")[0])
    feedback = {(net.source.name, s.node.name) for net in layout.nets for s in net.sinks if s.feedback}
    assert feedback == {("filter", "last_soc"), ("last_soc", "identifier")}
    roles = {node.name: node.role for node in layout.nodes}
    assert [roles[name] for name in ("plant", "identifier", "filter")] == ["battery", "identifier", "filter"]


def test_a_system_reads_from_its_load_to_its_estimator():
    nodes = {node.name: node for node in lay_out(example("car")).nodes}
    places = [nodes[name].x for name in ("derate", "vehicle", "plant", "voltage_sensor", "filter")]
    assert places == sorted(set(places))
    assert [(each.name, each.delayed) for each in nodes["plant"].inputs] == [
        ("power", True),
        ("cooling", True),
    ]
    assert all(inlet.feedback for inlet in nodes["derate"].inputs)
    assert (g.rate(nodes["filter"]), g.caption(nodes["filter"])) == ("1 s", "EKF ×96")
    assert not {"no_load", "filter.mean", "power_delay"} & nodes.keys()


def test_a_subsystem_is_folded_and_can_be_opened():
    d = example("car")
    top, inner = picture(d), picture(d, "thermal")
    assert [name for name in shown(top, "data-block") if "thermal" in name] == ["thermal"]
    assert "thermal.airflow:0" in shown(top, "data-wire")
    assert {"thermal.probe", "thermal.thermostat"} < set(shown(inner, "data-block")) - {"plant"}
    assert "plant:2" in shown(inner, "data-wire") and "plant" not in shown(inner, "data-block")
    assert picture(d, "gone") == top
    assert {"thermal", "Inside thermal", "thermostat"} <= set(texts(d))


def test_a_log_takes_the_plants_place():
    words = texts(prepare("ekf", log=LOG)[0])
    assert {"Log", "Replay", "EKF", "soc"} <= set(words)
    assert "Plant" not in words


def test_one_of_bdsims_subsystems_is_one_block():
    def build(d):
        target = d.add("CONSTANT", "target", value=4.0)
        d.drive(demand=d.add("PID_S", "pid", d.voltage, target, P=2.0, I=0.1, D=0.0))

    layout = lay_out(prepare(build)[0])
    (pid,) = [node for node in layout.nodes if "pid" in node.name]
    assert (pid.role, len(pid.inputs), len(pid.outputs)) == ("controller", 2, 1)
    assert_tidy(layout)


@pytest.mark.parametrize("name", ["ffrls-aekf", "dacdhf", "recommended"])
def test_a_design_is_sketched_with_the_wires_that_it_runs_with(name, tmp_path):
    design = design_of(prepare(name)[0], {}, tmp_path)
    real = prepare(builder(design, tmp_path))[0]
    assert connections(sketched(design, frame())) == connections(traced(real))


def test_an_unfinished_design_is_sketched_where_its_blocks_were_put():
    blocks = {entry["stem"]: entry["part"] for entry in palette() if entry["group"] != "Loads"}
    del blocks["plant"]
    blocks["gain"] = {"type": "GAIN", "inputs": {"0": "gone.0"}, "parameters": {"K": "two", "period": "soon"}}
    design = Design(blocks=blocks, drive={"heating": "charger.demand"}, places={"charger": (-500, 70)})
    drawing = sketch(design, frame())
    boxes = dict(zip(shown(drawing, "data-block"), shown(drawing, "data-box"), strict=True))
    assert blocks.keys() < boxes.keys() and boxes["charger"][:2] == [-500, 70]
    assert '[["", "heating"]]' in shown(drawing, "data-ends") and "cooling" in "".join(
        shown(drawing, "data-spare")
    )


def test_a_wire_to_a_port_that_has_gone_is_still_there_to_delete():
    blocks = {"sum": {"type": "SUM", "parameters": {"signs": "++"}, "inputs": {"2": "mode.gone"}}}
    design = Design(blocks=blocks | {"mode": {"type": "StateMachine"}}, drive={"fan": "sum.0"})
    assert {("mode:2", "sum", "2"), ("sum:0", "plant", "fan")} <= connections(sketched(design, frame()))


def test_a_design_with_too_many_ports_is_refused():
    with pytest.raises(InputError, match="up to 8,000 ports"):
        sketch(Design(blocks={"mux": {"type": "MUX", "parameters": {"nin": 9000}}}), frame())


def test_names_stay_text():
    name = "<script> & 電池"
    d = prepare(lambda d: d.record(out=d.add("GAIN", f"{name}\0", d.current, K=2)))[0]
    assert f"{name} " in texts(d)


def test_a_picture_is_made_again_only_if_it_would_differ():
    def shapes(**settings):
        return picture(prepare("ekf", set={f"filter.{key}": value for key, value in settings.items()})[0])[
            "shapes"
        ]

    assert shapes() is shapes(soc0_std=0.1)
    assert "2 s" in [each.content for each in shapes(period=2).leaves()]


def test_the_same_diagram_gives_the_same_picture():
    assert prepare("ffrls-aekf")[0]._repr_svg_() == svg(prepare("ffrls-aekf")[0])


def test_draw_writes_svg_and_png(cli, tmp_path):
    assert [cli("draw", "ekf", "-o", tmp_path / name)[0] for name in ("a.svg", "a.PNG")] == [0, 0]
    size = ET.parse(tmp_path / "a.svg").getroot().attrib
    with Image.open(tmp_path / "a.PNG") as image:
        assert (image.format, image.size) == ("PNG", (2 * int(size["width"]), 2 * int(size["height"])))


@pytest.mark.parametrize(("diagram", "name", "cause"), [("ekf", "a.pdf", ".svg"), ("efk", "a.svg", "'ekf'")])
def test_draw_refuses_bad_input(cli, tmp_path, diagram, name, cause):
    status, _, errors = cli("draw", diagram, "-o", tmp_path / name)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in errors
