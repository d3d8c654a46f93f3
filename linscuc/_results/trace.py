"""Where the time of a solve went, step by step."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Step(NamedTuple):
    """One window or round. `seconds` runs from the start; the other times are the step's own."""

    phase: str
    seconds: float
    build: float
    solve: float
    screen: float
    rows: int
    cost: float
    bound: float

    def __str__(self) -> str:
        figures = {"cost": self.cost, "bound": self.bound}
        known = [f"{name} {value:,.2f}" for name, value in figures.items() if math.isfinite(value)]
        return "  ".join(
            [f"{self.seconds:7.1f} s  {self.phase:<18}", f"rows +{self.rows:<5}", *known]
        )


class Trace:
    def __init__(self, listener: Callable[[Step], object] | None = None) -> None:
        self.steps: list[Step] = []
        self.rows = 0
        self._listener = listener
        self._began = self._mark = time.perf_counter()
        self._spent = {"build": 0.0, "solve": 0.0, "screen": 0.0}
        self._activity = "solve"

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Book the time inside to `activity`, and not to the one around it."""
        outer = self._switch(activity)
        try:
            yield
        finally:
            self._switch(outer)

    def record(self, phase: str, cost: float = math.nan, bound: float = math.nan) -> None:
        self._switch(self._activity)
        cost, bound = (float(v) if math.isfinite(v) else math.nan for v in (cost, bound))
        step = Step(phase, self.seconds, **self._spent, rows=self.rows, cost=cost, bound=bound)
        self.steps.append(step)
        self._spent, self.rows = dict.fromkeys(self._spent, 0.0), 0
        if self._listener is not None:
            self._listener(step)

    def _switch(self, activity: str) -> str:
        now, previous = time.perf_counter(), self._activity
        self._spent[previous] += now - self._mark
        self._mark, self._activity = now, activity
        return previous
