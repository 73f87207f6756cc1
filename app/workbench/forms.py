"""The form of a block or of the run, from the one declaration of its parameters."""

import inspect
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.python import Controller
from bdbattery.blocks.reference import described
from bdbattery.core.data import cell_names
from bdbattery.core.loads.profiles import PROFILES
from bdbattery.core.parameters import REQUIRED, Parameter
from bdbattery.designs import Design, catalogue
from bdbattery.engine.diagram import PERIOD, Diagram
from bdbattery.engine.sources.faults import MEASURED_NAME
from bdbattery.options import OPTIONS, READING, Options
from bdbattery.workbench.document import plain

_FROM_THE_RUN = {"clock", "cells", "ports", "cell", "log", "rig", "recording", "follower", "can"}
_OF_A_FUNCTION = {"function", "inputs", "outputs"}
_OF_THE_RUN = (
    "cell",
    "profile",
    "duration",
    "dt",
    "true_soc0",
    "soc0",
    "capacity0",
    "seed",
    "published",
    "twin",
)
_AS_AN_OPTION = {("profile", "profile"), ("cycler", "steps")}
_MOST_CHARACTERS = 4000


def block_form(
    name: str, d: Diagram | None, design: Design | None, options: Options
) -> dict[str, Any] | None:
    """A design's block has one even while the design cannot run."""
    block = next((each for each in (*d.bd.blocklist, *d.own) if each.name == name), None) if d else None
    part = design.blocks.get(name) if design else None
    values = dict(d.arguments.get(name, {})) if d else {}
    kind: Any
    declared: Mapping[str, Parameter]
    if part:
        kind, declared = catalogue.kind_of(part.type), catalogue.parameters(part.type)
        values = {key: value for key, value in values.items() if d and key not in d.given[name]}
    elif d and (block or name in d.parameters):
        kind, declared = type(block), d.parameters.get(name, {})
    else:
        return None
    hidden = _FROM_THE_RUN | (_OF_A_FUNCTION if kind is Controller else set())
    fields = [
        _field(each, values.get(key, each.default), getattr(block, "__dict__", {}).get(key))
        | {"key": f"{name}.{key}", "name": key, "place": "part" if part else "set"}
        for key, each in declared.items()
        if key not in hidden and (name, key) not in _AS_AN_OPTION
    ]
    if kind is Controller:
        prose, equations = _of_function(vars(block)["function"])
    else:
        prose, equations = (
            _of_class(kind) if block or part else (["A subsystem. Double-click it to look inside."], [])
        )
    is_load = not part and name in ("profile", "cycler", "no_load")
    return {
        "name": name,
        "kind": "Python" if kind is Controller else kind.__name__ if block or part else "Subsystem",
        "prose": prose,
        "equations": equations,
        "fault": next((f"{q}_fault" for q in MEASURED_NAME if name == f"{q}_sensor" and not part), None),
        "fields": _options(["profile"] * is_load, options) + sorted(fields, key=_is_rare),
        "is_battery": bool(d and not part and (block is d.plant or name == "log")),
        "can_record": bool(part) and issubclass(kind, KernelBlock),
    }


def run_form(options: Options, d: Diagram | None) -> dict[str, Any]:
    names = [*_OF_THE_RUN, "engine", *(READING if options.log is not None else ())]
    fields = _options([name for name in names if name != "profile" or options.log is None], options)
    first = {
        k: v
        for given in (d.arguments.values() if d else ())
        for k, v in given.items()
        if isinstance(v, float)
    }
    for each in fields:
        each["filled"] = {
            "dt": d and d.dt,
            "profile": "udds",
            "true_soc0": first.get("true_soc0"),
            "soc0": first.get("soc0"),
        }.get(each["name"])
    return {"name": None, "kind": "", "prose": [], "equations": [], "fields": fields}


def _options(names: Sequence[str], options: Options) -> list[dict[str, Any]]:
    suggestions = {
        "cell": cell_names(),
        "profile": [*PROFILES, "none"],
        "sign": ["charge-positive", "discharge-positive"],
    }
    return [
        _field(OPTIONS[name], getattr(options, name), None)
        | {"key": name, "name": name, "place": "option", "suggestions": suggestions.get(name, [])}
        | ({"kind": "value"} if OPTIONS[name].kind is dict else {})
        for name in names
    ]


def _field(declared: Parameter, value: Any, used: Any) -> dict[str, Any]:
    """`filled` is what the block made of a parameter that was left open."""
    value = None if value is REQUIRED else value
    is_number = declared.is_number or (isinstance(value, int | float) and not isinstance(value, bool))
    is_flag = declared.kinds[:1] == (bool,) or isinstance(value, bool)
    is_text = declared.kinds[:1] == (str,) and Sequence not in declared.kinds
    is_text |= isinstance(value, str) and not is_number and Mapping not in declared.kinds
    shown = plain(value)
    return {
        "kind": "choice"
        if declared.choices
        else "flag"
        if is_flag
        else "number"
        if is_number
        else "text"
        if is_text
        else "value",
        "meaning": declared.meaning,
        "unit": declared.unit,
        "range": "" if declared.choices else declared.range.removeprefix(", or inf"),
        "low": 0
        if declared.positive and declared.low < 0
        else declared.low
        if math.isfinite(declared.low)
        else None,
        "high": declared.high if math.isfinite(declared.high) else None,
        "positive": declared.positive,
        "whole": declared.kinds[:1] == (int,) and float not in declared.kinds,
        "choices": declared.choices,
        "value": shown if len(str(shown)) < _MOST_CHARACTERS else None,
        "filled": plain(used) if isinstance(used, int | float) else None,
        "too_long": len(str(shown)) >= _MOST_CHARACTERS,
    }


def _is_rare(field: Mapping[str, Any]) -> tuple[bool, bool]:
    return field["name"] in (PERIOD.name, "seed", "paper"), field["kind"] == "flag"


def _of_class(kind: Any) -> tuple[list[str], list[str]]:
    if not kind.__module__.startswith("bdsim."):
        prose, equations = described(kind)
        # A narrow form has room for one equation a line.
        return prose, [re.sub(r" {2,}", " ", re.sub(r", {2,}", "\n", each)) for each in equations]
    # bdsim's docstrings are tables and markup, apart from a sentence or two.
    paragraphs = [" ".join(each.split()) for each in inspect.cleandoc(kind.__doc__ or "").split("\n\n")]
    return [each for each in paragraphs if each.endswith(".") and not {*each} & {*":`|\\"}][:2], []


def _of_function(function: Any) -> tuple[list[str], list[str]]:
    """Its equations are its code."""
    prose = " ".join((inspect.getdoc(function) or "").split())
    try:
        code = textwrap.dedent(inspect.getsource(function))[:_MOST_CHARACTERS]
    except (OSError, TypeError):
        code = ""
    return [prose] * bool(prose), [code] * bool(code)
