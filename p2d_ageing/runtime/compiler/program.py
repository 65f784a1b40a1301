"""A function being traced: its arrays, variables and loops."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from p2d_ageing.runtime.compiler.values import FLOATS, INTEGERS, WIDTH, Emit, Index, Vector, operand

VECTOR = np.dtype((np.float64, (WIDTH,)))
"""The type of an array's entries, or of a field of them, that hold a float for each candidate."""

_DECLARATIONS = f"""
declare {FLOATS} @llvm.fmuladd.v{WIDTH}f64({FLOATS}, {FLOATS}, {FLOATS})
declare {FLOATS} @llvm.fabs.v{WIDTH}f64({FLOATS})
declare {FLOATS} @llvm.copysign.v{WIDTH}f64({FLOATS}, {FLOATS})
declare {FLOATS} @llvm.floor.v{WIDTH}f64({FLOATS})
declare {FLOATS} @llvm.sqrt.v{WIDTH}f64({FLOATS})
attributes #0 = {{ nounwind "min-legal-vector-width"="{64 * WIDTH}" }}
"""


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
        emit = self._emit
        if self._dtype.names:
            return self
        if self._dtype == np.int64:
            return Index(emit, emit(f"load i64, ptr {self._address}"))
        if self._dtype == VECTOR:
            return Vector(emit, emit(f"load {FLOATS}, ptr {self._address}, align 8"))
        number = emit(f"load double, ptr {self._address}")
        first = emit(f"insertelement {FLOATS} poison, double {number}, i64 0")
        everywhere = f"<{WIDTH} x i32> zeroinitializer"
        return Vector(emit, emit(f"shufflevector {FLOATS} {first}, {FLOATS} poison, {everywhere}"))

    def __getitem__(self, index: Index | int) -> Any:
        return self._at(index * self._dtype.itemsize, self._dtype)._read()

    def __getattr__(self, name: str) -> Any:
        fields: Any = self._dtype.fields
        dtype, offset = fields[name]
        return self._at(offset, dtype)._read()

    def __setitem__(self, index: Index | int, value: Any) -> None:
        address = self._at(index * VECTOR.itemsize, VECTOR)._address
        self._emit(f"store {FLOATS} {operand(value)}, ptr {address}, align 8")

    def interpolate(self, position: Any, size: int) -> Any:
        """Linearly, in `size` floats that stand at even steps from 0 to 1."""
        emit = self._emit
        position = np.minimum(np.maximum(position, 0), 1 - 1e-12) * (size - 1)
        # A position that is NaN must not become an address.
        known = emit(f"fcmp ord {FLOATS} {position.name}, zeroinitializer")
        safe = emit(
            f"select <{WIDTH} x i1> {known}, {FLOATS} {position.name}, {FLOATS} zeroinitializer"
        )
        whole = emit(f"fptosi {FLOATS} {safe} to {INTEGERS}")
        low, high = (self._at(offset, self._dtype)._gather(whole) for offset in (0, 8))
        return low + (high - low) * (
            position - Vector(emit, emit(f"sitofp {INTEGERS} {whole} to {FLOATS}"))
        )

    def _gather(self, indices: str) -> Vector:
        emit, found = self._emit, "poison"
        for place in range(WIDTH):
            index = emit(f"extractelement {INTEGERS} {indices}, i64 {place}")
            address = emit(f"getelementptr double, ptr {self._address}, i64 {index}")
            number = emit(f"load double, ptr {address}")
            found = emit(f"insertelement {FLOATS} {found}, double {number}, i64 {place}")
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
    """A function of some arrays, which does the tasks numbered from `first` to before `last`."""

    def __init__(self) -> None:
        self.arrays: list[str] = []
        self._numbers = itertools.count()
        self._entry: list[str] = []
        self._body: list[str] = []
        self.first, self.last = Index(self._emit, "%first"), Index(self._emit, "%last")

    def _emit(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        returns = not instruction.startswith(("store", "br"))
        self._body.append(f"{name} = {instruction}" if returns else instruction)
        return name

    def array(self, name: str, dtype: DTypeLike) -> Memory:
        """An argument. No two may overlap."""
        self.arrays.append(name)
        return Memory(self._emit, f"%{name}", np.dtype(dtype))

    def _reserve(self, what: str) -> str:
        self._entry.append(f"%s{len(self._entry)} = alloca {what}")
        return f"%s{len(self._entry) - 1}"

    def variable(self, value: Any = 0.0) -> Variable:
        return Variable(Memory(self._emit, self._reserve(FLOATS), VECTOR), value)

    @contextmanager
    def when(self, condition: Index) -> Iterator[None]:
        """Do what is inside unless `condition` is zero."""
        inside, after = (f"b{next(self._numbers)}" for _ in range(2))
        holds = self._emit(f"icmp ne i64 {condition}, 0")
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
        number = Index(self._emit, self._emit(f"load i64, ptr {counter}"))
        going = self._emit(f"icmp slt i64 {number}, {stop}")
        if as_long_as:
            wanted = self._emit(f"icmp ne i64 {as_long_as()}, 0")
            going = self._emit(f"and i1 {going}, {wanted}")
        self._body += [f"br i1 {going}, label %{inside}, label %{after}", f"{inside}:"]
        yield number
        following = number + 1
        self._body += [f"store i64 {following}, ptr {counter}", f"br label %{head}", f"{after}:"]

    @property
    def source(self) -> str:
        """In LLVM's language."""
        arrays = "".join(f", ptr noalias %{name}" for name in self.arrays)
        head = f"define void @run(i64 %first, i64 %last{arrays}) #0 {{"
        return "\n".join([head, *self._entry, *self._body, "ret void", "}", _DECLARATIONS])
