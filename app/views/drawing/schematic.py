"""What a picture shows: blocks, their ports, and the wires between them."""

import re
from dataclasses import dataclass, field

ESTIMATORS = ("identifier", "filter", "health")


@dataclass(eq=False)
class Node:
    """A block, a folded subsystem, or a port of an open one. `x` and `y` are its top left corner."""

    name: str
    kind: str
    role: str
    form: str = "block"
    """Or else "delay", "subsystem" or "port"."""
    copies: int = 1
    period_s: float | None = None
    """Of a block that is slower than the base step."""
    within: tuple[str, ...] = ()
    """The subsystems that hold it, from the outermost."""
    in_source: bool = False
    """Whether the run supplies it, and not the model."""
    inputs: list["Inlet"] = field(default_factory=list)
    outputs: list["Net"] = field(default_factory=list)
    spare: list["Inlet | Net"] = field(default_factory=list)
    """Ports that are not shown, and that a wire can be dropped on all the same."""
    returning: bool = False
    """A delay that closes a loop. It is drawn under the rest, facing left."""
    x: int = 0
    y: int = 0
    width: int = 0
    height: int = 0

    @property
    def is_operator(self) -> bool:
        """Arithmetic on signals makes blocks with names such as _sum.0, in no subsystem."""
        return bool(re.fullmatch(r"_[a-z]+\.\d+", self.name))

    @property
    def title(self) -> str:
        if self.is_operator:
            return self.name[1:].replace(".", "_")
        return self.name.removeprefix(f"{self.within[-1]}." if self.within else "")

    @property
    def may_reorder(self) -> bool:
        """Whether its inputs are known by name alone, and no one is wiring them by hand."""
        return all(len(inlet.name) > 1 and not inlet.ends for inlet in self.inputs)

    @property
    def before(self) -> list["Node"]:
        return [inlet.net.source for inlet in self.inputs if inlet.net]

    @property
    def after(self) -> list["Node"]:
        return [sink.node for net in self.outputs for sink in net.sinks]


@dataclass(eq=False)
class Net:
    """An output, and the inputs that it feeds."""

    source: Node
    id: str
    """BLOCK:NUMBER, of the real block."""
    name: str
    """The port's. It is empty where the block's own name says as much."""
    label: str
    """What the signal is called away from its block."""
    signal: str = ""
    """How a design refers to it, if one can."""
    vector: bool = False
    recorded: bool = False
    stops: bool = False
    sinks: list["Inlet"] = field(default_factory=list)


@dataclass(eq=False)
class Inlet:
    node: Node
    name: str
    ends: list[tuple[str, str]] = field(default_factory=list)
    """The blocks and ports of a design that it stands for. The battery's have no block."""
    optional: bool = False
    delayed: bool = False
    """A command, which arrives one sample later."""
    net: Net | None = None
    feedback: bool = False

    def connect(self, net: Net | None) -> None:
        if self.net:
            self.net.sinks.remove(self)
        self.net = net
        if net:
            net.sinks.append(self)


def fingerprint(nodes: list[Node]) -> str:
    """Equal for schematics that look the same."""

    def plain(part: Node | Net | Inlet) -> list[object]:
        own = [value for value in vars(part).values() if not isinstance(value, Node | Net | list)]
        return own + ([part.ends, part.net and part.net.id] if isinstance(part, Inlet) else [])

    return repr([plain(part) for node in nodes for part in (node, *node.inputs, *node.outputs, *node.spare)])


def wires_of(nodes: list[Node]) -> list[tuple[Net, Inlet]]:
    return [(net, sink) for node in nodes for net in node.outputs for sink in net.sinks]


def subsystems_of(nodes: list[Node]) -> list[str]:
    return list(dict.fromkeys(name for node in nodes for name in node.within))
