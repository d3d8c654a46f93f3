"""The schedule in a solved Egret model of a PGLib-UC instance, under UnitCommitment.jl's keys."""

from __future__ import annotations

from typing import Any

from linscuc._io.assembly import Assembly
from linscuc._io.section import Json, Section

# Egret's PGLib-UC parser appends these to the names of the units.
_SUFFIXES = {"thermal": "_T", "renewable": "_R"}


def is_solution(data: Json) -> bool:
    is_model = isinstance(data.get("elements"), dict) and isinstance(data.get("system"), dict)
    return is_model and "total_cost" in data["system"]


def as_ucjl(data: Json, source: str | None) -> Json:
    assembly = Assembly(source)
    elements = Section.single(assembly, "elements", data["elements"])
    _refuse_other_models(elements)
    assembly.raise_faults()

    units = elements.child("generator", required=True)
    kinds = units.choice("generator_type", list(_SUFFIXES))
    assembly.raise_faults()
    if all(name.endswith(_SUFFIXES[kind]) for name, kind in zip(units.names, kinds, strict=True)):
        units.names = [name[:-2] for name in units.names]
    thermal, renewable = units.subset(kinds == "thermal"), units.subset(kinds == "renewable")
    solution = {
        "Is on": _series(thermal, "commitment"),
        "Thermal production (MW)": _series(thermal, "pg"),
        "Profiled production (MW)": _series(renewable, "pg"),
        "Reserve (MW)": _series(thermal.subset(thermal.holds("rg")), "rg"),
    }
    assembly.raise_faults()
    return solution


def _refuse_other_models(elements: Section) -> None:
    for key in ("branch", "dc_branch", "storage"):
        if elements.mapping(key):
            elements.fault(
                0,
                f"{key!r} is not supported in a solved model; to read this as an instance, "
                "pass format='egret' (--format egret), or remove 'total_cost' from 'system'",
            )


def _series(units: Section, key: str) -> Json:
    def accepts(value: Any) -> bool:
        return isinstance(value, dict) and "values" in value

    series = units.column(key, None, accepts, "a time series", {"values": []})
    return {name: each["values"] for name, each in zip(units.names, series, strict=True)}
