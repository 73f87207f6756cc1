"""Which wires run backward. A system reads from the left: load, controllers, battery, sensors, estimator."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse.csgraph import connected_components

from bdbattery.views.drawing.schematic import ESTIMATORS, Inlet, Net, Node, wires_of


def mark_feedback(nodes: list[Node]) -> None:
    """What is measured comes back to the controllers. Another loop comes back through its delay."""
    wires, commanding = wires_of(nodes), _commanding(nodes)
    for net, sink in wires:
        sink.feedback = sink.node in commanding and net.source not in commanding
    for net, _ in _in_loops(nodes):
        net.source.returning = net.source.form == "delay"
    for net, sink in wires:
        sink.feedback |= net.source.returning or sink.node.returning
    order = {node: i for i, node in enumerate(nodes)}
    for net, sink in _in_loops(nodes):
        sink.feedback = order[sink.node] <= order[net.source]


def reached(start: Iterable[Node], onward: Callable[[Node], Iterable[Node]]) -> set[Node]:
    found, waiting = set(), list(start)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += onward(node)
    return found


def _commanding(nodes: list[Node]) -> set[Node]:
    """The blocks that lead to the battery's inputs, back as far as a sensor or an estimator."""
    battery = {node for node in nodes if node.role == "battery" and node.in_source}
    seeing = [node for node in nodes if node.role in ("sensor", "fault", *ESTIMATORS)]
    measuring = reached(
        seeing, lambda node: (n for n in node.before if n not in battery and n.form != "delay")
    )
    observers = battery | (measuring & reached(battery, lambda node: node.after))
    return reached(battery, lambda node: (each for each in node.before if each not in observers)) - battery


def _in_loops(nodes: list[Node]) -> list[tuple[Net, Inlet]]:
    """The forward wires that are part of a loop."""
    order = {node: i for i, node in enumerate(nodes)}
    wires = [(net, sink) for net, sink in wires_of(nodes) if not sink.feedback]
    links = np.zeros((len(nodes), len(nodes)), bool)
    for net, sink in wires:
        links[order[net.source], order[sink.node]] = True
    loop = connected_components(links, connection="strong")[1]
    return [(net, sink) for net, sink in wires if loop[order[net.source]] == loop[order[sink.node]]]
