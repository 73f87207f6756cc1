"""Building C with the user's compiler, and calling it from a kernel."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bdbattery.core.errors import InputError, warn
from bdbattery.core.native.lowering import POINTER

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


def compiler() -> list[str]:
    """The command in CC, or the first of the usual ones. It is empty if there is none."""
    for words in (shlex.split(os.environ["CC"]),) if os.environ.get("CC") else (["cc"], ["gcc"], ["clang"]):
        if shutil.which(words[0]):
            return words
    return []


def run_compiler(*arguments: str) -> str:
    """What it prints. Its errors and warnings are passed on in its own words."""
    if not (command := compiler()):
        raise InputError("no C compiler was found: install gcc or clang, or name one in CC")
    done = subprocess.run([*command, *arguments], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"{command[0]} failed:\n{done.stderr.rstrip()}")
    if done.stderr.strip():
        warn(f"{command[0]} says:\n{done.stderr.rstrip()}")
    return done.stdout


def build_library(arguments: Sequence[str], library: Path) -> Path:
    """Names are hidden, so that a function of the user's is never taken for another library's."""
    run_compiler("-shared", "-fPIC", "-fvisibility=hidden", "-O2", *arguments, "-lm", "-o", str(library))
    return library


@intrinsic
def call_c(typing_context: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    """Call `int f(double *, double *, double *)` on three arrays."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), [POINTER] * 3).as_pointer())
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        return builder.call(
            function, [context.make_array(kind)(context, builder, each).data for kind, each in arrays]
        )

    return types.int32(types.int64, first, second, third), build
