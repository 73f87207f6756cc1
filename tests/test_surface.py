"""Programs written against a release must keep working, so nothing may leave its listing in `stored/`.

A listing maps each public name to what was promised of it. Print today's with `python tests/test_surface.py`.
"""

import importlib
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import warnings
from pathlib import Path

import bdsim
import pytest
import typer
from bdsim.components import Block

import bdbattery as bb
import bdbattery.blocks
from bdbattery.blocks.reference import parameters_of
from bdbattery.cli import application
from bdbattery.core.data import cell_names
from bdbattery.diagrams.catalogue import builders
from bdbattery.hardware.rig import Rig

ROOT = Path(__file__).parents[1]
RELEASE = "b9888a9"
LISTINGS = sorted((ROOT / "tests" / "stored").glob("surface-*.json"))
MODULES = "blocks core.model core.native diagrams.recommended hardware hardware.emulators"
# A block has to be made before it has ports, and these are the arguments that have no default.
STAND_INS = {
    "log": {"time_s": [0, 1], "current_a": [0, 0], "voltage_v": [4, 4]},
    "function": lambda: 0.0,
    "header": ROOT / "examples" / "fan.h",
    "states": {"off": {}, "on": {"closed": 1}},
    "transitions": ["off -> on when key"],
    "steps": "Rest for 1 second",
    "rig": Rig.checked(
        {
            "cycler": {"model": "keithley-2400", "port": "COM3"},
            "monitor": {"model": "ltc6811", "port": "COM4", "chips": 1, "cells": 1},
            "limits": {"min_voltage_v": 3.0, "max_voltage_v": 4.2, "max_current_a": 1.0},
        },
        "a rig",
    ),
}


def is_ours(item):
    return str(getattr(item, "__module__", "")).startswith("bdbattery")


def keyword(name, default):
    if default is inspect.Parameter.empty:
        return name
    return f"{name}={re.sub(r' at 0x[0-9a-fA-F]+', '', repr(default))}"


def signature(function):
    """Each keyword with its default, each position, and what a caller cannot leave out."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    facts = [keyword(p.name, p.default) for p in named]
    facts += [f"{i}:{p.name}" for i, p in enumerate(named) if p.kind != p.KEYWORD_ONLY]
    facts += ["*" for p in parameters if p.kind == p.VAR_POSITIONAL]
    return [*facts, f"needs({' '.join(p.name for p in named if p.default is p.empty)})"]


def block(kind):
    parameters = parameters_of(kind)
    facts = [keyword(name, each.default) for name, each in parameters.items() if name != "clock"]
    if not kind.__name__.endswith("Block"):  # Such a name is a family's base, which is never made.
        facts += [fact for fact in signature(kind) if re.match(r"\d+:", fact)]
        bd = bdsim.BDSim(
            banner=False, sysargs=False, toolboxes=False, graphics=False, quiet=True
        ).blockdiagram()
        with warnings.catch_warnings(action="ignore"):
            made = kind(bd.clock(1.0), **{n: v for n, v in STAND_INS.items() if n in parameters}, bd=bd)
        facts += [f"in{i}:{name}" for i, name in enumerate(made._inport_names or ())]
        facts += [f"out{i}:{name}" for i, name in enumerate(made._outport_names or ())]
        facts += [f"optional:{name}" for each in getattr(made, "kernels", ())[:1] for name in each.u.defaults]
    return facts


def members(name, kind, instance):
    names = {
        n for base in kind.__mro__ if is_ours(base) for n in (*vars(base), *inspect.get_annotations(base))
    }
    names = sorted(n for n in names | set(getattr(instance, "__dict__", ())) if not n.startswith("_"))
    yield (
        f"{name} members",
        names + [f"is:{base.__name__}" for base in kind.__mro__[1:-1] if not is_ours(base)],
    )
    for member in names:
        if inspect.isroutine(method := getattr(kind, member, None)) and is_ours(method):
            yield f"{name}.{member}", signature(method)


def public_names():
    yield from ((name, getattr(bb, name)) for name in bb.__all__)
    families = [f"blocks.{each.name}" for each in pkgutil.iter_modules(bdbattery.blocks.__path__)]
    for name in MODULES.split() + families:
        module = importlib.import_module(f"bdbattery.{name}")
        for key, item in vars(module).items():
            is_own = getattr(item, "__module__", module.__name__) == module.__name__
            if name in families:
                is_public = is_own and isinstance(item, type) and issubclass(item, Block)
            else:
                is_public = key in module.__all__ if hasattr(module, "__all__") else is_own
            if is_public and not key.startswith("_") and not inspect.ismodule(item):
                yield f"{name}.{key}", item


def surface():
    result = bb.run(duration=2)
    instances = {bb.Result: result, bb.Diagram: result.diagram}
    yield "diagrams", sorted(builders())
    yield "cells", cell_names()
    yield "signals", sorted(result)
    for name, item in public_names():
        if isinstance(item, type) and issubclass(item, Block) and item is not bdbattery.blocks.KernelBlock:
            yield name, block(item)
        elif isinstance(item, type):
            # A run makes these two, and hands them to its user.
            yield name, [] if item in instances or issubclass(item, Exception) else signature(item)
            yield from members(name, item, instances.get(item))
        else:
            yield name, signature(item) if inspect.isfunction(inspect.unwrap(item)) else []
    for name, command in {"": (app := typer.main.get_command(application())), **app.commands}.items():
        flags = [
            flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag.startswith("-")
        ]
        places = [p.name for p in command.params if p.param_type_name == "argument"]
        yield f"$ bdbattery {name}".strip(), flags + [f"argument{i}" for i in range(len(places))]


def holds(fact, facts):
    """What a caller had to give may have become optional."""
    if fact.startswith("needs("):
        return any(
            set(each[6:-1].split()) <= set(fact[6:-1].split()) for each in facts if each[:6] == "needs("
        )
    return fact in facts or any(each.startswith(f"{fact}=") for each in facts)


@pytest.mark.parametrize("listing", LISTINGS, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(listing):
    released, present = json.loads(listing.read_text(encoding="utf-8")), dict(surface())
    assert sorted(released.keys() - present.keys()) == []
    gone = {
        name: [fact for fact in facts if not holds(fact, present[name])] for name, facts in released.items()
    }
    assert {name: facts for name, facts in gone.items() if facts} == {}


def test_a_released_example_that_has_since_been_edited_still_runs(tmp_path):
    """The others are run by `tests/examples`."""

    def git(*words):
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, check=True).stdout

    try:
        edited = git("diff", "--name-only", "--no-renames", "--diff-filter=MD", RELEASE, "--", "examples")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the repository's history")
    for name in git("ls-tree", "-r", "--name-only", RELEASE, "examples").decode().split():
        (tmp_path / Path(name).name).write_bytes(git("show", f"{RELEASE}:{name}"))
    for path in (tmp_path / Path(name).name for name in edited.decode().split()):
        text, runner = path.read_text(encoding="utf-8"), []
        if path.suffix == ".ipynb":
            runner = ["-m", "IPython"]
        elif path.name.startswith("test_"):
            runner = ["-m", "pytest"]
        elif "def build(" in text and "__main__" not in text:
            runner = ["-m", "bdbattery", "run"]
        done = subprocess.run([sys.executable, *runner, path], cwd=tmp_path, capture_output=True, timeout=300)
        assert done.returncode == 0, (path.name, done.stdout, done.stderr)


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in surface()) + "\n}")
