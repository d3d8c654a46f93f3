"""One instance or window, split into what the unit oracle owns and what is priced."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._model.export import RAMP_ROWS, SLACK_COLUMNS, UNIT_ROWS, export
from linscuc._search.context import Context
from linscuc._search.flow_rows import FlowRows
from linscuc._search.oracle import Oracle
from linscuc._search.sparse_rows import SparseRows, select
from linscuc._solvers.interface import Rows

_BINARIES = {"commitment", "start", "stop", "charging", "discharging"}


class Bounds(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray

    def fixing(self, columns: np.ndarray, values: np.ndarray) -> Bounds:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return Bounds(lower, upper)


class Problem:
    def __init__(self, context: Context, ds: xr.Dataset) -> None:
        self.context, self.ds = context, ds
        # Simplex iterations times matrix entries, over all restrictions so far.
        self.work = 0
        with context.trace.timing("build"):
            self.matrix = matrix = export(ds, context.extend)
            self.units, self.cost = matrix.units, matrix.cost
            self.bounds = Bounds(matrix.lower, matrix.upper)
            self.integer = matrix.integer

            self.rows = Rows(matrix.rows, matrix.row_lower, matrix.row_upper)
            self.is_unit_row = matrix.rows_named(UNIT_ROWS)
            self.is_output_row = matrix.rows_named(frozenset({"output"}))
            self.segment_of_row = np.full(len(self.is_unit_row) + 1, -1, np.int32)
            for name in {"segment_limit", "segment_limit_stop"} & matrix.rows_of.keys():
                self.segment_of_row[matrix.rows_of[name].values] = self.units.segment
            # The model's row for each priced row; cuts follow these.
            self.priced_origin = np.flatnonzero(~self.is_unit_row)
            lazy = matrix.rows_named(RAMP_ROWS)[self.priced_origin]
            self.priced = SparseRows(select(self.rows, self.priced_origin), lazy)
            self.flows = FlowRows(context, ds, matrix)
            self.oracle = Oracle(matrix, context.options.thread_count)

            slack = np.concatenate([matrix.columns_of[name].ravel() for name in SLACK_COLUMNS])
            self.is_slack = np.zeros(len(self.cost), bool)
            self.is_slack[slack[slack >= 0]] = True
            self.unowned = np.flatnonzero(self.oracle.owner < 0)
            self.capacity = np.abs(self.units.edges[..., -1]) + 1e-3
            per_mw = np.append(self.unowned, self.units.segment[self.units.segment >= 0])
            self.dearest_mw = float(np.abs(self.cost[per_mw]).max(initial=1e-3))
            self.slack_cost = 2 * self.dearest_mw

    def relaxed_from(self, period: int) -> Problem:
        """The same problem with the built-in binaries continuous from this period on."""
        twin = copy.copy(self)
        twin.integer = self.integer.copy()
        for name in _BINARIES & self.matrix.columns_of.keys():
            columns = self.matrix.columns_of[name][:, period:]
            twin.integer[columns[columns >= 0]] = False
        return twin

    def priced_rows(self, name: str) -> np.ndarray:
        """The priced row of each of a constraint's rows, in its shape; -1 where there is none."""
        rows = self.matrix.rows_of[name].values
        return np.where(rows < 0, -1, np.searchsorted(self.priced_origin, rows))

    def reserve_ramp_rows(self, columns: np.ndarray) -> np.ndarray:
        """The ramp rows on free reserve. Without them the LP tries one unit after another."""
        if "ramp_up" not in self.matrix.rows_of:
            return np.zeros(0, int)
        is_free = np.zeros(len(self.cost) + 1, bool)
        is_free[columns] = True
        rows = self.priced_rows("ramp_up")[is_free[self.units.spinning].any(axis=2)]
        return rows[rows >= 0]

    def objective(self, values: np.ndarray) -> float:
        return float(self.cost @ values)

    def is_cut(self, priced_rows: np.ndarray) -> np.ndarray:
        return priced_rows >= len(self.priced_origin)

    def between_breakpoints(self, values: np.ndarray) -> np.ndarray:
        """By unit and period: the unit is on, with a cost segment partly used."""
        units = self.units
        at_edge = (np.abs(values[units.output][..., None] - units.edges) < 1e-6).any(axis=2)
        return (values[units.on] > 0.5) & ~at_edge


def widen(cells: np.ndarray, periods: int = 1) -> np.ndarray:
    """Add the neighbouring periods to a mask over units and periods."""
    wide = cells.copy()
    for step in range(1, periods + 1):
        wide[:, step:] |= cells[:, :-step]
        wide[:, :-step] |= cells[:, step:]
    return wide
