"""Write docs/dataset.md from the two schema tables: python scripts/dataset_page.py"""

# ruff: noqa: E501  (the text has Markdown tables)
from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from linscuc._instance.labels import show
from linscuc._instance.schema import SCHEMA, Field
from linscuc._instance.solution_schema import SOLUTION_SCHEMA

_MARKS = {1: "", 2: " †", 3: " ‡"}  # by first format

PAGE = Path(__file__).resolve().parents[1] / "docs" / "dataset.md"

# Each section begins at the variable that it is listed under.
INSTANCE_SECTIONS = {
    "duration": "Time and load",
    "generator_bus": "Generators",
    "budget_weight": "Budgets",
    "reserve_requirement": "Reserves",
    "line_from": "Lines and outages",
    "interface_weight": "Interfaces",
    "link_from": "Links",
    "bid_bus": "Price-sensitive load",
    "storage_bus": "Storage",
}
SOLUTION_SECTIONS = {
    "commitment": "Decisions",
    "start": "What follows from them",
    "price": "Prices",
    "trace_phase": "Trace of the search",
    "conflict_rule": "Conflicts of an infeasible instance",
}

INTRODUCTION = """\
<!-- Written by scripts/dataset_page.py from the schema. Edit those, then run the script. -->

# The Dataset

An instance and a solution are both an `xarray.Dataset`, labelled with your own names.

```python
import linscuc

ds = linscuc.make_instance(
    generator=["coal", "gas"],
    p_max=[100, 80],
    marginal_cost=[20, 45],
    start_cost={"coal": 500},
    load=[90, 150, 120],
)
higher = ds.assign(load=ds["load"] * 1.1)
without_gas = ds.drop_sel(generator="gas")
morning = ds.isel(time=slice(2))
```

Write `ds["load"]`, because `ds.load` is a method of xarray's own.

- A variable may lack any of its dimensions, and is then the same along them.
- Give only what differs from the default. A required variable is needed once its first dimension
  has items.
- With no `bus` dimension there is one bus, `b1`. `reserve_requirement` with no `product` dimension
  is one product, `r1`, and `budget_weight` with no `budget` dimension is `budget1`. A dimension without labels is numbered from 0.
- Ragged data is padded at the end of `point` and `start_category` with NaN, and of `lost_line` and
  `lost_generator` with `''`. Along `port`, buses are padded with `''` and factors with NaN.
- A `p_max` of 0 below `p_min` means that the unit is not `available`.
- Items whose `in_service` is false are left out, with their outages; a bus takes its load and items
  along. The flag lies along one dimension. For several, use `line_in_service`, `generator_in_service`
  and so on.
- Dropping a line or a unit also drops the outage that `n_minus_1` named after it.
- `n_minus_1` notes the lines that it saw, and the outages that it left out, in the attribute
  `linscuc_n_minus_1`. Verdicts count the latter as skipped. netCDF and tables keep the attribute; JSON does not.
- Any variable may have a `scenario` dimension, with an optional `scenario_weight`, for a
  [study](studies.md).
- `linscuc.validate(ds)` returns the instance with every variable and default filled in.
  [Input](input.md) lists what it refuses.

## Making an instance

Each keyword of `make_instance` is a variable, or a dimension with its labels.

| Value | Read as | Example |
|---|---|---|
| A number or a label | The same everywhere | `min_up=2` |
| A flat list | Along the first dimension; along `time` for `load` with one bus and `reserve_requirement` with one product | `p_max=[100, 80]` |
| Nested lists | Along the dimensions in the order below. A number stands for a whole row; ragged data is padded | `p_max=[100, [30, 10, 0]]` |
| A dict | By label of the first dimension. Items left out take the default; a bus left out has no load | `curve_mw={"coal": [30, 90, 160]}` |
| A dict of dicts or of Series | By labels of the first two dimensions | `interface_weight={"export": {"l1": 1, "l2": -1}}` |
| A Series or a DataFrame | An axis is known by its name, its datetimes or its labels; else a table has one row a period | `load=table` |
| A DataArray | By its dimensions and labels | `p_max=wind * capacity` |

## Variables of your own

They have no effect, are kept in netCDF, and reach `extend`. One may bear a name that came with
[format](input.md#the-stored-format) 2, marked † below, or format 3, marked ‡: if its dimensions differ, if it was read
from a file of an older format, or if you give it the attribute `linscuc_own=1`. A warning then says that it has no effect.
`carrier`, `zone`, `bus_x` and `bus_y` only describe items, so they count in a file of any format.

## Instance variables
"""

SOLUTION_INTRODUCTION = """\
## Solution variables

A solution has the variables of the features that its instance uses. With no schedule it has only
the trace and the conflicts. It also repeats parts of its instance, which [results](results.md) lists with its
attributes, and holds [your own variables and duals](formulation.md#your-own-rules).
"""


def page() -> str:
    instance = {
        name: (", ".join(f.dims), f.unit, _default(f), _allowed(name, f), f.description)
        for name, f in SCHEMA.items()
    }
    solution = {
        name: (", ".join(o.dims), o.unit, o.description) for name, o in SOLUTION_SCHEMA.items()
    }
    lines = [
        *INTRODUCTION.splitlines(),
        *_tables(
            INSTANCE_SECTIONS, ("Dimensions", "Unit", "Default", "Allowed", "Meaning"), instance
        ),
        "",
        *SOLUTION_INTRODUCTION.splitlines(),
        *_tables(SOLUTION_SECTIONS, ("Dimensions", "Unit", "Meaning"), solution),
    ]
    return "\n".join(lines) + "\n"


def _tables(
    sections: dict[str, str], columns: Sequence[str], rows: dict[str, Sequence[str]]
) -> Iterable[str]:
    for name, cells in rows.items():
        if name in sections:
            yield from ("", f"### {sections[name]}", "", _row(["Variable", *columns]))
            yield "|---" * (len(columns) + 1) + "|"
        yield _row([f"`{name}`" + _MARKS[SCHEMA[name].since if name in SCHEMA else 1], *cells])


def _row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cells).replace("$", "&#36;") + " |"  # GitHub reads $...$ as maths


def _default(field: Field) -> str:
    if field.default is None:
        return "required"
    return "see meaning" if "by default" in field.description else f"`{show(field.default)}`"


def _allowed(name: str, field: Field) -> str:
    if field.dtype is float:
        return SCHEMA[name].allowed.expected
    if field.refers_to:
        return f"a label of `{field.refers_to}`"
    return "true or false" if field.dtype is bool else "text"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
