"""Row generation: solve, screen, add the rows of the violated limits, and solve again."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from linscuc._security.flow_index import FlowIndex

Point = TypeVar("Point")


def generate_rows(
    solve: Callable[[FlowIndex], Point | None],
    violated: Callable[[Point], FlowIndex],
    rows: FlowIndex | None = None,
) -> tuple[Point | None, FlowIndex]:
    """Grow `rows` until the point that `solve` finds with them violates no other.

    Returns the last point and the rows that it was solved with. `solve` gives None for no point,
    which ends the loop. So does a point that violates only rows which it was solved with, as a
    solver may within its tolerance: the caller judges that point.
    """
    rows = rows or FlowIndex()
    while (point := solve(rows)) is not None and (new := violated(point) - rows):
        rows |= new
    return point, rows
