"""Egret's elements as sections: without those out of service, and with series as plain lists."""

from __future__ import annotations

from typing import Any

import numpy as np

from linscuc._io.section import Json, Section


def plain(item: Json) -> Json:
    return {key: _values(value) for key, value in item.items()}


def _values(value: Any) -> Any:
    is_series = isinstance(value, dict) and value.get("data_type") == "time_series"
    return value["values"] if is_series and isinstance(value.get("values"), list) else value


def in_service(elements: Section, kind: str, required: bool = False, dim: str = "") -> Section:
    section = elements.child(kind, required, dim)
    section.items = [plain(item) for item in section.items]
    return section.leave_out(~section.flag("in_service", True))


def is_set(section: Section, key: str) -> np.ndarray:
    """Whether each item has more under the key than null, false, zeros or an empty list."""
    values = section.column(key, False, lambda _: True, "", False)
    return np.array([any(v) if isinstance(v, list) else bool(v) for v in values], bool)


def refuse(section: Section, features: dict[str, str]) -> None:
    for key, feature in features.items():
        if names := section.named(is_set(section, key)):
            section.assembly.faults.append(f"{names}: {key!r} is set; {feature} is not supported")
