"""The parts of a page. They hold plain text, which the template escapes."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Literal, NamedTuple

import xarray as xr

from linscuc._instance.scope import count
from linscuc._results import drawing
from linscuc._results.selection import holds
from linscuc._results.verdict import figure, label, not_studied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "bad", ""]

_MOST_ROWS = 500
_DPI = 180


class Card(NamedTuple):
    title: str
    value: str
    note: str = ""
    tone: Tone = ""


class Picture(NamedTuple):
    description: str
    base64: str


class Table(NamedTuple):
    title: str
    note: str
    names: Sequence[str]
    numbers: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: int


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    headline: str
    tone: Tone
    message: str | None
    cards: Sequence[Card]
    pictures: Sequence[Picture]
    tables: Sequence[Table]


def picture(description: str, figure: Figure) -> Picture:
    return Picture(description, base64.b64encode(drawing.png(figure, _DPI)).decode())


def table(
    title: str,
    rows: Iterable[Sequence[str]],
    total: int,
    *,
    names: Sequence[str],
    numbers: Sequence[str] = (),
    note: str = "",
) -> list[Table]:
    """A table of the first of `total` rows, or none if it would be empty.

    The columns headed `names` hold text, and come before those headed `numbers`.
    """
    shown = list(islice(rows, _MOST_ROWS))
    return [Table(title, note, names, numbers, shown, total)] if total else []


def binding_limits(solution: xr.Dataset) -> list[Table]:
    """One row for each line and outage, over the periods of a solution or a study's scenarios."""
    limit = ["binding_line", "binding_outage"]
    if not holds(solution, *limit, "binding_time", "shadow_price"):
        return []
    over, noun = (
        ("scenario", "Scenarios") if "scenario" in solution.dims else ("binding_time", "Periods")
    )
    found = solution[[*limit, "binding_time", "shadow_price"]].to_dataframe().reset_index()
    found = found.dropna(subset="shadow_price").sort_values(
        "shadow_price", ascending=False, kind="stable"
    )
    limits = found.groupby(limit, sort=False).agg(
        where=(over, "first"), often=(over, "nunique"), highest=("shadow_price", "first")
    )
    rows = (
        [label(line), label(outage) or "none", label(where), f"{often:,}", figure(highest)]
        for (line, outage), where, often, highest in limits.itertuples()
    )
    return table(
        "Binding limits",
        rows,
        len(limits),
        names=["Limit", "Outage", "Dearest in"],
        numbers=[noun, "$/MWh"],
        note="How often each line or interface binds, and the most that one more MW would save.",
    )


def outages_left_out(solution: xr.Dataset) -> list[Table]:
    names = not_studied(solution)
    note = "Each splits the network, or loses output that no other unit picks up."
    rows = ([name] for name in names)
    return table("Outages not studied", rows, len(names), names=["Outage"], note=note)


def sizes(solution: xr.Dataset) -> list[str]:
    nouns = {
        "scenario": "scenario",
        "generator": "unit",
        "bus": "bus",
        "line": "line",
        "contingency": "outage",
        "time": "period",
    }
    return [count(solution.sizes[d], noun) for d, noun in nouns.items() if solution.sizes.get(d)]
