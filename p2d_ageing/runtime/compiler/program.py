"""A function being traced: its arrays, variables and loops."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from p2d_ageing.runtime.compiler.precision import DOUBLE, VECTOR_BITS, Emit, Precision
from p2d_ageing.runtime.compiler.values import Index, Vector, operand

VECTOR = np.dtype(f"V{VECTOR_BITS // 8}")
"""The type of an array's entries that each hold a whole vector: a float for each candidate."""

_INTRINSICS = {"fmuladd": 3, "fabs": 1, "copysign": 2, "floor": 1, "sqrt": 1}  # with their arities


@dataclass(frozen=True)
class Memory:
    """A NumPy array as the function sees it. Nothing checks an index against its length.

    An entry that is one float reads as a `Vector` of copies, and an integer as an `Index`. One of
    a structured type has its fields as attributes.
    """

    _emit: Emit
    _address: str
    _dtype: np.dtype

    def _at(self, offset: Index | int, dtype: np.dtype) -> "Memory":
        address = self._emit(f"getelementptr i8, ptr {self._address}, i64 {offset}")
        return Memory(self._emit, address, dtype)

    def _read(self) -> Any:
        emit, precision = self._emit, self._emit.precision
        if self._dtype.names:
            return self
        if self._dtype == np.int64:
            return Index(emit, emit(f"load i64, ptr {self._address}"))
        if self._dtype == VECTOR:
            return Vector(emit, emit(f"load {precision.floats}, ptr {self._address}, align 4"))
        number = emit(f"load {precision.name}, ptr {self._address}")
        first = emit(f"insertelement {precision.floats} poison, {precision.name} {number}, i64 0")
        everywhere = f"{precision.floats} poison, <{precision.width} x i32> zeroinitializer"
        return Vector(emit, emit(f"shufflevector {precision.floats} {first}, {everywhere}"))

    def __getitem__(self, index: Index | int) -> Any:
        return self._at(index * self._dtype.itemsize, self._dtype)._read()

    def __getattr__(self, name: str) -> Any:
        fields: Any = self._dtype.fields
        dtype, offset = fields[name]
        return self._at(offset, dtype)._read()

    def __setitem__(self, index: Index | int, value: Any) -> None:
        address, precision = (
            self._at(index * VECTOR.itemsize, VECTOR)._address,
            self._emit.precision,
        )
        self._emit(f"store {precision.floats} {operand(value, precision)}, ptr {address}, align 4")

    def interpolate(self, position: Any, points: int) -> Any:
        """Linearly, in floats that stand at even steps from 0 to 1."""
        emit, precision = self._emit, self._emit.precision
        position = np.clip(position, 0, 1 - 2 * float(precision.limits.eps)) * (points - 1)
        # A position that is NaN must not become an address.
        whole: Any = np.floor(np.where(np.isnan(position), 0.0, position))
        indices = emit(f"fptosi {precision.floats} {whole.name} to {precision.integers}")
        low, high = (
            self._at(n * self._dtype.itemsize, self._dtype)._gather(indices) for n in (0, 1)
        )
        return low + (high - low) * (position - whole)

    def _gather(self, indices: str) -> Vector:
        emit, precision, found = self._emit, self._emit.precision, "poison"
        for place in range(precision.width):
            index = emit(f"extractelement {precision.integers} {indices}, i64 {place}")
            offset = f"i{precision.bits} {index}"
            address = emit(f"getelementptr {precision.name}, ptr {self._address}, {offset}")
            number = emit(f"load {precision.name}, ptr {address}")
            found = emit(
                f"insertelement {precision.floats} {found}, {precision.name} {number}, i64 {place}"
            )
        return Vector(emit, found)


class Variable:
    """A `Vector` that can change, and so carry a result out of a loop."""

    def __init__(self, memory: Memory, value: Any) -> None:
        self._memory = memory
        self.value = value

    @property
    def value(self) -> Any:
        return self._memory[0]

    @value.setter
    def value(self, value: Any) -> None:
        self._memory[0] = value

    def add(self, amount: Any) -> None:
        self.value = self.value + amount


class Program:
    """A function of some arrays, which does the tasks numbered from `first` to before `last`.

    All its floats have one precision, and its arrays must have the types that `precision.layout`
    gives. Calling it writes an instruction.
    """

    def __init__(self, precision: Precision = DOUBLE) -> None:
        self.precision = precision
        self.arrays: list[str] = []
        self._numbers = itertools.count()
        self._entry: list[str] = []
        self._body: list[str] = []
        self.first, self.last = Index(self, "%first"), Index(self, "%last")

    def __call__(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        returns = not instruction.startswith(("store", "br"))
        self._body.append(f"{name} = {instruction}" if returns else instruction)
        return name

    def array(self, name: str, dtype: DTypeLike) -> Memory:
        """An argument. No two may overlap."""
        self.arrays.append(name)
        return Memory(self, f"%{name}", self.precision.layout(dtype))

    def _reserve(self, what: str) -> str:
        self._entry.append(f"%s{len(self._entry)} = alloca {what}")
        return f"%s{len(self._entry) - 1}"

    def variable(self, value: Any = 0.0) -> Variable:
        return Variable(Memory(self, self._reserve(self.precision.floats), VECTOR), value)

    @contextmanager
    def when(self, condition: Index) -> Iterator[None]:
        """Do what is inside unless `condition` is zero."""
        inside, after = (f"b{next(self._numbers)}" for _ in range(2))
        holds = self(f"icmp ne i64 {condition}, 0")
        self._body += [f"br i1 {holds}, label %{inside}, label %{after}", f"{inside}:"]
        yield
        self._body += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def loop(
        self, start: Index | int, stop: Index | int, as_long_as: Callable[[], Index] | None = None
    ) -> Iterator[Index]:
        """Do what is inside for each number from `start` to before `stop`."""
        counter = self._reserve("i64")
        head, inside, after = (f"b{next(self._numbers)}" for _ in range(3))
        self._body += [f"store i64 {start}, ptr {counter}", f"br label %{head}", f"{head}:"]
        number = Index(self, self(f"load i64, ptr {counter}"))
        going = self(f"icmp slt i64 {number}, {stop}")
        if as_long_as:
            wanted = self(f"icmp ne i64 {as_long_as()}, 0")
            going = self(f"and i1 {going}, {wanted}")
        self._body += [f"br i1 {going}, label %{inside}, label %{after}", f"{inside}:"]
        yield number
        following = number + 1
        self._body += [f"store i64 {following}, ptr {counter}", f"br label %{head}", f"{after}:"]

    @property
    def source(self) -> str:
        """In LLVM's language."""
        arrays = "".join(f", ptr noalias %{name}" for name in self.arrays)
        head = f"define void @run(i64 %first, i64 %last{arrays}) #0 {{"
        floats = self.precision.floats
        declarations = (
            f"declare {floats} {self.precision.intrinsic(name)}({', '.join([floats] * arity)})"
            for name, arity in _INTRINSICS.items()
        )
        attributes = f'attributes #0 = {{ nounwind "min-legal-vector-width"="{VECTOR_BITS}" }}'
        lines = [head, *self._entry, *self._body, "ret void", "}", *declarations, attributes]
        return "\n".join(lines)
