"""The paper's methods by name, and variants of them."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from linscuc._errors import InputError, did_you_mean
from linscuc._options import native_value

METHODS: dict[str, dict[str, Any]] = {
    "auto": {"method": "auto"},
    "Full+TF": {"method": "full", "security": "filter"},
    "Full+Cut": {"method": "full", "security": "cut"},
    "TD+TF": {"method": "rolling", "security": "filter"},
    "TD-E+TF": {"method": "rolling", "security": "filter", "integer_window": 12},
    "TD-R+TF": {"method": "relax-and-cut", "security": "filter"},
    "TD-R+Cut": {"method": "relax-and-cut", "security": "cut"},
    "TD-R+Cut+RINS": {"method": "relax-and-cut", "security": "cut", "refine": True},
}
_SET_BY_THE_BENCHMARK = ("solver", "threads", "time_limit")
_FORM = re.compile(r"(?:(?P<name>[^=:]+)=)?(?P<base>[^=:]+)(?::(?P<options>.+))?")
_NATIVE = "solver_options."


class Method(NamedTuple):
    name: str
    options: dict[str, Any]


def parse_method(text: str) -> Method:
    """From `[NAME=]METHOD[:option=value,...]`."""
    match = _FORM.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None or not text.isprintable():
        raise InputError(f"method is {text!r}; expected [NAME=]METHOD[:option=value,...]")
    base = {name.lower(): name for name in METHODS}.get(match["base"].strip().lower())
    if base is None:
        hint = did_you_mean(match["base"], METHODS)
        raise InputError(f"method is {match['base']!r}; expected one of {', '.join(METHODS)}{hint}")
    changes = match["options"]
    name = (match["name"] or "").strip() or (f"{base}:{changes}" if changes else base)
    options = METHODS[base] | _parse_options(changes, name)
    if options != METHODS.get(name, options):
        raise InputError(f"a variant cannot take the name of the method {name}")
    return Method(name, options)


def _parse_options(text: str | None, name: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in text.split(",") if text else ():
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise InputError(f"{pair!r} is not of the form option=value", name)
        if key.startswith(_NATIVE):
            options.setdefault("solver_options", {})[key.removeprefix(_NATIVE)] = native_value(
                value
            )
        elif (key := key.replace("-", "_")) in _SET_BY_THE_BENCHMARK:
            raise InputError(f"{key} is an argument of the benchmark, not of a method", name)
        elif key == "solver_options":
            raise InputError(f"give each native option as {_NATIVE}KEY=VALUE", name)
        else:
            options[key] = native_value(value)
    return options
