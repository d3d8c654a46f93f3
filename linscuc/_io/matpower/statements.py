"""MATLAB text, cut into statements."""

from __future__ import annotations

import re
from collections.abc import Iterator

from linscuc._errors import InputError

STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TOKEN = re.compile(
    STRING
    + r"""
    | [%\#].*                                # a comment
    | \.\.\..*\n?                            # a line continuation
    | (?:[^'"%\#\[\](){};,\n.]|\.(?!\.\.))+  # a run with no meaning to the layout
    | [\s\S]
    """,
    re.VERBOSE,
)
_BLOCK_COMMENT = re.compile(r"[ \t]*[%#]([{}])[ \t]*")


def statements(content: str) -> Iterator[tuple[int, str]]:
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
