"""A take, as the page is told of it."""

import time
from typing import Any

from bdbattery.core.judging.verdicts import TIME, Verdict
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.views.figures import ABOUT_THE_RUN, FIGURES, TRUTHS, figure, plain, trips
from bdbattery.views.quantities import quantity
from bdbattery.workbench import rigs
from bdbattery.workbench.document import EMULATED
from bdbattery.workbench.take import Take
from bdbattery.workbench.usual import pack_signals, shown_with, usual_scopes


def progress(take: Take) -> dict[str, Any]:
    rows, d = take.tape.rows if take.tape else 0, take.d
    is_timed = take.options.duration is not None or take.options.log is not None or not (d and d.stops)
    has_end = is_timed and 0 < take.samples < MAX_SAMPLES
    return {
        "take": take.number,
        "state": take.state,
        "live": take.is_live,
        "samples": rows,
        "seconds": rows * d.dt if d else 0,
        "share": rows / take.samples if has_end else None,
        "wall_s": time.monotonic() - take.started_at,
    }


def status(take: Take) -> dict[str, Any]:
    found: dict[str, Any] = progress(take) | {
        "fault": take.fault,
        "notes": take.notes,
        "remarks": take.remarks,
    }
    found |= {"requirements": [_requirement(take, text) for text in take.options.require]}
    own = take.model.defaults if take.model else {}
    found["own"] = {"plant": own.get("plant")} | {key: own.get(key) is not None for key in ("log", "rig")}
    if take.d and take.source:
        errors = {"soc_error": {"soc", "soc_true"}, "voltage_error": {"voltage_model_volt"}}
        derived = [name for name, needs in errors.items() if needs <= {*take.names}]
        found |= {
            "source": take.source.name,
            "wires": take.wires,
            "signals": [name for name in (*take.names, *derived) if name != TIME],
            "taps": sorted(take.taps),
            "usual": usual_scopes(take),
            "pack": [(name, *quantity(name)[:2]) for name in pack_signals(take)],
            "cells": take.d.cells,
            "blocks": [str(block.name) for block in take.d.own] + take.d.subsystems,
            "rig": rigs.described(take.instruments, take.options.rig == EMULATED)
            if take.instruments
            else None,
        }
    if take.result and take.is_over:
        summary = take.result.summary
        keys = [key for key in dict.fromkeys([*FIGURES, *summary]) if key in summary]
        keys = [key for key in keys if key not in ABOUT_THE_RUN and key not in TRUTHS.values()]
        found["figures"] = [(figure(key).label, figure(key).text(summary[key])) for key in keys]
        found |= {"ended_by": summary["ended_by"], "wall_s": summary["wall_s"]}
        found["notes"] = trips(summary)[:3] + take.notes
    return found


def _requirement(take: Take, text: str) -> dict[str, Any]:
    verdict = take.verdicts.get(text)
    if not isinstance(verdict, Verdict):
        return {"text": text, "passed": None, "reason": f"Not checked: {verdict}" if verdict else ""}
    if take.state != "done" and (verdict.passed or verdict.value is None):
        return {"text": text, "passed": None, "reason": "Not decided, since the run was cut short"}
    known = [*take.names, "soc_error"]
    named = [word for word in (*verdict.signal.split(), *text.split()) if word in known]
    return {
        "text": text,
        "passed": verdict.passed,
        "reason": verdict.reason
        or ("" if verdict.margin is None else f"Its margin is {plain(verdict.margin)}"),
        "time": verdict.time_s,
        "scopes": [*named[:1], *(shown_with(name, known) for name in named[:1])],
    }
