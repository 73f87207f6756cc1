"""A user's C as a kernel. Its header declares what an export's does:

    NAME_state, NAME_inputs, NAME_outputs
    NAME_init(NAME_state *)
    NAME_step(NAME_state *, const NAME_inputs *, NAME_outputs *)

The compiler reads the header, so fields may have any type of number, in any order.
"""

import ctypes
import itertools
import math
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bdbattery.core.errors import InputError, RunError
from bdbattery.core.native import Kernel, Struct, Vector, jit
from bdbattery.core.native.foreign import LIBRARY_SUFFIX, build_library, call_c, run_compiler
from bdbattery.core.native.named import Ports, named_ports

MOST_STATE_BYTES, MOST_PORT_NUMBERS = 64 * 2**20, 100_000
_ADAPTER = """
#define VISIBLE __attribute__((visibility("default")))
#define FIELD(side, field) ((({name}_##side *)0)->field)
typedef struct {{ {name}_state state; int is_started; }} bdbattery_memory;
VISIBLE const long long bdbattery_sizes[] = {{sizeof(bdbattery_memory), {widths}}};
VISIBLE int bdbattery_step(double *memory, const double *given, double *found);
int bdbattery_step(double *memory, const double *given, double *found)
{{
    bdbattery_memory *own = (bdbattery_memory *)memory;
    static const {name}_outputs zeros;
    {name}_inputs in;
    {name}_outputs out = zeros;
    if (!own->is_started) {{
        {name}_init(&own->state);
        own->is_started = 1;
    }}
    {reading}
    const int failed = ({name}_step(&own->state, &in, &out){verdict});
    {writing}
    return failed;
}}
"""


class Memory(Struct):
    """The bytes of the C's state. They are saved as words, since text does not keep every NaN's bits."""

    data: Vector

    def to_dict(self) -> dict[str, Any]:
        return {"words": self.data.view(np.uint32).tolist()}

    def load(self, values: Mapping[str, Any]) -> None:
        if len(words := values.get("words", ())) != 2 * len(self.data):
            raise ValueError("the state has another size")
        self.data.view(np.uint32)[:] = words


class Entry(Struct):
    function: int


@jit
def run_c(u: Ports, s: Memory, p: Entry, y: Ports) -> None:
    if call_c(p.function, s.data, u.rows, y.rows):
        raise RunError("the step of a C block returned a number other than 0")


class Loaded(NamedTuple):
    address: int
    state_bytes: int
    inputs: dict[str, int]
    outputs: dict[str, int]
    stamps: dict[Path, int]
    """When each file that it was built from was last changed."""

    def kernel(self) -> Kernel:
        inputs, outputs = (
            named_ports(list(each), list(each.values())) for each in (self.inputs, self.outputs)
        )
        return Kernel(
            run_c,
            inputs,
            Memory(data=np.zeros(math.ceil(self.state_bytes / 8))),
            Entry(function=self.address),
            outputs,
        )


_LOADED: dict[tuple[Any, ...], Loaded] = {}


def load(header: Path, sources: Sequence[Path], flags: Sequence[str]) -> Loaded:
    """Build it, unless this process has done so and no file has changed. `sources` may hold libraries."""
    for path in (header, *sources):
        if not path.is_file():
            raise InputError(f"cannot read {path}: no such file")
    known = _LOADED.get(key := (header, *sources, *flags))
    if not known or known.stamps != _stamps(list(known.stamps)):
        known = _LOADED[key] = _built(header, sources, [f"-I{header.parent}", *flags])
    return known


def _built(header: Path, sources: Sequence[Path], flags: list[str]) -> Loaded:
    # The compiler's other output marks each file that it reads, so a change in any is noticed.
    reading = [flag for flag in flags if not flag.startswith(("-l", "-L", "-Wl,"))]
    texts = [
        run_compiler("-E", "-w", *reading, "-x", "c", str(path))
        for path in (header, *sources)
        if path is header or path.suffix == ".c"
    ]
    included = {Path(name) for text in texts for name in re.findall(r'^# \d+ "([^<].*)"', text, re.M)}
    stamps = _stamps([header, *sources, *included])
    declared = re.sub(r"^#.*", "", texts[0], flags=re.M)
    name, inputs, outputs = _interface(declared, header)
    # A bool could mean either, so only a number tells of a failure.
    has_status = not re.search(rf"\b(void|bool|_Bool)\s+{name}_step\b", declared)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (adapter := Path(folder, "adapter.c")).write_text(_adapter(name, inputs, outputs, has_status))
        # The adapter is not the user's to keep clean, and the state lies among floats.
        run_compiler(
            "-c", "-fPIC", "-O2", *reading, "-w", "-include", str(header), str(adapter), "-o", f"{adapter}.o"
        )
        folders = [
            word
            for path in sources
            if path.suffix != ".c"
            for word in ("-Xlinker", "-rpath", "-Xlinker", str(path.parent))
        ]
        built = build_library(
            [f"{adapter}.o", *map(str, sources), *flags, *folders], Path(folder, f"block{LIBRARY_SUFFIX}")
        )
        try:
            library = ctypes.CDLL(str(built))
        except OSError as error:
            raise InputError(
                f"{str(error).removeprefix(f'{built}: ')}. Is a file missing from its files?"
            ) from None
    state_bytes, *widths = (ctypes.c_longlong * (1 + len(inputs) + len(outputs))).in_dll(
        library, "bdbattery_sizes"
    )
    if state_bytes > MOST_STATE_BYTES or sum(widths) > MOST_PORT_NUMBERS:
        raise InputError(
            f"{name} may have {MOST_STATE_BYTES // 2**20} MiB of state, "
            f"and {MOST_PORT_NUMBERS:,} numbers in its ports"
        )
    address, each = ctypes.cast(library.bdbattery_step, ctypes.c_void_p).value or 0, iter(widths)
    return Loaded(
        address, state_bytes, {n: next(each) for n in inputs}, {n: next(each) for n in outputs}, stamps
    )


def _stamps(paths: list[Path]) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns if path.exists() else 0 for path in paths}


def _interface(text: str, header: Path) -> tuple[str, dict[str, bool], dict[str, bool]]:
    """The name, and for each input and output whether it is an array."""
    structs = {name: body for body, name in re.findall(r"\{([^{}]*)\}\s*(\w+_(?:in|out)puts)\s*;", text)}
    names = [
        name
        for name in dict.fromkeys(re.findall(r"\b(\w+)_step\s*\(", text))
        if {f"{name}_inputs", f"{name}_outputs"} <= structs.keys()
    ]
    if len(names := [header.stem] if header.stem in names else names) != 1:
        raise InputError(
            f"{header} must declare one NAME_step, with `typedef struct {{...}} NAME_inputs;` "
            "and the same for NAME_outputs, whose fields are numbers or arrays of them"
        )
    sides = (
        re.findall(r"(\w+)\s*(\[[^]]*\])?\s*(?::[^,;]*)?[,;]", structs[f"{names[0]}_{side}"])
        for side in ("inputs", "outputs")
    )
    inputs, outputs = ({field: bool(size) for field, size in side} for side in sides)
    return names[0], inputs, outputs


def _adapter(name: str, inputs: dict[str, bool], outputs: dict[str, bool], has_status: bool) -> str:
    def width(side: str, field: str, is_array: bool) -> str:
        return f"sizeof FIELD({side}, {field}) / sizeof *FIELD({side}, {field})" if is_array else "1"

    def copies(side: str, fields: dict[str, bool], copy: str) -> str:
        return "\n    ".join(
            f"for (unsigned i = 0; i < {width(side, field, is_array)}; i++) "
            + copy.format(field + "[i]" * is_array)
            for field, is_array in fields.items()
        )

    widths = itertools.chain(
        (width("inputs", *each) for each in inputs.items()),
        (width("outputs", *each) for each in outputs.items()),
    )
    reading, writing = (
        copies("inputs", inputs, "in.{} = *given++;"),
        copies("outputs", outputs, "*found++ = out.{};"),
    )
    verdict = " != 0" if has_status else ", 0"
    return _ADAPTER.format(
        name=name, verdict=verdict, widths=", ".join(widths), reading=reading, writing=writing
    )
