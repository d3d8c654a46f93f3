"""One instance or window: its scaled matrix, with the rows split by role."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._instance.tolerance import power_scale
from linscuc._model.export import export
from linscuc._model.terms import Role
from linscuc._search.problem.context import Context
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.flow_rows import FlowRows
from linscuc._search.problem.rows import DualisedRows, rows_touching, select
from linscuc._search.problem.scaling import scaled
from linscuc._solvers.interface import Rows


class Bounds(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray

    def fixing(self, columns: np.ndarray, values: np.ndarray) -> Bounds:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return Bounds(lower, upper)


class Duals(NamedTuple):
    """The multipliers of some dualised rows and some flow rows."""

    dualised_rows: np.ndarray
    dualised: np.ndarray
    flow_rows: FlowIndex
    flow: np.ndarray


class Problem:
    def __init__(self, context: Context, ds: xr.Dataset) -> None:
        self.context, self.ds = context, ds
        # Simplex iterations times matrix entries, over all restrictions so far.
        self.work = 0
        with context.trace.timing("build"):
            size = power_scale(ds["load"].values, ds["p_max"].values)
            matrix, self.scale = scaled(export(ds, context.extend), size)
            self.matrix, self.units, self.cost = matrix, matrix.units, matrix.cost
            self.bounds, self.integer = Bounds(matrix.lower, matrix.upper), matrix.integer

            self.rows = Rows(matrix.rows, matrix.row_lower, matrix.row_upper)
            self.is_unit_row = matrix.role == Role.UNIT
            # The model's row for each dualised row; cuts follow these.
            self.origin = np.flatnonzero(~self.is_unit_row)
            lazy = matrix.role[self.origin] == Role.LAZY
            self.dualised = DualisedRows(select(self.rows, self.origin), lazy)
            balance = matrix.grid.balance
            self.balance = np.where(balance < 0, -1, np.searchsorted(self.origin, balance))
            self.flows = FlowRows(context, ds, matrix, self.scale.power)

            # The unit that each column belongs to, or -1.
            owner = np.full(len(self.cost) + 1, -1, np.int32)
            for columns in self.units.columns:
                owner[columns] = np.arange(len(columns)).reshape(-1, *[1] * (columns.ndim - 1))
            self.owner, self.unowned = owner[:-1], np.flatnonzero(owner[:-1] < 0)
            self.is_output, self.is_segment = (
                self.mask(self.units.output),
                self.mask(self.units.segment),
            )
            self.capacity = np.abs(self.units.edges[..., -1]) + 1e-3
            per_mw = np.append(self.unowned, self.units.segment[self.units.segment >= 0])
            self.dearest_mw = float(np.abs(self.cost[per_mw]).max(initial=1e-3))
            self.slack_cost = 2 * self.dearest_mw

    def relaxed_from(self, period: int) -> Problem:
        """The same problem with the built-in binaries continuous from this period on."""
        twin = copy.copy(self)
        twin.integer = self.integer & (self.matrix.period < period)
        return twin

    def objective(self, values: np.ndarray) -> float:
        return float(self.cost @ values)

    def variables(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """A point by variable, in the user's units."""
        return self.matrix.by_variable(values * self.scale.columns)

    def is_cut(self, dualised_rows: np.ndarray) -> np.ndarray:
        return dualised_rows >= len(self.origin)

    def mask(self, columns: np.ndarray) -> np.ndarray:
        """True for these columns, among which -1 stands for none."""
        mask = np.zeros(len(self.cost) + 1, bool)
        mask[columns] = True
        return mask[:-1]

    @cached_property
    def reserve_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lazy rows that hold spinning reserve, and its column in each; a row may repeat."""
        lazy = np.flatnonzero(self.dualised.lazy[: len(self.origin)])
        row, column = rows_touching(self.dualised.rows.matrix[lazy], self.mask(self.units.spinning))
        return lazy[row], column

    def between_breakpoints(self, values: np.ndarray) -> np.ndarray:
        """By unit and period: the unit is on, with a cost segment partly used."""
        units = self.units
        at_edge = (np.abs(values[units.output][..., None] - units.edges) < 1e-6).any(axis=2)
        return (values[units.on] > 0.5) & ~at_edge


def widen(cells: np.ndarray) -> np.ndarray:
    """Add the neighbouring periods to a mask over units and periods."""
    wide = cells.copy()
    wide[:, 1:] |= cells[:, :-1]
    wide[:, :-1] |= cells[:, 1:]
    return wide
