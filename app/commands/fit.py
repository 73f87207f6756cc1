import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import READING, open_log, with_options
from bdbattery.commands._output import print_table
from bdbattery.core.errors import InputError
from bdbattery.core.files.writing import must_spare
from bdbattery.options import OPTIONS

if TYPE_CHECKING:
    from bdbattery.core.cell import Cell


@with_options(READING)
def command(
    reading: dict[str, Any],
    logs: Annotated[
        list[Path], Argument(metavar="LOG...", help="Drive cycles, pulse tests, discharges or charges.")
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="CELL.toml", help="The cell file. Its picture goes beside it.")
    ],
    capacity: Annotated[
        float | None, Option(metavar="AH", help="The charge from SOC 1 to 0; with --ageing, the rating.")
    ] = None,
    ageing: Annotated[bool, Option("--ageing", help="Fit one mode to each log, a whole discharge.")] = False,
    cutoff: Annotated[
        float | None, Option(metavar="V", help="Where --ageing counts capacity down to.")
    ] = None,
    rc: Annotated[
        int | None, Option(metavar="N", help="The RC pairs, 0 to 3: by default 3, or 2 with --ageing.")
    ] = None,
    true_soc0: Annotated[
        float | None, Option(metavar="SOC", help="The SOC at each log's first row, if that is not full.")
    ] = None,
    temperature: Annotated[
        list[float] | None,
        Option(metavar="C", help="That of the logs which have none: give it once, or once for each."),
    ] = None,
    holdout: Annotated[
        list[Path] | None, Option(metavar="LOG", help="Report the error on this log, without fitting to it.")
    ] = None,
    dt: Annotated[float | None, Option(metavar="S", help="The period to average the logs onto.")] = None,
    credit: Annotated[str, Option(metavar="TEXT", help="Who made the data, for the cell file.")] = "",
) -> None:
    """Fit a cell to measurements, and print its free-running voltage error."""
    from bdbattery.core.fitting.ageing import discharge_to, fit_ageing
    from bdbattery.core.fitting.alignment import aligned
    from bdbattery.core.fitting.circuit import fit_tracks, tracks_of, with_temperatures
    from bdbattery.core.judging.scores import rms
    from bdbattery.views.fit_plot import draw_fit

    picture = output.with_name(f"{output.stem}.png")
    must_spare([*logs, *(holdout or ())], output)
    if picture == output:
        raise InputError(f"{output} cannot be the cell file; give a name that ends in .toml")
    if ageing and (holdout or dt is not None or true_soc0 is not None):
        raise InputError("--ageing takes whole discharges from full, without --holdout, --dt or --true-soc0")
    rc = (2 if ageing else 3) if rc is None else rc
    paths = [*logs, *(holdout or ())]
    names = _short_names(paths)
    opened = [replace(open_log(path, reading), name=name) for path, name in zip(paths, names, strict=True)]
    opened = with_temperatures(opened, temperature or None)
    measured, others = opened[: len(logs)], opened[len(logs) :]
    if ageing and cutoff is not None:
        cell = fit_ageing(measured, cutoff, rc=rc, rated_capacity_ah=capacity)
        modes = {mode.capacity_ah: mode for mode in cell.modes}
        discharges = [discharge_to(log, cutoff) for log in measured]
        runs = [(f"{t.name} ({ah:.3f} Ah)", t, t.error_v(modes[ah])) for ah, t in discharges]
    elif not ageing and cutoff is None and capacity is not None:
        unseen = [aligned([track])[0] for track in tracks_of(others, capacity, true_soc0, dt)]
        tracks = aligned(tracks_of(measured, capacity, true_soc0, dt))
        cell = fit_tracks(tracks, rc)
        runs = [(track.name, track, track.error_v(cell)) for track in tracks]
        runs += [(f"{track.name} (held out)", track, track.error_v(cell)) for track in unseen]
    else:
        raise InputError("give either --capacity AH, or --ageing with --cutoff V")

    numbers = {"--capacity": capacity, "--cutoff": cutoff, "--rc": rc, "--true-soc0": true_soc0, "--dt": dt}
    words = ["bdbattery", "fit", *names[: len(logs)], *(["--ageing"] if ageing else [])]
    words += [word for flag, value in numbers.items() if value is not None for word in (flag, f"{value:g}")]
    words += [word for celsius in temperature or () for word in ("--temperature", f"{celsius:g}")]
    if temperature:
        words += [word for name in names[len(logs) :] for word in ("--holdout", name)]
    for name, given in reading.items():
        texts = [f"{role}={value}" for role, value in given.items()] if isinstance(given, dict) else [given]
        words += [word for text in texts for word in (OPTIONS[name].spelling, str(text))]
    cell = cell.changed(name=output.stem, credit=credit, command=shlex.join([*words, "-o", output.name]))
    cell.save(output)
    draw_fit(cell, runs, picture)
    rows = [(title, _percent(t.soc.min(), t.soc.max()), f"{1000 * rms(e):.1f} mV") for title, t, e in runs]
    print_table(rows, header=["Log", "SOC", "Free-running voltage RMSE"])
    for title, track, _ in runs:
        if track.notes:
            print(f"Aligned {title}: {', '.join(track.notes)}")
    print(f"Covers: {_covers(cell)}\nCell: {output}\nPicture: {picture}")


def _short_names(paths: list[Path]) -> list[str]:
    """Each file's name, with its folders if another file has the same."""
    whole = [path.parent.resolve() / path.name for path in paths]

    def short(path: Path) -> str:
        namesakes = {other for other in whole if other.name == path.name}
        shared = os.path.commonpath([other.parent for other in namesakes if other.anchor == path.anchor])
        return path.relative_to(shared).as_posix()

    return [short(path) for path in whole]


def _percent(low: float, high: float) -> str:
    return f"{100 * low:z.0f} to {100 * high:z.0f} %"


def _covers(cell: "Cell") -> str:
    assert cell.fitted_temperature_c and cell.fitted_c_rate and cell.fitted_steady_c_rate
    return "{:g} to {:g} °C, currents of {:g}C to {:g}C, and steady ones of {:g}C to {:g}C".format(
        *cell.fitted_temperature_c, *cell.fitted_c_rate, *cell.fitted_steady_c_rate
    )
