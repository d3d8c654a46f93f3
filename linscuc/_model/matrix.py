"""The model as arrays: all that the search knows of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse


class Units(NamedTuple):
    """Each unit's columns (-1 for none) and the data of its subproblem, by unit and period."""

    on: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    output: np.ndarray
    segment: np.ndarray
    spinning: np.ndarray
    # It has rows only for the units that have `lags`.
    match: np.ndarray
    # In MW: the segments' edges; the most output in a period that starts a run, or that ends
    # one; and the ramps up and down into a period, which are no rules of the subproblem.
    edges: np.ndarray
    start_limit: np.ndarray
    stop_limit: np.ndarray
    ramp: np.ndarray
    ramp_down: np.ndarray
    stop_limits_reserve: np.ndarray
    up_until: np.ndarray
    down_until: np.ndarray
    initially_on: np.ndarray
    lags: np.ndarray

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self[:7]

    @property
    def match_row(self) -> np.ndarray:
        return np.cumsum(self.lags > 0) - 1


class Grid(NamedTuple):
    """Where the model meets the network."""

    # (Bus, period) by column. A column may inject at several buses.
    injection: sparse.csr_array
    # By bus and period: its island, and its column of shed load.
    island: np.ndarray
    shed: np.ndarray
    # The row of each island and period.
    balance: np.ndarray
    # The column of each line, then each interface, and period.
    overflow: np.ndarray
    # The column of each line's phase shifter, and of its excess loss, by period.
    shifter: np.ndarray
    excess_loss: np.ndarray


@dataclass(frozen=True)
class Matrix:
    """Minimise `cost @ x` with `row_lower <= rows @ x <= row_upper` and `lower <= x <= upper`."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    # By row, its `Role` and its `Span`.
    role: np.ndarray
    span: np.ndarray
    # By column: its `Measure`; its period, or -1 if it has none; whether it
    # is slack at a penalty; and whether that waits outside the restricted LP until it pays.
    measure: np.ndarray
    period: np.ndarray
    is_slack: np.ndarray
    is_lazy: np.ndarray
    # Positions in the shape of each variable and constraint; -1 where there is none.
    columns_of: dict[str, np.ndarray]
    rows_of: dict[str, xr.DataArray]
    # The constraints that an extension added, and the cost without it, which is never scaled.
    users_rows: tuple[str, ...]
    own_cost: np.ndarray
    units: Units
    grid: Grid
    # Of each scenario. Scenarios follow each other along the period axis.
    probability: tuple[float, ...] = (1.0,)
    # The columns of the variables that a user added, with their labels.
    users_columns: dict[str, xr.DataArray] = field(default_factory=dict)
    # If a user's rows hold flows: what a MW of load at a (bus, period) adds to each row, and
    # last to the objective. It is never scaled.
    load_effect: sparse.csr_array | None = None

    @property
    def horizon(self) -> int:
        """The periods of one scenario."""
        return self.units.on.shape[1] // len(self.probability)

    @cached_property
    def share(self) -> np.ndarray:
        """By unit and period, the part of a commitment's cost that this scenario bears."""
        on = self.units.on
        shared = on[:, :1] == on[:, -self.horizon, None]
        return np.where(shared, np.repeat(self.probability, self.horizon), 1.0)

    @property
    def no_load_cost(self) -> np.ndarray:
        return self.cost[self.units.on] * self.share

    def reach(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last period of each of these rows. A column without one has -1."""
        part = self.rows[rows]
        period, filled = self.period[part.indices], np.diff(part.indptr) > 0
        first, last = np.full((2, len(rows)), -1)
        first[filled] = np.minimum.reduceat(period, part.indptr[:-1][filled])
        last[filled] = np.maximum.reduceat(period, part.indptr[:-1][filled])
        return first, last

    def by_variable(self, by_column: np.ndarray) -> dict[str, np.ndarray]:
        """Each variable's part of a vector, in its own shape; zero where it has no column."""
        padded = np.append(by_column, 0.0)
        return {name: padded[columns] for name, columns in self.columns_of.items()}
