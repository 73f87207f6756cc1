"""One level of a schematic: the subsystems in it are single blocks, and what lies outside it is ports."""

from collections import Counter
from dataclasses import replace

from bdbattery.views.drawing.schematic import ESTIMATORS, Inlet, Net, Node

_LEADING_ROLES = (*ESTIMATORS[::-1], "controller", "load")


def level(nodes: list[Node], inside: str = "") -> list[Node]:
    """Copies of what is directly in the subsystem `inside`, or at the top."""
    members: dict[Node | str, list[Node]] = {}
    for node in nodes:
        if not inside or inside in node.within:
            deeper = node.within[node.within.index(inside) + 1 :] if inside else node.within
            members.setdefault(deeper[0] if deeper else node, []).append(node)
    shown: dict[Node, Node] = {}
    for key, group in members.items():
        stand_in = _folded(key, group) if isinstance(key, str) else replace(key, inputs=[], outputs=[])
        shown |= dict.fromkeys(group, stand_in)
    nets: dict[Net, Net] = {}
    for node, stand_in in shown.items():
        for net in node.outputs:
            leaves = any(shown.get(sink.node) is not stand_in for sink in net.sinks)
            is_result = not net.sinks and (net.recorded or net.stops or len(node.outputs) == 1)
            if stand_in.form != "subsystem" or leaves or is_result:
                name = net.label if stand_in.form == "subsystem" else net.name
                nets[net] = _offer(stand_in, net, name)
            elif net.signal:
                stand_in.spare.append(replace(net, label=_of(node, net.name)))
    ports = []
    for node, stand_in in shown.items():
        for inlet in node.inputs:
            if (fed := inlet.net) and fed.source not in shown and fed not in nets:
                ports.append(Node(f"{inside} from {fed.id}", fed.label, "other", "port"))
                nets[fed] = _offer(ports[-1], fed, "")
            if stand_in.form != "subsystem":
                _take(stand_in, inlet, inlet.name, fed and nets[fed])
            elif fed and shown.get(fed.source) is not stand_in:
                _take(stand_in, inlet, fed.label, nets[fed])
            elif not fed and not inlet.optional:
                _take(stand_in, inlet, _of(node, inlet.name), None)
            elif not fed:
                stand_in.spare.append(replace(inlet, name=_of(node, inlet.name)))
    for net in (net for node in shown for net in node.outputs):
        if outside := [sink for sink in net.sinks if sink.node not in shown]:
            ports.append(
                Node(
                    f"{inside} to {net.id}",
                    outside[0].name if outside[0].delayed else net.label,
                    "other",
                    "port",
                )
            )
            _take(ports[-1], Inlet(ports[-1], ""), "", nets[net])
    return [*dict.fromkeys(shown.values()), *ports]


def _of(node: Node, port: str) -> str:
    return f"{node.title} {port}".strip()


def _folded(name: str, group: list[Node]) -> Node:
    roles, periods = {node.role for node in group}, Counter(node.period_s for node in group)
    return Node(
        name,
        f"{len(group)} blocks" if len(group) > 1 else "1 block",
        next((role for role in _LEADING_ROLES if role in roles), "other"),
        "subsystem",
        period_s=next(iter(periods)) if len(periods) == 1 else None,
        within=group[0].within[: group[0].within.index(name)],
    )


def _offer(node: Node, net: Net, name: str) -> Net:
    node.outputs.append(replace(net, source=node, name=name, sinks=[]))
    return node.outputs[-1]


def _take(node: Node, inlet: Inlet, name: str, net: Net | None) -> None:
    """A subsystem has one input for each signal, however many of its blocks read it."""
    same = [each for each in node.inputs if net and each.net is net and node.form == "subsystem"]
    if same:
        same[0].ends += inlet.ends
        return
    node.inputs.append(replace(inlet, node=node, name=name, ends=list(inlet.ends), net=None))
    node.inputs[-1].connect(net)
