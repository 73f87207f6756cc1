"""An FMI 2.0 unit for co-simulation: the C, a wrapper, their description, and a binary for this machine."""

import struct
import sys
import tempfile
import uuid
import zipfile
from itertools import zip_longest
from pathlib import Path

from bdbattery.core.errors import warn
from bdbattery.core.files.writing import replacing
from bdbattery.core.native.foreign import LIBRARY_SUFFIX, build_library, compiler
from bdbattery.core.translation.unit import Unit
from bdbattery.firmware.files import Files

_PLATFORM = {"win32": "win", "darwin": "darwin"}.get(sys.platform, "linux") + str(8 * struct.calcsize("P"))


def write_fmu(files: Files, path: Path) -> None:
    sources = files.sources()
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(sources.values()))}}}"
    sources[f"{files.name}_fmi.c"] = files.render(
        "fmi.c", guid=guid, double=lambda x: Unit("", is_single=False).number(x).text
    )
    content: dict[str, str | bytes] = {
        "modelDescription.xml": files.render("description.xml", guid=guid, variables=_variables(files))
    }
    content |= {f"sources/{name}": text for name, text in sources.items()}
    if compiler():
        content[f"binaries/{_PLATFORM}/{files.name}{LIBRARY_SUFFIX}"] = _binary(sources)
    else:
        warn(f"no C compiler was found, so {path.name} holds only sources, for its importer to compile")
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in content.items():
            archive.writestr(name, data)


def _variables(files: Files) -> list[tuple[str, str, str | None]]:
    """Names, units and the inputs' first test vector. FMI counts an array's elements from 1."""
    _, inputs, outputs = files.context["selection"]
    starts = [
        repr(float(x)).replace("nan", "NaN").replace("inf", "INF") for x in files.context["vectors"].inputs[0]
    ]
    taken = [port.name for port in inputs]
    ports = inputs + [
        port._replace(name=f"{port.name}_out") if port.name in taken else port for port in outputs
    ]
    names = [port.name + f"[{i + 1}]" * (port.width > 1) for port in ports for i in range(port.width)]
    return list(zip_longest(names, [port.unit for port in ports for _ in range(port.width)], starts))


def _binary(sources: dict[str, str]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text)
        units = [str(Path(folder, name)) for name in sources if name.endswith(".c")]
        return build_library(units, Path(folder, f"unit{LIBRARY_SUFFIX}")).read_bytes()
