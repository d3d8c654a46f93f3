"""What the commands print. A name from the user's data stays text, whatever it holds."""

from __future__ import annotations

import json
import math
import unicodedata
from collections.abc import Mapping
from typing import Any

import click

# Controls, invisible formatting (which can reverse a line), surrogates and line separators.
_UNSAFE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def printable(text: object) -> str:
    """One line, with whatever a terminal would act on spelt out as an escape."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _UNSAFE else character
        for character in str(text)
    )


def say(text: object, *, err: bool = False) -> None:
    """Print lines of plain text, on standard error if `err`."""
    click.echo("\n".join(printable(line) for line in str(text).split("\n")), err=err)


def print_json(fields: Mapping[str, Any]) -> None:
    """Print one strict JSON object: NaN and infinity are null."""
    click.echo(json.dumps(_strict(fields), allow_nan=False, default=str))


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
