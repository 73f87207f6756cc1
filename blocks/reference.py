"""What can be told about a block from its class: for `--set`, the reference and the editors."""

import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from bdsim.components import Block

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.parameters import Declared, Parameter


@functools.lru_cache(maxsize=512)
def parameters_of(kind: type[Block]) -> Mapping[str, Parameter]:
    """Any block's parameters: those that it declares, and those of its constructor and its bases'."""
    found: dict[str, Parameter] = {}
    named = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    for base in kind.__mro__:
        if base is KernelBlock or base.__module__ == Block.__module__:
            break
        if init := vars(base).get("__init__"):
            described = inspect.cleandoc(f"{base.__doc__}\n{init.__doc__}")
            meanings = dict(re.findall(r":param (\w+): (.*(?:\n +[^:\s].*)*)", described))
            for name, each in list(inspect.signature(init).parameters.items())[1:]:
                if each.kind in named and name not in found:
                    meaning = " ".join(meanings.get(name, "").split())
                    found[name] = Parameter(each.default, meaning).named(name, each.annotation)
    return found | (kind.declared if issubclass(kind, Declared) else {})


def described(kind: type[Block]) -> tuple[list[str], list[str]]:
    """The paragraphs of a block's docstring: its prose, and its equations, which end in no full stop."""
    paragraphs = inspect.cleandoc(kind.__doc__ or "").partition("\n:param ")[0].strip().split("\n\n")
    prose = [" ".join(each.split()) for each in paragraphs if each.endswith(".")]
    return prose, [textwrap.dedent(each) for each in paragraphs if not each.endswith(".")]


def families() -> dict[ModuleType, list[type[Block]]]:
    """Each module of this library, with the blocks in it. A name that ends in Block is a base class."""
    found = {}
    names = {path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"what_bdsim_reads"}
    for name in sorted(names):
        module = importlib.import_module(f"{__package__}.{name}")
        own = [each for each in vars(module).values() if getattr(each, "__module__", "") == module.__name__]
        kinds = [each for each in own if isinstance(each, type) and issubclass(each, Block)]
        if kinds := [kind for kind in kinds if not re.search("^_|Block$", kind.__name__)]:
            found[module] = kinds
    return found
