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
        with context.trace.timing("build"):
            self.matrix = matrix = export(ds, context.extend)
            self.units, self.cost = matrix.units, matrix.cost
            self.bounds = Bounds(matrix.lower, matrix.upper)
            self.integer = matrix.integer

            self.rows = Rows(matrix.rows, matrix.row_lower, matrix.row_upper)
            self.is_unit_row = matrix.rows_named(UNIT_ROWS)
            self.is_output_row = matrix.rows_named(frozenset({"output"}))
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

    def objective(self, values: np.ndarray) -> float:
        # Not a BLAS dot product, whose rounding depends on its thread count.
        return float(np.einsum("i,i", self.cost, values))

    def active_columns(self, doubt: np.ndarray, marginal: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The columns to free if commitments in `doubt` and dispatch in `marginal` may change."""
        units = self.units
        active = np.append((self.oracle.owner < 0) & (~self.is_slack | (values != 0)), False)
        switch = doubt.copy()
        switch[:, 1:] |= doubt[:, :-1]
        dispatch = (marginal | widen(doubt)) & (doubt | (values[units.on] > 0.5))
        active[units.on[doubt]] = True
        for columns in (units.start, units.stop):
            active[columns[switch]] = True
        for columns in (units.output, units.segment, units.spinning):
            active[columns[dispatch]] = True

        unsure = np.flatnonzero(doubt.any(axis=1))
        starts, stops = (switch[unsure] | (values[c[unsure]] > 0.5) for c in (units.start, units.stop))
        periods, lags = units.match.shape[1:]
        stopped = stops[:, np.maximum(np.arange(periods)[:, None] - np.arange(lags), 0)]
        stopped[..., 0] = True
        active[units.match[unsure][starts[..., None] & stopped]] = True
        return active[:-1]


def widen(cells: np.ndarray, periods: int = 1) -> np.ndarray:
    """Add the neighbouring periods to a mask over units and periods."""
    wide = cells.copy()
    for step in range(1, periods + 1):
        wide[:, step:] |= cells[:, :-step]
        wide[:, :-step] |= cells[:, step:]
    return wide
