"""The fields of a `.m` case file, read without running it.

Besides plain data, MATPOWER's own cases hold arithmetic that converts units, and code behind a flag
that is 0. Both are understood. Any other statement that could change what is used is refused.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from linscuc._errors import InputError
from linscuc._io.matpower.arithmetic import Names, NotConstantError, cells, evaluate, locate
from linscuc._io.matpower.casefile import Fields
from linscuc._io.matpower.columns import CONSTANTS, INDEX_FUNCTIONS, LAYOUTS
from linscuc._io.matpower.statements import STRING, statements

Statement = tuple[int, str]

_OPENS = re.compile(r"(if|for|parfor|while|switch|try)\b")
_CLOSES = re.compile(r"end(if|for|while|switch|_try_catch)?")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({][^=]*[)}])?\s*=(?!=)\s*(.*)", re.DOTALL)
_INDEX_CALL = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(?:\(\))?")
_BRACKETS = re.compile(r"\[[^\[\]]*\]")


def parse_fields(content: str) -> Fields:
    """As in MATLAB, the last assignment counts."""
    body, struct = _function_body(list(statements(content)))
    names = {name: np.array([[number]], float) for name, number in CONSTANTS.items()}
    fields: Fields = {}
    for line, statement in _reached(iter(body), names):
        try:
            _assign(statement, struct, fields, names)
        except NotConstantError:
            raise _refusal(line, statement) from None
    return fields


def _refusal(line: int, statement: str) -> InputError:
    return InputError(
        f"line {line}: {' '.join(statement.split())[:70]!r} is code, which may change the data and "
        "is never run; in MATLAB or Octave, write plain data with "
        "savecase('plain.m', loadcase(...))"
    )


def _function_body(found: list[Statement]) -> tuple[list[Statement], str]:
    """The statements between the function's first line and its end, and the case's name in them."""
    first = found[0][1] if found else ""
    if re.match(r"function\s*\[\s*baseMVA", first):
        raise InputError("this is MATPOWER's case format 1; save it again with savecase")
    head = re.fullmatch(r"function\s+\[?\s*(\w+)\s*\]?\s*=[^=]*", first)
    return (found[1:], head[1]) if head else (found, "mpc")


def _reached(body: Iterator[Statement], names: Names) -> Iterator[Statement]:
    """The statements that MATLAB would reach. Each condition is judged when its turn comes."""
    blocks: list[str] = []  # of each open block: "active", "waiting" for its branch, or "done"
    for line, statement in body:
        keyword, condition = re.split(r"\b(?<=\w)|$", statement, maxsplit=1)
        active = not blocks or blocks[-1] == "active"
        if blocks and _CLOSES.fullmatch(statement):
            blocks.pop()
        elif not active and _OPENS.match(statement):
            blocks.append("done")
        elif keyword == "if":
            blocks.append(_branch(line, statement, condition, names))
        elif blocks and keyword in ("else", "elseif"):
            if keyword == "else" and condition:
                raise _refusal(line, statement)
            waiting = blocks[-1] == "waiting"
            blocks[-1] = _branch(line, statement, condition or "1", names) if waiting else "done"
        elif not blocks and statement in ("end", "endfunction", "return"):
            if any(later not in ("end", "endfunction") for _, later in body):
                raise _refusal(line, statement)
        elif active:
            yield line, statement
    if blocks:
        raise InputError("an 'if' has no 'end'; is the file cut short?")


def _branch(line: int, statement: str, condition: str, names: Names) -> str:
    try:
        value = evaluate(condition, names)
    except NotConstantError:
        raise _refusal(line, statement) from None
    if value.size != 1 or np.isnan(value).any():
        raise _refusal(line, statement)
    return "active" if value.item() else "waiting"


def _assign(statement: str, struct: str, fields: Fields, names: dict[str, np.ndarray]) -> None:
    if statement == "define_constants":
        return
    if (call := _INDEX_CALL.fullmatch(statement)) and call[2] in INDEX_FUNCTIONS:
        for name, constant in zip(cells(call[1]), INDEX_FUNCTIONS[call[2]], strict=False):
            names[name] = np.array([[CONSTANTS[constant]]], float)
        return
    match = _ASSIGNMENT.fullmatch(statement)
    if not match or match[1] == struct or re.match(r"eval(c|in)?\b", match[3]):
        raise NotConstantError
    target, subscripts, text = match.groups()
    field = target.removeprefix(f"{struct}.") if target.startswith(f"{struct}.") else ""
    if field in LAYOUTS and subscripts:
        fields[field] = names[target] = _changed(field, names.get(target), subscripts, text, names)
    elif field in LAYOUTS:
        plain = _BRACKETS.fullmatch(text)
        fields[field] = names[target] = (
            _matrix(field, text, names) if plain else evaluate(text, names)
        )
    elif field == "if" or (field == "baseMVA" and subscripts):
        raise NotConstantError
    else:
        # What is unknown here stops the read only if something that is used depends on it.
        value = None if subscripts else _other(text, names)
        names.pop(target, None)
        if isinstance(value, np.ndarray):
            names[target] = value
        if field:
            fields[field] = value


def _other(text: str, names: Names) -> np.ndarray | list[str] | None:
    if not text.strip("[] \t\n"):
        return np.empty((0, 0))
    if re.fullmatch(r"(\{[\s,;]*\})?", re.sub(STRING, "", text)):
        return [word[1:-1].replace("''", "'") for word in re.findall(STRING, text)]
    try:
        return evaluate(text, names)
    except NotConstantError:
        return None


def _changed(
    field: str, matrix: np.ndarray | None, subscripts: str, text: str, names: Names
) -> np.ndarray:
    if matrix is None:
        raise NotConstantError
    rows, columns = locate(subscripts, matrix.shape, names)
    layout = LAYOUTS[field]
    touched = {layout.header(matrix.shape[1])[at] for at in columns.ravel()}
    try:
        value = evaluate(text, names)
    except NotConstantError:
        # Assigning [] deletes rows or columns.
        if "cost" in field or touched & set(layout.used) or not text.strip("[] "):
            raise
        value = np.array([[np.nan]])
    shape = (rows.size, columns.size)
    if 1 in shape and 1 in value.shape and value.size == max(shape):
        value = value.reshape(shape)
    if value.size != 1 and value.shape != shape:
        raise NotConstantError
    matrix = matrix.copy()
    matrix[rows, columns] = value
    return matrix


def _matrix(field: str, text: str, names: Names) -> np.ndarray:
    lines = [line for line in re.split(r"[;\n]", text[1:-1]) if line.strip(", \t")]
    rows, faults = [], []
    for number, line in enumerate(lines, 1):
        try:
            row = [float(cell) for cell in line.replace(",", " ").split()]
        except ValueError:
            row, bad = _row(field, line, names)
            faults += [f"mpc.{field}, row {number}, {fault}" for fault in bad]
        rows.append(row)
        if len(row) != len(rows[0]):
            faults.append(
                f"mpc.{field}, row {number}: {len(row)} values, but row 1 has {len(rows[0])}"
            )
    if faults:
        raise InputError(faults)
    return np.array(rows, float) if rows else np.empty((0, 0))


def _row(field: str, line: str, names: Names) -> tuple[list[float], list[str]]:
    layout, words = LAYOUTS[field], cells(line)
    header = layout.header(len(words))
    row, faults = [], []
    for at, word in enumerate(words):
        try:
            row.append(evaluate(word, names).item())
        except ValueError:
            row.append(np.nan)
            # A call, a range or a vector may stand for several cells, and so move those after it.
            widens = re.search("[(:]", word) or word in names
            if "cost" in field or set(header[at : None if widens else at + 1]) & set(layout.used):
                faults.append(f"{header[at]}: {word!r} is not a number")
    return row, faults
