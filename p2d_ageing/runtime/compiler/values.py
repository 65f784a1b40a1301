"""Stand-ins for numbers. Arithmetic on them writes a line of LLVM's language in place of a result.

A `Vector` holds several independent floats, so every line is a vector instruction. A NumPy function
either gives what NumPy would, or is refused by name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from p2d_ageing.runtime.compiler import elementary
from p2d_ageing.runtime.compiler.precision import Emit, Precision


@dataclass(frozen=True)
class Index:
    """One whole number."""

    emit: Emit
    name: str

    def __str__(self) -> str:
        return self.name

    def _apply(self, operation: str, other: "Index | int") -> "Index":
        return Index(self.emit, self.emit(f"{operation} i64 {self}, {other}"))

    def __add__(self, other: "Index | int") -> "Index":
        return self._apply("add", other)

    def __rsub__(self, other: int) -> "Index":
        return self * -1 + other

    def __mul__(self, other: "Index | int") -> "Index":
        return self._apply("mul", other)

    def __divmod__(self, other: "Index | int") -> "tuple[Index, Index]":
        return self._apply("udiv", other), self._apply("urem", other)


class Vector(np.lib.mixins.NDArrayOperatorsMixin):
    """As many floats as the program's precision puts in a vector."""

    def __init__(self, emit: Emit, name: str) -> None:
        self.emit, self.name = emit, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        # `x += y` passes x as `out`, and then binds the result to that name.
        if "out" in options and options["out"][0] is inputs[0]:
            del options["out"]
        if method != "__call__" or ufunc not in FUNCTIONS or options:
            raise _refusal(name + "".join(f" with {option}=" for option in options))
        if all(isinstance(each, Flags | bool | np.bool_) for each in inputs):
            if ufunc not in _ON_FLAGS:
                raise TypeError(f"np.{name} of comparisons cannot be compiled; multiply by 1.0.")
            return _ON_FLAGS[ufunc](*inputs)
        return FUNCTIONS[ufunc](*(x if isinstance(x, Vector) else float(x) for x in inputs))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            raise _refusal(function.__name__)
        return FUNCTIONS[function](*inputs, **options)

    def __bool__(self) -> bool:
        raise TypeError(
            "A compiled law cannot branch on a value; use np.maximum, np.minimum or np.where."
        )

    def on_bits(self, *operations: tuple[str, int]) -> "Vector":
        """The floats that result from integer operations on these floats' bits."""
        precision = self.emit.precision
        bits = self.emit(
            f"bitcast {precision.floats} {operand(self, precision)} to {precision.integers}"
        )
        for operation, number in operations:
            bits = self.emit(
                f"{operation} {precision.integers} {bits}, splat (i{precision.bits} {number})"
            )
        return Vector(
            self.emit, self.emit(f"bitcast {precision.integers} {bits} to {precision.floats}")
        )


class Flags(Vector):
    """What comparing gives. In arithmetic with numbers they count as 0 and 1."""

    def any(self) -> Index:
        precision = self.emit.precision
        packed = self.emit(f"bitcast {precision.flags} {self.name} to i{precision.width}")
        return Index(self.emit, self.emit(f"zext i{precision.width} {packed} to i64"))


def _refusal(name: str) -> TypeError:
    known = ", ".join(sorted(each.__name__ for each in FUNCTIONS))
    return TypeError(f"np.{name} cannot be compiled; these can: {known}.")


def operand(value: Any, precision: Precision) -> str:
    """As floats."""
    if isinstance(value, Flags):
        return value.emit(f"uitofp {precision.flags} {value.name} to {precision.floats}")
    return value.name if isinstance(value, Vector) else precision.constant(float(value))


def _truth(value: Any) -> str:
    """As flags."""
    if isinstance(value, Vector):
        return (value if isinstance(value, Flags) else value != 0).name
    return f"splat (i1 {'true' if value else 'false'})"


def _emitter(*inputs: Any) -> Emit:
    return next(each.emit for each in inputs if isinstance(each, Vector))


def _instruction(template: str, *inputs: Any, kind: type[Vector] = Vector) -> Vector:
    emit = _emitter(*inputs)
    operands = (operand(each, emit.precision) for each in inputs)
    return kind(emit, emit(template.format(*operands, floats=emit.precision.floats)))


def _binary(operation: str) -> Callable[..., Vector]:
    return partial(_instruction, operation + " {floats} {}, {}")


def _comparison(predicate: str) -> Callable[..., Vector]:
    return partial(_binary(f"fcmp {predicate}"), kind=Flags)


def _logic(operation: str, a: Any, b: Any) -> Flags:
    emit = _emitter(a, b)
    return Flags(emit, emit(f"{operation} {emit.precision.flags} {_truth(a)}, {_truth(b)}"))


def _intrinsic(name: str, *inputs: Any) -> Vector:
    function = _emitter(*inputs).precision.intrinsic(name)
    arguments = ", ".join("{floats} {}" for _ in inputs)
    return _instruction(f"call {{floats}} {function}({arguments})", *inputs)


def where(flags: Any, chosen: Any, otherwise: Any) -> Vector:
    if all(isinstance(each, Flags | bool | np.bool_) for each in (chosen, otherwise)):
        return np.logical_and(flags, chosen) | np.logical_and(np.logical_not(flags), otherwise)
    emit = _emitter(flags, chosen, otherwise)
    precision = emit.precision
    choices = ", ".join(
        f"{precision.floats} {operand(each, precision)}" for each in (chosen, otherwise)
    )
    return Vector(emit, emit(f"select {precision.flags} {_truth(flags)}, {choices}"))


def multiply_add(a: Any, b: Any, c: Any) -> Vector:
    return _intrinsic("fmuladd", a, b, c)


def _add(a: Any, b: Any) -> Any:
    """Sums start from a constant zero, which needs no instruction."""
    for one, other in ((a, b), (b, a)):
        if isinstance(one, float) and one == 0:
            return Vector(other.emit, operand(other, other.emit.precision))
    return _binary("fadd contract")(a, b)


def _extreme(loses: Callable[..., Vector], a: Any, b: Any) -> Any:
    """The first choice passes on a NaN in `a`. Against a constant it is one instruction."""
    if isinstance(a, float):
        a, b = b, a
    chosen = where(loses(a, b), b, a)
    return chosen if isinstance(b, float) and not math.isnan(b) else where(np.isnan(b), b, chosen)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _of_floats(*_: Any) -> Any:
    raise TypeError("&, |, ^ and ~ cannot be compiled for numbers, but only for comparisons.")


_AND, _OR, _XOR = (partial(_logic, operation) for operation in ("and", "or", "xor"))
_LOGICAL: dict[Any, Callable[..., Any]] = {
    np.logical_and: _AND,
    np.logical_or: _OR,
    np.logical_xor: _XOR,
    np.logical_not: partial(_XOR, True),
}
_BITWISE = dict(
    zip((np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert), _LOGICAL.values(), strict=True)
)
# NumPy keeps truth values as such, so True + True is True.
_ON_FLAGS = (
    _LOGICAL | _BITWISE | {np.add: _OR, np.maximum: _OR, np.multiply: _AND, np.minimum: _AND}
)
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _binary("fsub contract"),
    np.multiply: _binary("fmul contract"),
    # One reciprocal may serve many divisions, so a subnormal divisor may count as zero.
    np.divide: _binary("fdiv arcp"),
    np.negative: partial(_instruction, "fneg {floats} {}"),
    np.positive: lambda x: x,
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1 / x,
    np.less: _comparison("olt"),
    np.less_equal: _comparison("ole"),
    np.greater: _comparison("ogt"),
    np.greater_equal: _comparison("oge"),
    np.equal: _comparison("oeq"),
    np.not_equal: _comparison("une"),
    np.isnan: lambda x: x != x,
    **_LOGICAL,
    **dict.fromkeys(_BITWISE, _of_floats),
    np.where: where,
    np.maximum: partial(_extreme, np.less),
    np.minimum: partial(_extreme, np.greater),
    np.clip: _clip,
    np.absolute: partial(_intrinsic, "fabs"),
    np.fabs: partial(_intrinsic, "fabs"),
    np.copysign: partial(_intrinsic, "copysign"),
    np.floor: partial(_intrinsic, "floor"),
    np.ceil: lambda x: -np.floor(-x),
    np.sqrt: partial(_intrinsic, "sqrt"),
    np.sign: elementary.sign,
    np.power: elementary.power,
    np.exp: elementary.exp,
    np.expm1: elementary.expm1,
    np.log: elementary.log,
    np.log1p: elementary.log1p,
    np.log2: lambda x: np.log(x) / math.log(2),
    np.log10: lambda x: np.log(x) / math.log(10),
    np.sinh: elementary.sinh,
    np.cosh: elementary.cosh,
    np.tanh: elementary.tanh,
    np.arcsinh: elementary.arcsinh,
}
