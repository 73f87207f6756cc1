"""The C of a diagram: its state, the code that starts it, and one step through its blocks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bdsim.components import Block

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.errors import InputError
from bdbattery.core.native import Struct
from bdbattery.core.translation import helpers, structs
from bdbattery.core.translation.functions import location, translated
from bdbattery.core.translation.text import braced, comment, counting, identifier, names_in
from bdbattery.core.translation.unit import Unit
from bdbattery.core.translation.values import BOOL, REAL, Record, Scalar, Untranslatable, Value
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.stock import stock_kernel
from bdbattery.firmware.selection import Port, Selection


class Signal(NamedTuple):
    """A port in C: `width` numbers from `offset` of a field, in each of `copies` structs."""

    owner: str
    field: str
    type: Scalar
    copies: int = 1
    width: int = 1
    offset: int | None = None
    """None if the field is no array."""

    def at(self, copy: str, index: str) -> str:
        place = f"{self.owner}[{copy}].{self.field}" if self.copies > 1 else f"{self.owner}.{self.field}"
        within = "" if self.offset is None else f"[{_sum(self.offset, index if self.width > 1 else '0')}]"
        return place.replace("*.", "->") + within

    def nth(self, n: str) -> str:
        """Counting through all the copies."""
        n = f"({n})" if " " in n and min(self.copies, self.width) > 1 else n
        return (
            self.at(n, n)
            if min(self.copies, self.width) == 1
            else self.at(f"{n} / {self.width}", f"{n} % {self.width}")
        )


class Program:
    """The pieces that the templates put together."""

    def __init__(self, d: Diagram, selection: Selection, unit: Unit) -> None:
        self._d, self.unit = d, unit
        self.members = {"sample": "int64_t sample;"}
        self.init: list[str] = []
        self.failures: list[str] = []
        self._signals = {
            (port.probe.block, port.probe.port): _field("in*", port, REAL)
            for port in selection.inputs
            if port.probe
        }
        parts = [self._blaming(block, _Part, block, self) for block in selection.blocks]
        for part in parts:
            self._signals |= {(part.block, port): signal for port, signal in enumerate(part.outputs)}
        calls = [(part, part.kernel.step) for part in parts]
        calls += [(part, part.kernel.latch) for part in parts if part.kernel.latch]
        self.step = [line for part, f in calls for line in self._blaming(part.block, self._call, part, f)]
        self.outputs = [_field("out*", port, self._type(port)) for port in selection.outputs]
        for port, target in zip(selection.outputs, self.outputs, strict=True):
            self.step += self._output(port.probe, target)

    def _blaming(self, block: Block, make: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return make(*arguments)
        except Untranslatable as error:
            raise InputError(
                f"cannot export the block {block.name}{f', at {error.where}' * bool(error.where)}: {error}"
            ) from None

    def keep(self, hint: str, kind: str, values: list[Struct]) -> str:
        """Give a block's structs, one for each cell, their place in the state."""
        if not values[0].fields:
            return ""
        name = identifier(hint, self.members)
        if len(values) == 1:
            self.members[name] = f"{kind} {name};"
            self.init += structs.filling(self.unit, f"s->{name}", values[0])
        else:
            self.members[name] = f"{kind} {name}[{len(values)}];"
            self.init += structs.filling_each(self.unit, f"s->{name}", values)
        return f"s->{name}"

    def _source(self, plug: Any) -> Signal:
        return self._signals[plug.block, plug.port]

    def _type(self, port: Port) -> Scalar:
        return BOOL if self._source(port.probe).type is BOOL else REAL

    def _call(self, part: "_Part", function: Any) -> list[str]:
        unit, block, kernel = self.unit, part.block, part.kernel
        signature = translated(unit, function, [each.type for each in part.arguments])
        if where := signature.parameters[2].written_at:
            raise Untranslatable("it changes its settings, which are read-only in C", where)
        call = signature.applied_to(part.arguments)
        lines = []
        if signature.parameters[0].is_used:
            reads = function is (kernel.latch or kernel.step)
            wired = {
                target.field for target in part.inputs if reads and target.width == part.sizes[target.field]
            }
            lines = [
                f"{unit.type(part.arguments[0].type)} u = {{0}};",
                *structs.filling(unit, "u", kernel.u, without=wired),
            ]
            for plug, target in zip(block.inports if reads else (), part.inputs, strict=False):
                lines += self._wire(self._source(plug), target, len(part.states))
            if "time" in kernel.u.fields and not isinstance(block, KernelBlock):
                dt, offset = (unit.number(float(each)).text for each in (self._d.dt, self._d.clock.offset))
                lines.append(f"u.time = ({unit.real})(s->sample + 1) * {dt} + {offset};")
        if signature.can_fail:
            self.failures.append(str(block.name))
            lines += braced(f"if (!{call})", [f"failed = {len(self.failures)};"])
        else:
            lines.append(f"{call};")
        every = self._d.clock.every.get(block, 1)
        scoped = counting("cell", len(part.states), lines)
        if every > 1 or (len(part.states) == 1 and "u" in names_in(lines[0])):
            scoped = braced(f"if (s->sample % {every} == 0)" * (every > 1), scoped)
        does = "takes its inputs in" if function is kernel.latch else f"({type(block).__name__})"
        return [comment(f"{block.name} {does}{f', every {every * self._d.dt:g} s' * (every > 1)}"), *scoped]

    def _wire(self, source: Signal, target: Signal, copies: int) -> list[str]:
        """As `spread` shares a signal out: over all copies, or whole to each, or one number to all."""
        size, index = source.copies * source.width, "i" if target.width > 1 else "0"
        if copies > 1 and (source.copies, source.width) == (copies, target.width):
            value = source.at("cell", index)
        elif copies > 1 and size == copies * target.width:
            value = source.nth(f"cell * {target.width} + i" if target.width > 1 else "cell")
        else:
            value = source.nth(index if size > 1 else "0")
        return counting(
            "i", target.width, [self._copy(target.at("", index), target.type, value, source.type)]
        )

    def _output(self, probe: Any, target: Signal) -> list[str]:
        source = self._source(probe)
        elements = range(source.copies * source.width)[probe.elements]
        index = "0" if len(elements) == 1 else "i"
        if source.width > 1 and elements.step == source.width:
            value = source.at(index, str(elements.start))
        else:
            value = source.nth(
                _sum(elements.start, f"{elements.step} * i" if index == "i" and elements.step > 1 else index)
            )
        return counting(
            "i", len(elements), [self._copy(target.at("", index), target.type, value, source.type)]
        )

    def _copy(self, place: str, kind: Scalar, value: str, given: Scalar) -> str:
        if given is REAL and kind not in (REAL, BOOL):
            value = f"{translated(self.unit, helpers.to_index, [REAL]).name}({value})"
        elif kind != given:
            value = f"{value} != 0" if kind is BOOL else f"({self.unit.type(kind)}){value}"
        return f"{place} = {value};"


class _Part:
    """A block's kernel, and where its structs are in C."""

    def __init__(self, block: Block, program: Program) -> None:
        self.block, unit, is_ours = block, program.unit, isinstance(block, KernelBlock)
        self.kernel = kernel = _kernel_of(block)
        self.states = block.copies(block.x0).states() if isinstance(block, KernelBlock) else [kernel.s]
        name, copies = identifier(str(block.name)), len(self.states)
        inputs, outputs = structs.record_of(unit, kernel.u), structs.record_of(unit, kernel.y)
        state, settings = (
            structs.one_record(unit, self.states),
            structs.constant(unit, kernel.p, f"{name}_settings"),
        )
        places = [
            program.keep(name, unit.type(state, f"{name}_state"), self.states),
            program.keep(f"{name}_out", unit.type(outputs, f"{name}_out"), [kernel.y] * copies),
        ]
        unit.type(inputs, f"{name}_in")
        self.arguments = [
            Value("u", inputs),
            Value(places[0] + "[cell]" * (copies > 1), state),
            settings,
            Value(places[1] + "[cell]" * (copies > 1), outputs),
        ]
        self.sizes = {each.name: math.prod(each.shape) for each in inputs.members}
        self.outputs = [
            _locate(places[1], kernel.y, outputs, kernel.y.span(n), copies) for n in kernel.y.fields
        ]
        spans = [
            kernel.u.span(each) for each in (block.input_names if is_ours else list(kernel.u.fields)[:1])
        ]
        if not is_ours:  # A stock block's inputs are the rows of one array.
            width = block.nin and (spans[0].stop - spans[0].start) // block.nin
            spans = [
                slice(spans[0].start + i * width, spans[0].start + (i + 1) * width) for i in range(block.nin)
            ]
        self.inputs = [_locate("u", kernel.u, inputs, span) for span in spans]


def translate(d: Diagram, selection: Selection, name: str, is_single: bool) -> Program:
    counters: set[tuple[type, str]] = set()
    while (program := Program(d, selection, Unit(name, is_single, counters))).unit.counters != counters:
        counters = program.unit.counters
    return program


def _kernel_of(block: Any) -> Any:
    if isinstance(block, KernelBlock) and type(block).output is KernelBlock.output:
        return block.kernels[0]
    if kernel := stock_kernel(block):
        return kernel
    if function := getattr(block, "function", None) or getattr(block, "func", None):
        advice = "Write it as a kernel, or choose other blocks with --block"
        raise Untranslatable(f"it is a Python function. {advice}", location(function))
    raise Untranslatable(
        f"this {type(block).__name__} runs in Python, with no kernel", location(type(block).output)
    )


def _locate(owner: str, struct: Struct, record: Record, span: slice, copies: int = 1) -> Signal:
    struct = structs.as_compiled(struct)
    for field, kind, _ in record.members:
        if (whole := struct.span(field)).start <= span.start and span.stop <= whole.stop:
            name = structs.member(Value("", record), field).text[1:]
            if isinstance(kind, Scalar):
                return Signal(owner, name, kind, copies)
            return Signal(owner, name, REAL, copies, span.stop - span.start, span.start - whole.start)
    raise Untranslatable("a port must be a number or an array")


def _field(owner: str, port: Port, kind: Scalar) -> Signal:
    return Signal(owner, port.name, kind, 1, port.width, 0 if port.width > 1 else None)


def _sum(offset: int, index: str) -> str:
    return str(offset + int(index)) if index.isdigit() else f"{offset} + {index}" if offset else index
