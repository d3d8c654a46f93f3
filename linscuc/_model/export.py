"""The matrix that linopy exports, with an index from the model's names to its columns and rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._model.builder import Formulation, formulate
from linscuc._model.extension import Extension, apply_extension
from linscuc._model.terms import ABSENT, Sheet

# The rules of a single unit that a schedule from the unit oracle always obeys.
UNIT_ROWS = frozenset(
    {"logic", "min_up", "min_down", "output", "headroom", "headroom_stop"}
    | {"segment_limit", "segment_limit_stop"}
    | {"match_start", "match_stop", "match_history", "match_off"}
)
# Rows that seldom bind.
RAMP_ROWS = frozenset({"ramp_up", "ramp_down", "start_trajectory", "stop_trajectory"})
# Columns that are zero unless something is short.
SLACK_COLUMNS = ("shed", "overflow", "interface_overflow")


class Units(NamedTuple):
    """Each unit's columns (-1 for none) and the data of its own rows, by unit and period."""

    on: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    output: np.ndarray
    segment: np.ndarray
    spinning: np.ndarray
    match: np.ndarray
    edges: np.ndarray
    start_limit: np.ndarray
    stop_limit: np.ndarray
    stop_limits_reserve: np.ndarray
    up_until: np.ndarray
    down_until: np.ndarray
    initially_on: np.ndarray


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
    # Positions in the shape of each variable and constraint; -1 where there is none.
    columns_of: dict[str, np.ndarray]
    rows_of: dict[str, xr.DataArray]
    units: Units
    # (Bus, period) by column.
    injection: sparse.csr_array
    # The cost without what an extension added, if there is one.
    own_cost: np.ndarray | None

    def variables(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Each variable's part of a vector, in its own shape; zero where it has no column."""
        padded = np.append(values, 0.0)
        return {name: padded[columns] for name, columns in self.columns_of.items()}

    def rows_named(self, names: frozenset[str]) -> np.ndarray:
        mask = np.zeros(self.rows.shape[0] + 1, bool)
        for name in names & self.rows_of.keys():
            mask[self.rows_of[name].values] = True
        return mask[:-1]


def export(ds: xr.Dataset, extend: Extension | None = None) -> Matrix:
    """Build the model of a complete instance, let the user extend it, and take its matrix."""
    formulation = formulate(ds)
    sheet = formulation.sheet
    model = sheet.model
    if extend is not None:
        apply_extension(model, ds, extend)
    exported = model.matrices
    column = np.append(model.variables.label_index.label_to_pos, ABSENT).astype(np.int32)
    row = np.full(
        max((int(c.labels.max()) for _, c in model.constraints.items()), default=0) + 2,
        ABSENT,
        np.int32,
    )
    row[exported.clabels] = np.arange(len(exported.clabels))
    count = len(exported.lb)
    labels = {name: variable.labels.values for name, variable in model.variables.items()}
    columns_of = {name: column[array] for name, array in (labels | sheet.labels).items()}
    rows = sparse.csr_array((0, count)) if exported.A is None else exported.A
    rows.sum_duplicates()
    rows.eliminate_zeros()
    own_cost = None
    if extend is not None:
        own_cost = np.zeros(count)
        for cost, variables in sheet.costs:
            own_cost[column[variables]] += cost
    matrix = Matrix(
        cost=exported.c,
        lower=exported.lb,
        upper=exported.ub,
        integer=exported.vtypes != "C",
        rows=rows,
        row_lower=np.where(exported.sense == "<", -np.inf, exported.b),
        row_upper=np.where(exported.sense == ">", np.inf, exported.b),
        columns_of=columns_of,
        rows_of={
            name: c.labels.copy(data=row[c.labels.values]) for name, c in model.constraints.items()
        },
        units=_units(formulation, column),
        injection=_injection(sheet, column, count),
        own_cost=own_cost,
    )
    if extend is None:
        # A model is a reference cycle, whose arrays would outlive it until the collector ran.
        model.constraints.data.clear()
        model.variables.data.clear()
    return matrix


def _units(formulation: Formulation, column: np.ndarray) -> Units:
    sheet, timing, edges, spinning = formulation
    arrays = (
        *(column[sheet.labels[name]] for name in ("commitment", "start", "stop", "production")),
        column[sheet.labels["segment_output"]],
        column[spinning],
        column[sheet.labels["start_match"]],
        edges,
        *(sheet[name] for name in ("start_limit", "stop_limit", "stop_limits_reserve")),
        *timing,
    )
    # One memory layout means one compiled oracle.
    return Units(*(np.array(array, order="C") for array in arrays))


def _injection(sheet: Sheet, column: np.ndarray, count: int) -> sparse.csr_array:
    periods = len(sheet.hours)
    rows, columns, values = [], [], []
    for bus, coefficient, labels in sheet.injections:
        item, period = np.nonzero(labels != ABSENT)
        rows.append(bus[item] * periods + period)
        columns.append(column[labels[item, period]])
        values.append(np.broadcast_to(coefficient, labels.shape)[item, period])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(sheet.ds.sizes["bus"] * periods, count))
