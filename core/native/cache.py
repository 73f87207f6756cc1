"""Machine code on disk, under a key that covers everything which went into it."""

import functools
import hashlib
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import caching
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import _nrt_python
from numba.core.typing.templates import builtin_registry

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_CLASS_CONTENTS = ("_fields", "_field_defaults", "__members__")  # Of named tuples and enumerations.


class Cache(caching.FunctionCache):
    """numba's own cache watches only the function's file, and would keep a stale copy of a callee."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _FileForEachKey(self._cache_path, self._impl.filename_base, None)
        # Callers inline the function as it was first compiled, whatever has been assigned since.
        self.fingerprint = _fingerprint(function)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return signature, codegen.magic_tuple(), _runtime(), self.fingerprint

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole compiler, and scipy, none of which our own kernels call.
        if not self._py_func.__module__.startswith("bdbattery."):
            context.refresh()
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library._object_caching_enabled and self.fingerprint == _fingerprint(self._py_func):
            super().save_overload(signature, compiled)


class _FileForEachKey(caching.IndexDataCacheFile):
    """numba numbers its files in an index, so two processes that compile at once could swap their code."""

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name_of(key), data)

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            return self._load_data(self._name_of(key))
        return None

    def _name_of(self, key: Any) -> str:
        return self._data_name(int(_digest(repr(key).encode()), 16))


@functools.cache
def _runtime() -> tuple[str, ...]:
    """Link numba's memory functions, and name the versions that all machine code depends on."""
    for name, address in _nrt_python.c_helpers.items():
        llvmlite.binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
    sources = (Path(__file__).with_name(name).read_bytes() for name in ("compiler.py", "lowering.py"))
    return numba.__version__, np.__version__, *map(_digest, sources)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _fingerprint(function: Any, callers: tuple[Any, ...] = ()) -> str:
    """A digest of a function's code, and of each function and constant that it names, from any file."""
    if function in callers or str(function.__module__).partition(".")[0] in _LIBRARIES:
        return f"{function.__module__}.{function.__qualname__}"
    callers, codes = (*callers, function), [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    names = dict.fromkeys(name for code in codes for name in code.co_names)

    def named_in(namespace: dict[str, Any], modules: tuple[Any, ...] = ()) -> list[Any]:
        return [(name, describe(namespace[name], modules)) for name in names if name in namespace]

    def describe(value: Any, modules: tuple[Any, ...] = ()) -> Any:
        match value:
            case None | int() | float() | str():
                return value
            case ModuleType() if value.__name__.partition(".")[0] in _LIBRARIES or value in modules:
                return value.__name__
            case ModuleType():
                return named_in(vars(value), (*modules, value))
            case FunctionType():
                return [_fingerprint(each, callers) for each in (value, *_overloads_of(value))]
            case Dispatcher():
                first = getattr(value._cache, "fingerprint", None)
                return first or _fingerprint(value.py_func, callers), value.targetoptions, value.locals
            case CodeType():
                return value.co_code, value.co_names, value.co_varnames, describe(value.co_consts)
            case tuple():
                return getattr(value, "_fields", ()), [describe(each) for each in value]
            case frozenset():
                return sorted(map(repr, value))
            case np.ndarray():
                return value.dtype, value.shape, _digest(value.tobytes())
            case type():
                return value.__name__, [getattr(value, name, None) for name in _CLASS_CONTENTS]
            case object(__wrapped__=wrapped):
                return describe(wrapped)
        return re.sub(r" at 0x\w+", "", repr(value))

    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    own = describe((function.__code__, function.__defaults__, closure))
    return _digest(repr((own, named_in(function.__globals__))).encode())


def _overloads_of(function: Any) -> list[Any]:
    """What `numba.extending.overload` compiles in a plain function's place."""
    kinds = (kind for value, kind in builtin_registry.globals if value is function)
    return [
        each._overload_func for kind in kinds for each in kind.templates if hasattr(each, "_overload_func")
    ]
