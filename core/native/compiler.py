"""Compiling functions with numba, with a cache that notices changes in what they call."""

import functools
import hashlib
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numba
from numba import types
from numba.core import caching, cgutils, event
from numba.extending import intrinsic

from bdbattery.core.native.lowering import DOUBLE, INDEX, array_over

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile `function` when it is first needed, and keep the machine code on disk."""
    compiled = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, forceinline=True)
    # Code that was typed at a prompt, or comes from no importable module, has no place for a cache.
    if function.__module__ in sys.modules:
        with suppress(RuntimeError):
            compiled._cache = _Cache(function)
    return compiled


class _Cache(caching.FunctionCache):
    """numba's own cache watches only the function's file, and would keep a stale copy of a callee."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _FileForEachKey(self._cache_path, self._impl.filename_base, None)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), _fingerprint(self._py_func.__module__))


class _FileForEachKey(caching.IndexDataCacheFile):
    """numba numbers its files in an index, so two processes that compile at once could swap their code."""

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name_of(key), data)

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            return self._load_data(self._name_of(key))
        return None

    def _name_of(self, key: Any) -> str:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).digest()
        return self._data_name(int.from_bytes(digest[:8]))


@functools.cache
def _fingerprint(root: str) -> int:
    """A checksum of a module's source, and of each module of this package that it draws on."""
    found, pending = {root}, [root]
    while pending:
        for value in list(vars(sys.modules[pending.pop()]).values()):
            name = getattr(getattr(value, "py_func", value), "__module__", None)
            if isinstance(name, str) and name.startswith("bdbattery.") and name not in found:
                found.add(name)
                pending.append(name)
    files = (getattr(sys.modules[name], "__file__", None) for name in sorted(found))
    return zlib.crc32(b"".join(Path(file).read_bytes() for file in files if file))


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if anything inside the block has to be compiled rather than loaded."""
    once = functools.cache(announce)

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("bdbattery."):
                once()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    def scratch(size: int) -> NDArray[np.float64]: ...

else:

    @intrinsic(prefer_literal=True)
    def scratch(typing_context: Any, size: Any) -> Any:
        """Zeros on the stack, for compiled code only. `size` is a constant; never return the array."""
        if not isinstance(size, types.IntegerLiteral):
            return None
        kind, count = types.float64[::1], size.literal_value

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = cgutils.alloca_once(builder, DOUBLE, size=count)
            cgutils.memset(builder, data, INDEX(8 * count), 0)
            return array_over(context, builder, kind, data, [INDEX(count)])

        return kind(size), build
