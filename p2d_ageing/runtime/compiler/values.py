"""Stand-ins for numbers. Arithmetic on them writes a line of LLVM's language in place of a result.

A `Vector` holds WIDTH independent floats, so every line is a vector instruction. Exponentials and
logarithms are spelt out, since the C library's would take the floats one at a time.
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

WIDTH = 8
FLOATS, INTEGERS, FLAGS = (f"<{WIDTH} x {kind}>" for kind in ("double", "i64", "i1"))

Emit: TypeAlias = Callable[[str], str]
"""Writes an instruction, and gives the name of its result."""

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # adding this leaves a float's nearest integer in its low bits


def _bits(number: float) -> int:
    return int(struct.unpack("<q", struct.pack("<d", number))[0])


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

    def __mul__(self, other: "Index | int") -> "Index":
        return self._apply("mul", other)

    def __divmod__(self, other: "Index | int") -> "tuple[Index, Index]":
        return self._apply("udiv", other), self._apply("urem", other)


class Vector(np.lib.mixins.NDArrayOperatorsMixin):
    """WIDTH floats, or the flags that comparing them gives."""

    def __init__(self, emit: Emit, name: str) -> None:
        self.emit, self.name = emit, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        if method != "__call__" or ufunc not in _FUNCTIONS:
            known = ", ".join(each.__name__ for each in _FUNCTIONS)
            raise TypeError(f"np.{ufunc.__name__} cannot be compiled; these can: {known}.")
        return _FUNCTIONS[ufunc](*inputs)

    def __bool__(self) -> bool:
        raise TypeError("A compiled law cannot branch on a value; use np.maximum or np.minimum.")

    def any(self) -> Index:
        """Whether any flag is set."""
        packed = self.emit(f"bitcast {FLAGS} {self.name} to i{WIDTH}")
        return Index(self.emit, self.emit(f"zext i{WIDTH} {packed} to i64"))


def operand(value: Any) -> str:
    if isinstance(value, Vector):
        return value.name
    return f"splat (double 0x{_bits(float(value)) % 2**64:016X})"


def _instruction(template: str, *inputs: Any) -> Vector:
    emit = next(each.emit for each in inputs if isinstance(each, Vector))
    return Vector(emit, emit(template.format(*map(operand, inputs))))


def _binary(operation: str) -> Callable[..., Vector]:
    return partial(_instruction, f"{operation} {FLOATS} {{}}, {{}}")


def _intrinsic(name: str, *inputs: Any) -> Vector:
    arguments = ", ".join(f"{FLOATS} {{}}" for _ in inputs)
    return _instruction(f"call {FLOATS} @llvm.{name}.v{WIDTH}f64({arguments})", *inputs)


def where(flags: Vector, chosen: Any, otherwise: Any) -> Vector:
    return _instruction(
        f"select {FLAGS} {{}}, {FLOATS} {{}}, {FLOATS} {{}}", flags, chosen, otherwise
    )


def multiply_add(a: Any, b: Any, c: Any) -> Vector:
    return _intrinsic("fmuladd", a, b, c)


def _is_zero(value: Any) -> bool:
    return not isinstance(value, Vector) and value == 0


def _add(a: Any, b: Any) -> Any:
    return b if _is_zero(a) else a if _is_zero(b) else _binary("fadd contract")(a, b)


def _multiply(a: Any, b: Any) -> Any:
    """A constant zero cancels its other factor, whose instructions are then dropped as unused."""
    return 0.0 if _is_zero(a) or _is_zero(b) else _binary("fmul contract")(a, b)


def _divide(a: Any, b: Any) -> Any:
    return 0.0 if _is_zero(a) else _binary("fdiv arcp")(a, b)


def _polynomial(x: Vector, coefficients: list[float]) -> Any:
    """Horner's rule, from the constant term up."""
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = multiply_add(total, x, coefficient)
    return total


def _on_bits(x: Vector, *operations: tuple[str, int]) -> Vector:
    bits = x.emit(f"bitcast {FLOATS} {x.name} to {INTEGERS}")
    for operation, number in operations:
        bits = x.emit(f"{operation} {INTEGERS} {bits}, splat (i64 {number})")
    return Vector(x.emit, x.emit(f"bitcast {INTEGERS} {bits} to {FLOATS}"))


def _exp(x: Any) -> Any:
    """2^n exp(r) with |r| < 0.35, to 1e-11. It stops short of overflow and of slow denormals."""
    x = np.minimum(np.maximum(x, -200), 200)
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER + _EXPONENT_BIAS)
    rest = multiply_add(rounded - (_ROUNDER + _EXPONENT_BIAS), -math.log(2), x)
    series = _polynomial(rest, [1 / math.factorial(n) for n in range(10)])
    return series * _on_bits(rounded, ("shl", _MANTISSA_BITS))


def _log(x: Any) -> Any:
    """n ln 2 + 2 artanh((m - 1) / (m + 1)) for x = 2^n m, with m within a root of two of 1."""
    shift = ("add", _bits(1.0) - _bits(math.sqrt(0.5)))
    exponent = _on_bits(x, shift, ("lshr", _MANTISSA_BITS), ("or", _bits(_ROUNDER)))
    mantissa = _on_bits(x, shift, ("and", 2**_MANTISSA_BITS - 1), ("add", _bits(math.sqrt(0.5))))
    ratio = (mantissa - 1) / (mantissa + 1)
    series = ratio * _polynomial(ratio * ratio, [2 / n for n in range(1, 17, 2)])
    found = multiply_add(exponent - (_ROUNDER + _EXPONENT_BIAS), math.log(2), series)
    return where(x >= 0, found, math.nan)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int) and exponent > 0:
        return math.prod([base] * (exponent - 1), start=base)
    return np.exp(exponent * np.log(base))


_FUNCTIONS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _binary("fsub contract"),
    np.multiply: _multiply,
    np.divide: _divide,
    np.negative: partial(_instruction, f"fneg {FLOATS} {{}}"),
    np.less: _binary("fcmp olt"),
    np.less_equal: _binary("fcmp ole"),
    np.greater: _binary("fcmp ogt"),
    np.greater_equal: _binary("fcmp oge"),
    # These pass on a NaN in their first argument, in one instruction.
    np.maximum: lambda a, b: where(a < b, b, a),
    np.minimum: lambda a, b: where(a > b, b, a),
    np.absolute: partial(_intrinsic, "fabs"),
    np.sqrt: partial(_intrinsic, "sqrt"),
    np.exp: _exp,
    np.log: _log,
    np.power: _power,
    np.tanh: lambda x: 1 - 2 / (np.exp(2 * x) + 1),
}
