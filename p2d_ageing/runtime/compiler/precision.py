"""The two sizes of float that a program can work in. A vector holds 512 bits of either."""

import math
import struct
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

VECTOR_BITS = 512


@dataclass(frozen=True)
class Precision:
    """`name` is LLVM's for the float, and `bits` its size."""

    name: str
    bits: int

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(f"f{self.bits // 8}")

    @cached_property
    def limits(self) -> np.finfo:
        return np.finfo(self.dtype)

    @cached_property
    def width(self) -> int:
        """How many floats a vector holds."""
        return VECTOR_BITS // self.bits

    @cached_property
    def floats(self) -> str:
        """LLVM's type for a vector. `integers` and `flags` have as many entries."""
        return f"<{self.width} x {self.name}>"

    @cached_property
    def integers(self) -> str:
        return f"<{self.width} x i{self.bits}>"

    @cached_property
    def flags(self) -> str:
        return f"<{self.width} x i1>"

    def intrinsic(self, function: str) -> str:
        return f"@llvm.{function}.v{self.width}f{self.bits}"

    def as_integer(self, number: float) -> int:
        """The integer that has this float's bits."""
        return int(np.array(number, self.dtype).view(f"i{self.bits // 8}"))

    def constant(self, number: float) -> str:
        """A vector of one number. LLVM spells floats of either size with the bits of a double."""
        too_large = abs(number) > float(self.limits.max)
        rounded = math.copysign(math.inf, number) if too_large else float(self.dtype.type(number))
        return f"splat ({self.name} 0x{struct.pack('>d', rounded).hex().upper()})"

    def layout(self, dtype: DTypeLike) -> np.dtype:
        """A NumPy type, which may be structured, with its floats in this size."""
        return _with_floats(np.dtype(dtype), self.dtype)


@cache
def _with_floats(dtype: np.dtype, floats: np.dtype) -> np.dtype:
    if dtype.names:
        return np.dtype([(n, _with_floats(dtype[n], floats)) for n in dtype.names], align=True)
    return floats if dtype.kind == "f" else dtype


DOUBLE, SINGLE = Precision("double", 64), Precision("float", 32)


class Emit(Protocol):
    """Writes an instruction of a program, and gives the name of its result."""

    precision: Precision

    def __call__(self, instruction: str) -> str: ...
