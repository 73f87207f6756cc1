"""`export`: a diagram's estimator and controllers, or its plant, as C or as an FMU."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from bdbattery.api import prepare
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.writing import along_with
from bdbattery.core.translation.text import identifier
from bdbattery.firmware.files import Files
from bdbattery.firmware.fmu import write_fmu
from bdbattery.firmware.program import translate
from bdbattery.firmware.selection import PLANT, select
from bdbattery.firmware.vectors import record
from bdbattery.models import Model, find
from bdbattery.options import OPTIONS, Options

__all__ = ["export"]

PRECISIONS = ("single", "double")
_HEADERS = "check features float limits math stdarg stdbool stddef stdint stdio stdlib string time vectors"


def export(
    diagram: Any,
    output: str | os.PathLike[str],
    *,
    name: str,
    precision: str = "double",
    blocks: Collection[str] = (),
    **options: Any,
) -> list[Path]:
    """Write C99 with its test vectors into a folder, or an FMU if `output` ends in .fmu. Returns the files.

    :param diagram: as for `run`, or "plant" for the simulated battery
    :param name: starts the name of every file, type and function
    :param blocks: the blocks and subsystems to export; by default the estimator and all controllers
    :param options: those of `run` that choose the cell, the settings and the run that gives the test vectors
    """
    _check_name(name)
    if precision not in PRECISIONS:
        raise unknown("precision", precision, PRECISIONS)
    blocks = [blocks] if isinstance(blocks, str) else list(blocks)
    if diagram == PLANT:
        diagram, blocks = Model(PLANT, lambda d: None), [PLANT, *blocks]
    model: Any = find(diagram)
    chosen = model.options(options)
    _refuse_idle(options, chosen, is_plant=PLANT in blocks)
    if chosen.profile is None and chosen.log is None:
        options["profile"] = "us06"  # With none, a run starts from the wrong guess of the demonstration.
    d, source = prepare(model, **options)
    selection = select(d, blocks)
    program = translate(d, selection, name, is_single=precision == "single")
    vectors = record(d, source, selection, options.get("duration"), chosen.engine)
    files, path = Files(d, selection, program, vectors), Path(output)
    if path.suffix.lower() == ".fmu":
        write_fmu(files, path)
        return [path]
    texts = {path / file: text for file, text in (files.sources() | files.check()).items()}
    with along_with(texts):
        return list(texts)


def _check_name(name: str) -> None:
    is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name) and identifier(name) == name
    if not is_plain or name.lower() in _HEADERS.split():
        raise InputError(
            "the name must be up to 40 letters, digits and single underscores, and no word of C's own, "
            f"not {name!r:.60}"
        )


def _refuse_idle(given: dict[str, Any], chosen: Options, is_plant: bool) -> None:
    """Options that would have no effect on the export."""
    if chosen.rig is not None and chosen.log is None:
        raise InputError("an export never starts a bench: take its test vectors from a --profile or a --log")
    for key in (key for key, value in given.items() if value is not None and value is not False):
        if OPTIONS[key].scope != "any" or key == "twin":
            raise InputError(f"{key} is for a run, not for an export")
        if key in ("soc0", "capacity0") and is_plant:
            raise InputError(f"{key} is an estimator's guess. The plant takes --true-soc0 and --set")
        if key in ("series", "parallel") and chosen.log is None:
            raise InputError(
                f"{key} describes a log. For a simulated pack, give --set plant.{key}={given[key]}"
            )
