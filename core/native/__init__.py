"""What a kernel is written with: named buffers, the compiler, and scratch space."""

from bdbattery.core.native.compiler import jit, scratch
from bdbattery.core.native.kernel import Kernel
from bdbattery.core.native.struct import Cube, Empty, Matrix, Struct, Vector

__all__ = ["Cube", "Empty", "Kernel", "Matrix", "Struct", "Vector", "jit", "scratch"]
