"""MATLAB's arithmetic on constants, such as `12/sqrt(3)` or `mpc.bus(:, [PD, QD]) / 1e3`.

An expression is respelt for Python's parser, and its tree is walked here. Nothing is executed.
Every value is a matrix of floats, as in MATLAB.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Mapping

import numpy as np

from linscuc._instance.limits import MAX_ITEMS

Names = Mapping[str, np.ndarray]

_LONGEST = 1000
_SPELLINGS = {".*": "@", "./": "//", ".^": "**", "^": "**", "~=": "!=", ":": "<<"}
_OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Invert: np.logical_not,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.Gt: np.greater,
}
_FUNCTIONS = {
    name: getattr(np, name)
    for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_NUMBERS = {"pi": np.pi, "true": 1.0, "false": 0.0} | {
    word: float(word) for word in ("Inf", "inf", "NaN", "nan")
}


class NotConstantError(ValueError):
    """The text is more than arithmetic on known values."""


def evaluate(text: str, names: Names) -> np.ndarray:
    with np.errstate(all="ignore"):
        return _value(_parse(text), names)


def locate(subscripts: str, shape: tuple[int, ...], names: Names) -> tuple[np.ndarray, ...]:
    """The numpy index for subscripts such as `(:, [PD QD])`."""
    call = _parse(f"matrix{subscripts}")
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise NotConstantError
    with np.errstate(all="ignore"):
        return _index(call.args, shape, names)


def cells(row: str) -> list[str]:
    """The elements of a row in brackets, where `1 -2` is two and `1 - 2` is one."""
    row = re.sub(r"(?<!\s)\s*+(\.?[*/^]|:|[-+](?=\s))\s*", r"\1", row)
    found, depth = [""], 0
    for token in re.findall(r"[\s,]+|[()]|[^\s,()]+", row):
        depth += (token == "(") - (token == ")")
        if depth or token.replace(",", "").strip():
            found[-1] += token
        else:
            found.append("")
    return [cell for cell in found if cell]


def _parse(text: str) -> ast.expr:
    if len(text) > _LONGEST or re.search(r"\[[^\]]*[;\n]", text):
        raise NotConstantError
    text = re.sub(r"\[([^\[\]]*)\]", lambda row: f"[{','.join(cells(row[1]))}]", text)
    text = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", text)
    text = re.sub(r"\.[*/^]|\^|~=|:", lambda mark: _SPELLINGS[mark[0]], text)
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotConstantError from None


def _value(node: ast.expr, names: Names, depth: int = 0) -> np.ndarray:
    def value(child: ast.expr) -> np.ndarray:
        return _value(child, names, depth + 1)

    match node:
        case _ if depth > 50:
            pass
        case ast.Constant(int(number) | float(number)) if number < 1e308:
            return np.array([[number]], float)
        case ast.Name() | ast.Attribute() if (name := ast.unparse(node)) in names:
            return names[name]
        case ast.Name(name) if name in _NUMBERS:
            return np.array([[_NUMBERS[name]]])
        case ast.List([_, *_] as elements):
            parts = [value(element) for element in elements]
            if all(len(part) == 1 for part in parts) and sum(p.size for p in parts) <= MAX_ITEMS:
                return np.hstack(parts)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](value(operand)).astype(float)
        case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow()) | ast.UnaryOp(_, ast.BinOp())):
            pass  # MATLAB reads a chain of powers from the left, and Python from the right
        case ast.BinOp(left, operator, right):
            return _combine(type(operator), value(left), value(right))
        case ast.Compare(left, [comparison], [right]):
            return _combine(type(comparison), value(left), value(right))
        case ast.Call(matrix, subscripts, []) if (name := ast.unparse(matrix)) in names:
            return names[name][_index(subscripts, names[name].shape, names)]
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](value(argument))
    raise NotConstantError


def _combine(operator: type, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Element by element. Products and quotients of matrices are not."""
    one, other = left.size == 1, right.size == 1
    if operator is ast.LShift and one and other and 0 <= right.item() - left.item() < MAX_ITEMS:
        return left + np.arange(int(right.item() - left.item()) + 1)
    fits: dict[type, bool] = {ast.Mult: one or other, ast.Div: other, ast.Pow: one and other}
    if operator in _OPERATORS and fits.get(operator, one or other or left.shape == right.shape):
        return _OPERATORS[operator](left, right).astype(float)
    raise NotConstantError


def _index(
    subscripts: list[ast.expr], shape: tuple[int, ...], names: Names
) -> tuple[np.ndarray, ...]:
    if len(subscripts) != 2:
        raise NotConstantError
    axes = []
    for node, size in zip(subscripts, shape, strict=True):
        numbers = np.arange(1, size + 1)
        if not (isinstance(node, ast.Constant) and node.value is ...):
            chosen = _value(node, {**names, "end": np.array([[size]], float)}).ravel()
            # A logical mask would pass for the numbers 0 and 1, so none may repeat.
            if not np.isin(chosen, numbers).all() or len(np.unique(chosen)) < len(chosen):
                raise NotConstantError
            numbers = chosen.astype(int)
        axes.append(numbers - 1)
    return np.ix_(*axes)
