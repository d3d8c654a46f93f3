"""The data of a MATPOWER case file, read without running it.

matpowercaseframes finds each matrix by a pattern. It would take one that is commented out, join
rows that share a line, and overlook code that rescales a matrix later. So the file is first cut
into statements, any that is not plain data is refused, and the rest are handed over one by one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, require

# The matrices that are read, with the number of columns that each must have.
_WIDTHS = {
    "bus": 5,
    "gen": 10,
    "branch": 11,
    "gencost": 5,
    "dcline": 17,
    "dclinecost": 5,
    "if.map": 2,
    "if.lims": 3,
}
_DESCRIPTIVE = {"areas", "f", "et", "success", "iterations"}

_STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TOKEN = re.compile(
    _STRING
    + r"""
    | [%\#].*                                # a comment
    | \.\.\..*\n?                            # a line continuation
    | (?:[^'"%\#\[\](){};,\n.]|\.(?!\.\.))+  # a run with no meaning to the layout
    | [\s\S]
    """,
    re.VERBOSE,
)
_BLOCK_COMMENT = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[iI]nf|NaN|nan)")


@dataclass(frozen=True)
class Case:
    """The matrices under MATPOWER's column names, indexed by row number from 1."""

    base_mva: float
    matrices: dict[str, pd.DataFrame]

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.matrices[name]


def parse_case(content: str) -> Case:
    fields = _fields(content)
    if fields.get("version", (0, "'2'"))[1].strip("'\"") != "2":
        raise InputError(f"mpc.version is {fields['version'][1]}; expected '2'")
    faults = [
        f"line {line}: mpc.{name} is not modelled{did_you_mean(name, _WIDTHS) or '; remove it'}"
        for name, (line, value) in fields.items()
        if name not in {*_WIDTHS, *_DESCRIPTIVE, "version", "baseMVA"}
        and not value.startswith(("{", "'", '"'))
        and value.strip("[] \t\n")
    ]
    faults += [
        f"mpc.{n} is missing" for n in ("baseMVA", "bus", "gen", "branch") if n not in fields
    ]
    if faults:
        raise InputError(faults)
    base = fields["baseMVA"][1].strip("[] ")
    if not _NUMBER.fullmatch(base) or not 0 < float(base) < np.inf:
        raise InputError(f"mpc.baseMVA is {base}; expected a number above 0")
    return Case(
        float(base), {name: _matrix(name, fields.get(name, (0, ""))[1]) for name in _WIDTHS}
    )


def _fields(content: str) -> dict[str, tuple[int, str]]:
    """The line and the text of each field's value. As in MATLAB, the last assignment counts."""
    fields, code, struct = {}, [], "mpc"
    for place, (line, statement) in enumerate(statements := list(_statements(content))):
        if place == 0 and (
            head := re.fullmatch(r"function\s+\[?\s*(\w+)\s*\]?\s*=[^=]*", statement)
        ):
            struct = head[1]
        elif place == 0 and re.match(r"function\s*\[\s*baseMVA", statement):
            raise InputError("this is MATPOWER's case format 1; save it again with savecase")
        elif place == len(statements) - 1 and statement in ("end", "endfunction", "return"):
            pass
        elif (data := re.fullmatch(rf"{struct}\.([\w.]+)\s*=\s*(.*)", statement, re.DOTALL)) and (
            _is_literal(data[2])
        ):
            fields[data[1]] = line, data[2]
        else:
            code.append((line, " ".join(statement.split())))
    if code:
        line, statement = next((found for found in code if found[1].startswith(struct)), code[0])
        raise InputError(
            f"line {line}: {statement[:70]!r} is code, which may change the data and is never run; "
            "in MATLAB or Octave, write plain data with savecase('plain.m', loadcase(...))"
        )
    return fields


def _is_literal(value: str) -> bool:
    return bool(
        re.fullmatch(rf"{_STRING}|\[[^\[\]]*\]", value)
        or re.fullmatch(r"\{[^{}]*\}", re.sub(_STRING, "", value))
        or _NUMBER.fullmatch(value)
    )


def _statements(content: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line, without comments and line continuations."""
    parts: list[str] = []
    line = start = 1
    depth = 0
    for token in _TOKEN.findall(_without_block_comments(content) + "\n"):
        if not parts:
            start = line
        line += token.endswith("\n")
        depth += (token in "[({") - (token in "])}")
        if depth <= 0 and token in ";,\n":
            if statement := "".join(parts).strip():
                yield start, statement
            parts = []
        elif token[0] not in "%#":
            parts.append(" " if token.startswith("...") else token)
    if parts:
        raise InputError(f"line {start}: a bracket is never closed; is the file cut short?")


def _without_block_comments(content: str) -> str:
    lines, depth = [], 0
    for line in content.split("\n"):
        mark = _BLOCK_COMMENT.fullmatch(line)
        lines.append("" if mark or depth else line)
        if mark:
            depth = max(depth + (1 if mark[1] == "{" else -1), 0)
    return "\n".join(lines)


def _matrix(name: str, value: str) -> pd.DataFrame:
    parse_file = require("matpowercaseframes.reader", "matpower").parse_file
    plain = value.strip("[]").replace(",", " ").replace(";", "\n")
    rows = parse_file("matrix", f"mpc.matrix = [{plain}];") or []
    width = len(rows[0]) if rows else _WIDTHS[name]
    if width < _WIDTHS[name]:
        raise InputError(f"mpc.{name} has {width} columns; expected at least {_WIDTHS[name]}")
    columns = _column_names(name, width)
    faults = []
    for number, row in enumerate(rows, 1):
        if len(row) != width:
            faults.append(f"mpc.{name}, row {number}: {len(row)} values, but row 1 has {width}")
            continue
        faults += [
            f"mpc.{name}, row {number}, {column}: {cell!r} is not a number"
            for at, (column, cell) in enumerate(zip(columns, row, strict=True))
            if isinstance(cell, str) or (cell != cell and at < _WIDTHS[name] and column[0] != "Q")
        ]
    if faults:
        raise InputError(faults)
    return pd.DataFrame(rows, range(1, len(rows) + 1), columns, dtype=float)


def _column_names(name: str, width: int) -> list[str]:
    names = require("matpowercaseframes.constants", "matpower").COLUMNS
    for part in name.split("."):
        names = names[part]
    return [*names, *(f"column {at + 1}" for at in range(len(names), width))][:width]
