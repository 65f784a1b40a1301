"""BPX files, with their expressions checked before any library evaluates them.

The `bpx` package turns each expression into Python source and runs it, and its grammar lets any
name be called. So nothing reaches it here but arithmetic on `x` and a few functions.
"""

import ast
import copy
import json
import re
from typing import Any

from cell_params.errors import InputError

ELECTRODES = ("Negative electrode", "Positive electrode")

_FUNCTIONS = {"exp", "tanh", "cosh"}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
_MAX_LENGTH = 10_000


def checked_bpx(text: str) -> dict[str, Any]:
    """Parse a BPX document, refusing any expression that is more than arithmetic.

    Each expression comes back on one line, since the standard allows breaks where Python does not.
    """
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The BPX file is not JSON: {error}") from error
    if not isinstance(document, dict) or "Parameterisation" not in document:
        raise InputError("The file has no 'Parameterisation', so it is not a BPX file.")
    return {key: each if key == "Header" else _checked(key, each) for key, each in document.items()}


def materials_of(section: dict[str, Any]) -> list[dict[str, Any]]:
    """The entries of each material of a blended electrode, or else the section itself."""
    return list(section["Particle"].values()) if "Particle" in section else [section]


def with_one_material(document: dict[str, Any], number: int) -> dict[str, Any]:
    """A copy in which each electrode has only this one of its materials, or else its last."""
    single = copy.deepcopy(document)
    for title in ELECTRODES:
        electrode = single["Parameterisation"][title]
        electrode.update(materials_of(electrode)[: number + 1][-1])
        electrode.pop("Particle", None)
    initial = single.get("State", {}).get("Initial conditions") or {}
    for title in ELECTRODES:
        initial.pop(f"Initial hysteresis state: {title}", None)  # which names each material
    return single


def _checked(key: str, content: Any) -> Any:
    if isinstance(content, dict):
        return {inner: _checked(inner, value) for inner, value in content.items()}
    if isinstance(content, list):
        return [_checked(key, value) for value in content]
    if not isinstance(content, str) or key == "description":
        return content
    expression = re.sub(r"[\t\r\n]", " ", content)
    if not _is_arithmetic(expression):
        raise InputError(
            f"BPX entry '{key}' is {content[:80]!r}. Only numbers, x, + - * / ** "
            f"and {', '.join(sorted(_FUNCTIONS))} are allowed."
        )
    return expression


def _is_arithmetic(expression: str) -> bool:
    if len(expression) > _MAX_LENGTH or not re.fullmatch(r"[\w .+\-*/()]+", expression, re.ASCII):
        return False
    try:
        return _allowed(ast.parse(expression.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        return False


def _allowed(node: ast.AST) -> bool:
    match node:
        case ast.Constant(value=int() | float()) | ast.Name(id="x"):
            return True
        case ast.UnaryOp(op=op, operand=operand):
            return isinstance(op, _ARITHMETIC) and _allowed(operand)
        case ast.BinOp(op=ast.Pow()) if _is_integer_tower(node):
            return False
        case ast.BinOp(left=left, op=op, right=right):
            return isinstance(op, _ARITHMETIC) and _allowed(left) and _allowed(right)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return name in _FUNCTIONS and _allowed(argument)
    return False


def _is_integer_tower(power: ast.BinOp) -> bool:
    """Python would work out 9**9**9 exactly, and never finish."""
    nodes = list(ast.walk(power))
    if any(isinstance(node, ast.Name) for node in nodes):
        return False
    powers = sum(isinstance(node, ast.Pow) for node in nodes)
    exponent = (n.value for n in ast.walk(power.right) if isinstance(n, ast.Constant))
    return powers > 1 or any(isinstance(value, int) and value > 308 for value in exponent)
