"""Take the matrix from linopy, with an index from the model's names to its columns and rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._model.builder import Formulation, formulate
from linscuc._model.extension import Extension, apply_extension
from linscuc._model.matrix import Grid, Matrix, Units
from linscuc._model.output import add_segment_order
from linscuc._model.terms import ABSENT, Builder, Measure, Role, Span


def export(ds: xr.Dataset, extend: Extension | None = None) -> Matrix:
    """Build the model of a complete instance, let the user extend it, and take its matrix."""
    formulation = formulate(ds, frozen=extend is None)
    builder = formulation.builder
    if extend is None:
        matrix = _matrix(formulation)
        # A model is a reference cycle, whose arrays would outlive it until the collector ran.
        builder.model.constraints.data.clear()
        builder.model.variables.data.clear()
        return matrix

    apply_extension(builder.model, ds, extend)
    matrix = _with_own_cost(_matrix(formulation), builder)
    if (tempted := _out_of_order(matrix)).any():
        add_segment_order(builder, formulation.segment_edges, tempted)
        matrix = _with_own_cost(_matrix(formulation), builder)
    return matrix


def _matrix(formulation: Formulation) -> Matrix:
    builder = formulation.builder
    model = builder.model
    exported, column = model.matrices, _column_of_label(builder)
    row_labels = {name: constraint.labels for name, constraint in model.constraints.items()}
    last_label = max((labels.values.max(initial=0) for labels in row_labels.values()), default=0)
    row = np.full(last_label + 2, ABSENT, np.int32)
    row[exported.clabels] = np.arange(len(exported.clabels))
    count, integer = len(exported.lb), exported.vtypes != "C"
    labels = {name: variable.labels.values for name, variable in model.variables.items()}
    columns_of = {name: column[array] for name, array in (labels | builder.labels).items()}
    rows_of = {name: own.copy(False, row[own.values]) for name, own in row_labels.items()}
    rows = sparse.csr_array((0, count)) if exported.A is None else exported.A
    rows.sum_duplicates()
    rows.eliminate_zeros()

    periods = {
        name: np.arange(len(builder.hours)).reshape(-1, *[1] * (len(dims) - 1 - dims.index("time")))
        for name, dims in builder.dims.items()
        if "time" in dims
    }
    measure = _spread(builder.measures, columns_of, count, np.int8(Measure.OTHER))
    matrix = Matrix(
        cost=exported.c,
        lower=exported.lb,
        upper=exported.ub,
        integer=integer,
        rows=rows,
        row_lower=np.where(exported.sense == "<", -np.inf, exported.b),
        row_upper=np.where(exported.sense == ">", np.inf, exported.b),
        role=_spread(builder.roles, rows_of, rows.shape[0], np.int8(Role.DUALISED)),
        span=_spread(builder.spans, rows_of, rows.shape[0], np.int8(ABSENT)),
        measure=np.where(integer, np.int8(Measure.COUNT), measure),
        period=_spread(periods, columns_of, count, np.int32(-1)),
        is_slack=_spread(dict.fromkeys(builder.slacks, True), columns_of, count, np.False_),
        is_lazy=_spread(builder.slacks, columns_of, count, np.False_),
        columns_of=columns_of,
        rows_of=rows_of,
        users_rows=tuple(name for name in rows_of if name not in builder.roles),
        own_cost=exported.c,
        units=_units(formulation, column),
        grid=Grid(
            _injection(builder, column, count),
            formulation.island,
            columns_of["shed"],
            rows_of["balance"].values
            if "balance" in rows_of
            else np.full((formulation.island.max() + 1, len(builder.hours)), ABSENT),
            np.vstack([columns_of["overflow"], columns_of["interface_overflow"]]),
        ),
    )
    # A user declares no span, so it is read from the rows.
    undeclared = np.flatnonzero(matrix.span == ABSENT)
    first, last = matrix.reach(undeclared)
    matrix.span[undeclared] = np.where((first == last) & (first >= 0), Span.PERIOD, Span.SUM)
    return matrix


def _column_of_label(builder: Builder) -> np.ndarray:
    return np.append(builder.model.variables.label_index.label_to_pos, ABSENT).astype(np.int32)


def _spread(
    declared: Mapping[str, object], positions: Mapping, count: int, default: np.generic
) -> np.ndarray:
    """What each family declares, for each of its columns or rows."""
    spread = np.full(count + 1, default)
    for name in declared.keys() & positions.keys():
        spread[np.asarray(positions[name])] = declared[name]
    return spread[:-1]


def _with_own_cost(matrix: Matrix, builder: Builder) -> Matrix:
    own_cost, column = np.zeros(len(matrix.cost)), _column_of_label(builder)
    for cost, labels in builder.costs:
        own_cost[column[labels]] += cost
    return replace(matrix, own_cost=own_cost)


def _out_of_order(matrix: Matrix) -> np.ndarray:
    """By unit and period: a user's row or cost prefers a later segment to an earlier one."""
    segment = matrix.units.segment
    unit, period, _ = np.nonzero(segment != ABSENT)
    column = segment[segment != ABSENT]
    first = np.flatnonzero((np.diff(unit) == 0) & (np.diff(period) == 0))
    earlier, later = column[first], column[first + 1]

    added = matrix.cost - matrix.own_cost
    tempts = (added[earlier] > added[later]) & (matrix.cost[earlier] > matrix.cost[later])
    for name in matrix.users_rows:
        row = matrix.rows_of[name].values.ravel()
        row = row[row != ABSENT]
        fall = sparse.coo_array(matrix.rows[row][:, earlier] - matrix.rows[row][:, later])
        side = np.where(
            fall.data > 0, matrix.row_upper[row[fall.row]], matrix.row_lower[row[fall.row]]
        )
        tempts[fall.col[np.isfinite(side) & (fall.data != 0)]] = True
    tempted = np.zeros(segment.shape[:2], bool)
    tempted[unit[first[tempts]], period[first[tempts]]] = True
    return tempted


def _units(formulation: Formulation, column: np.ndarray) -> Units:
    builder, labels = formulation.builder, formulation.builder.labels
    timing = formulation.timing
    arrays = (
        *(column[labels[name]] for name in ("commitment", "start", "stop", "production")),
        column[labels["segment_output"]],
        column[formulation.spinning],
        column[labels["start_match"]],
        formulation.segment_edges,
        timing.start_limit,
        timing.stop_limit,
        builder["ramp_up"] * builder.hours,
        builder["stop_limits_reserve"],
        timing.up_until,
        timing.down_until,
        timing.initially_on,
    )
    # One memory layout means one compiled subproblem.
    return Units(*(np.array(array, order="C") for array in arrays))


def _injection(builder: Builder, column: np.ndarray, count: int) -> sparse.csr_array:
    periods = len(builder.hours)
    rows, columns, values = [], [], []
    for bus, coefficient, labels in builder.injections:
        item, period = np.nonzero(labels != ABSENT)
        rows.append(bus[item] * periods + period)
        columns.append(column[labels[item, period]])
        values.append(np.broadcast_to(coefficient, labels.shape)[item, period])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(builder.ds.sizes["bus"] * periods, count))
