"""Compiling functions with numba, with no more work than their use needs."""

import gc
import logging
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar

from numba import types
from numba.core import cgutils, codegen, compiler, config, registry, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from bdbattery.core.native.cache import Cache
from bdbattery.core.native.lowering import DOUBLE, INDEX, array_over

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile `function` when it is first needed, and keep the machine code on disk."""
    if config.DISABLE_JIT:
        return function
    options = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}
    return _Dispatcher(function, targetoptions=options, pipeline_class=_Compiler)


class _Dispatcher(registry.CPUDispatcher):
    """Compiled code inlines what it calls, so a function gets machine code only once Python asks for it."""

    def __reduce__(self) -> Any:
        # By name, as a plain function is pickled: numba's own way would compile it again.
        is_named = getattr(sys.modules.get(self.__module__), self.__qualname__, None) is self
        return self.__qualname__ if is_named else super().__reduce__()

    @global_compiler_lock
    def compile(self, signature: Any) -> Any:
        # Code that was typed at a prompt, or comes from no importable module, has no place for a cache.
        if not self.overloads and self.py_func.__module__ in sys.modules:
            with suppress(RuntimeError):
                self._cache = Cache(self.py_func)
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        known = self.overloads.get(arguments)
        if known and isinstance(known.library, _Inlined) and not self.typingctx.callstack:
            del self.overloads[arguments]
        # Compiling makes a great many objects, and looking through them for garbage takes a tenth of it.
        with ExitStack() as stack:
            if gc.isenabled():
                gc.disable()
                stack.callback(gc.enable)
            return super().compile(signature)

    def _compilation_chain_init_hook(self) -> None:
        # This searches every installed package for types, and our own functions take none of those.
        if not str(self.py_func.__module__).startswith("bdbattery."):
            super()._compilation_chain_init_hook()

    def add_overload(self, compiled: Any) -> None:
        if isinstance(compiled.library, _Inlined):
            self.overloads[compiled.signature.args] = compiled
        else:
            super().add_overload(compiled)


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        logging.getLogger("bdbattery").info("compiling kernels; later runs reuse them")
        if state.typingctx.callstack:
            state.flags.no_cpython_wrapper = True
            state.library = _Inlined(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _Inlined(codegen.JITCodeLibrary):
    """LLVM's form of a function, which is left for its callers to optimise and turn into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        # Code that reaches back into Python, as `print` does, reads a variable that must really exist.
        self._is_emitted = bool(re.search("load .*NumbaEnv", str(self._final_module)))
        if self._is_emitted:
            super()._optimize_final_module()
            super()._finalize_final_module()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return self._codegen if self._is_emitted else SimpleNamespace(set_env=lambda *_: None)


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
