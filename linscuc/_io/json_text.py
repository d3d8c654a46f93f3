"""Strict JSON: what Python's parser would let pass in silence is refused by name."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from linscuc._errors import InputError, warn
from linscuc._instance.limits import MAX_NESTING

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_HALF_PAIR = re.compile("[\ud800-\udfff]")


class _Flaw(NamedTuple):
    """Stands in the parsed tree where something was wrong, until its path is known."""

    message: str


def parse_json(text: str, source: str | None = None) -> Any:
    """Parse JSON, refusing duplicate keys, NaN and deep nesting. `Infinity` is a number."""
    if _depth(text) > MAX_NESTING:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING}", source)
    flawed = False

    def constant(word: str) -> float | _Flaw:
        nonlocal flawed
        flawed |= word == "NaN"
        return _Flaw("is NaN; expected a number") if word == "NaN" else float(word)

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal flawed
        result = dict(pairs)
        if len(result) < len(pairs):
            flawed = True
            for key, count in Counter(key for key, _ in pairs).items():
                if count > 1:
                    result[key] = _Flaw(f"is a duplicate key: it appears {count} times")
        return result

    try:
        data = _decode(
            json.JSONDecoder(object_pairs_hook=mapping, parse_constant=constant), text, source
        )
    except json.JSONDecodeError as error:
        raise InputError(_syntax_fault(error), source) from None
    except ValueError:
        raise InputError("the JSON holds an integer of thousands of digits", source) from None
    if flawed:
        raise InputError(_flaws(data, ()), source)
    if ("\\ud" in text or "\\uD" in text) and _HALF_PAIR.search(
        json.dumps(data, ensure_ascii=False)
    ):
        raise InputError("the JSON has a \\u escape that is only half of a character", source)
    return data


def _decode(decoder: json.JSONDecoder, text: str, source: str | None) -> Any:
    data, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
    rest = text[end:].lstrip()
    if rest.strip("} \t\r\n"):
        raise json.JSONDecodeError("more follows the end", text, len(text) - len(rest))
    if rest:  # published files have this, since Julia's parser stops at the first value
        warn(f"{source or 'JSON'}: ignored a stray '}}' after the end")
    return data


def _depth(text: str) -> int:
    """The deepest nesting, found without parsing: the parser would recurse into it."""
    data = text.encode(errors="replace")
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(data.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~quotes & ~np.logical_xor.accumulate(quotes)]
    steps = ((brackets == ord("[")) | (brackets == ord("{"))).astype(np.int8) * 2 - 1
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _syntax_fault(error: json.JSONDecodeError) -> str:
    where = f"line {error.lineno}, column {error.colno}"
    if not error.doc[error.pos :].strip() or error.msg.startswith("Unterminated string"):
        return f"the JSON ends early, at {where}; the file is truncated"
    before, after = error.doc[max(error.pos - 20, 0) : error.pos], error.doc[error.pos :][:20]
    cause = error.msg.removesuffix(" at")
    if after.startswith(("//", "/*", "#")):
        cause = "JSON has no comments"
    elif after.startswith(("}", "]")) and error.doc[: error.pos].rstrip().endswith(","):
        cause = "JSON allows no comma after the last entry"
    return f"not valid JSON at {where}, near {before + after!r}: {cause}"


def _flaws(node: Any, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(node, _Flaw):
        yield f"{' > '.join(path) or 'the content'} {node.message}"
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _flaws(child, (*path, repr(key)))
    elif isinstance(node, list):
        for i, child in enumerate(node):
            if not isinstance(child, float | int):
                yield from _flaws(child, (*path, f"entry {i + 1}"))
