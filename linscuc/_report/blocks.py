"""What a page is made of. All text is plain: the template escapes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linscuc._results.statement import Tone
from linscuc._results.verdict import figure, label

_MOST_ROWS = 1000


class Card(NamedTuple):
    title: str
    value: str
    note: str = ""
    tone: Tone = ""


class Chart(NamedTuple):
    """`figure` has plotly's `data` and `layout`, and the `x` of every trace that lacks its own."""

    title: str
    note: str
    figure: Mapping[str, Any]


class Map(NamedTuple):
    """`data` is what map.js reads; without it, the note says why there is no map."""

    title: str
    note: str
    data: Mapping[str, Any]


class Table(NamedTuple):
    """The columns headed `names` hold text, and come before those headed `numbers`."""

    title: str
    note: str
    names: Sequence[str]
    numbers: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: int


# None stands for a block that has nothing to show.
Block = Map | Chart | Table | None


class Page(NamedTuple):
    """The verdict comes first; then maps, charts and tables, each kind in the order given."""

    title: str
    headline: str
    tone: Tone
    remarks: Sequence[str]
    cards: Sequence[Card]
    blocks: Sequence[Block]


def table(title: str, frame: pd.DataFrame, note: str = "") -> Table | None:
    """A sortable table of a frame's first rows, without its index and its unknown columns."""
    if frame.empty:
        return None
    shown = frame.head(_MOST_ROWS).dropna(axis=1, how="all")
    numbers = [name for name in shown if shown[name].dtype.kind in "iuf"]
    names = [name for name in shown if name not in numbers]
    columns = [list(map(label, shown[name])) for name in names]
    columns += [_amounts(shown[name].to_numpy()) for name in numbers]
    return Table(title, note, names, numbers, list(zip(*columns, strict=True)), len(frame))


def _amounts(values: np.ndarray) -> list[str]:
    """With the decimals that the column's usual size needs. No amount is rounded to nothing."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    whole = values.dtype.kind != "f" or not len(sizes) or np.median(sizes) >= 1000
    form, least = (",.0f", 0.5) if whole else (",.2f", 0.005)
    return [
        figure(value + 0, ".2g" if 0 < abs(value) <= least else form) if np.isfinite(value) else ""
        for value in values
    ]
