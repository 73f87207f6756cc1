import contextlib
import re
import signal
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError


def command(
    output: Annotated[Path, Option("-o", "--output", metavar="RIG.toml", help="Write the rig file here.")],
    cell: Annotated[str, Option(metavar="CELL", help="A built-in cell or a cell file.")] = DEFAULT_CELL,
    true_soc0: Annotated[float, Option(metavar="SOC", help="Where the cells start.")] = 0.7,
    series: Annotated[int, Option(metavar="N", help="The number of cells in the string.")] = 1,
    soc_spread: Annotated[float, Option(metavar="SOC", help="From the emptiest cell to the fullest.")] = 0.0,
    cycler: Annotated[
        str,
        Option(
            metavar="MODEL",
            help="itech-it6000c, keithley-2400 or none. Or a supply (rigol-dp800, siglent-spd1000x), "
            "a load (rigol-dl3000, siglent-sdl1000x), or SUPPLY+LOAD.",
        ),
    ] = "itech-it6000c",
    monitor: Annotated[str, Option(metavar="MODEL", help="ltc6811, lines or none.")] = "ltc6811",
    fast: Annotated[bool, Option("--fast", help="Let a run go as fast as it can.")] = False,
    sockets: Annotated[bool, Option("--sockets", help="Listen on 127.0.0.1, not on terminals.")] = False,
    fault: Annotated[
        list[str] | None,
        Option(metavar="ROLE.FAULT[=COUNT][@S]", help="Inject a fault, as in monitor.silent=inf@30."),
    ] = None,
) -> None:
    """Emulate a bench on a simulated cell, and write its rig file. Ctrl-C ends it."""
    from bdbattery.hardware.emulators.bench import HEADING, EmulatedBench

    if output.is_file() and not output.read_bytes().startswith(HEADING.rstrip().encode()):
        raise InputError(f"{output} exists and is not an emulator's rig file. Choose another name")
    bench = EmulatedBench(
        cell,
        true_soc0,
        series=series,
        soc_spread=soc_spread,
        cycler=None if cycler == "none" else cycler,
        monitor=None if monitor == "none" else monitor,
        fast=fast,
        sockets=sockets,
    )
    for text in fault or ():
        if not (parts := re.fullmatch(r"(\w+)\.([\w-]+)(?:=(\d+|inf))?(?:@(\d+\.?\d*))?", text)):
            raise InputError(f"--fault takes ROLE.FAULT[=COUNT][@S], as in monitor.flip=3@10, not {text!r}")
        bench.inject(parts[1], parts[2], float(parts[3] or 1), float(parts[4] or 0))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with bench, contextlib.suppress(KeyboardInterrupt):
        bench.save_rig(output)
        for settings in bench.rig.instruments.values():
            print(f"{settings.model} on {settings.port}")
        print(f"Ready. In another terminal: bdbattery probe --rig {output}", flush=True)
        while True:
            time.sleep(3600)
