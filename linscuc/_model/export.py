"""Take the matrix from linopy, with an index from the model's names to its columns and rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._model.balance import injection_matrix
from linscuc._model.builder import Formulation, formulate
from linscuc._model.extension import Extension, extended
from linscuc._model.flows import FlowTerms
from linscuc._model.lines import ONE
from linscuc._model.matrix import Grid, Matrix, Units
from linscuc._model.output import add_segment_order
from linscuc._model.start_cost import lag_counts
from linscuc._model.terms import ABSENT, Builder, Measure, Role, Span


def export(ds: xr.Dataset, extend: Extension | None = None) -> Matrix:
    """Build the model of a complete instance, let the user extend it, and take its matrix."""
    if extend is None:
        formulation = formulate(ds)
        matrix = _matrix(formulation)
        # A model is a reference cycle, whose arrays would outlive it until the collector ran.
        formulation.builder.model.constraints.data.clear()
        formulation.builder.model.variables.data.clear()
        return matrix

    model = extended(ds, extend)
    builder, own, flows = model.formulation.builder, model.built_in, model.flows
    # A user may take a name that this instance has no use for.
    for name in set(model.constraints) - own.rows.keys():
        builder.roles.pop(name, None)
        builder.spans.pop(name, None)
    added = [n for n in model.variables if n not in {*own.bounds, *flows.variables, ONE}]
    model.close()
    matrix = _with_own_cost(_matrix(model.formulation, flows, added), builder, flows)
    if (tempted := _out_of_order(matrix)).any():
        add_segment_order(builder, model.formulation.segment_edges, tempted)
        matrix = _with_own_cost(_matrix(model.formulation, flows, added), builder, flows)
    return matrix


def _matrix(
    formulation: Formulation, flows: FlowTerms | None = None, added: Sequence[str] = ()
) -> Matrix:
    """`flows` are substituted out. `added` are the user's variables."""
    builder = formulation.builder
    model = builder.model
    exported, column = model.matrices, _column_of_label(builder, flows)
    row_labels = {name: constraint.labels for name, constraint in model.constraints.items()}
    last_label = max((labels.values.max(initial=0) for labels in row_labels.values()), default=0)
    row = np.full(last_label + 2, ABSENT, np.int32)
    row[exported.clabels] = np.arange(len(exported.clabels))
    kept = column[exported.vlabels] != ABSENT
    count, integer = int(kept.sum()), exported.vtypes[kept] != "C"
    users = {n: (at := model.variables[n].labels).copy(False, column[at.values]) for n in added}
    columns_of = {name: column[labels] for name, labels in builder.labels.items()}
    columns_of |= {f"user's {name}": columns.values for name, columns in users.items()}
    rows_of = {name: own.copy(False, row[own.values]) for name, own in row_labels.items()}
    rows = sparse.csr_array((0, len(kept))) if exported.A is None else exported.A
    cost, rhs, injection = exported.c, exported.b, injection_matrix(builder, column, count)
    load_effect = None
    if flows is not None and flows.variables:
        # The objective is one more row, whose constant is the cost of a column fixed at 1.
        rows = sparse.vstack([rows, sparse.csr_array(cost[None])], format="csr")
        terms = flows.substituted(rows[:, ~kept], exported.vlabels[~kept], builder, column, count)
        rows, load_effect = rows[:, kept] + terms.rows, terms.load_effect
        cost, rows, rhs = rows[[-1]].toarray()[0], rows[:-1], rhs - terms.constant[:-1]
        cost[columns_of[ONE]] = terms.constant[-1]
        rhs = np.where(terms.waived[:-1], np.nan, rhs)
    rows.sum_duplicates()
    rows.eliminate_zeros()

    periods = {
        name: np.arange(len(builder.hours)).reshape(-1, *[1] * (len(dims) - 1 - dims.index("time")))
        for name, dims in builder.dims.items()
        if "time" in dims
    }
    for name, columns in users.items():
        if "time" in columns.indexes:
            when = builder.ds.indexes["time"].get_indexer(columns.indexes["time"])
            periods[f"user's {name}"] = xr.Variable("time", when).set_dims(columns.sizes).values
    measure = _spread(builder.measures, columns_of, count, np.int8(Measure.OTHER))
    matrix = Matrix(
        cost=cost,
        lower=exported.lb[kept],
        upper=exported.ub[kept],
        integer=integer,
        rows=rows,
        row_lower=np.where((exported.sense == "<") | np.isnan(rhs), -np.inf, rhs),
        row_upper=np.where((exported.sense == ">") | np.isnan(rhs), np.inf, rhs),
        role=_spread(builder.roles, rows_of, rows.shape[0], np.int8(Role.DUALISED)),
        span=_spread(builder.spans, rows_of, rows.shape[0], np.int8(ABSENT)),
        measure=np.where(integer, np.int8(Measure.COUNT), measure),
        period=_spread(periods, columns_of, count, np.int32(-1)),
        is_slack=_spread(dict.fromkeys(builder.slacks, True), columns_of, count, np.False_),
        is_lazy=_spread(builder.slacks, columns_of, count, np.False_),
        columns_of=columns_of,
        rows_of=rows_of,
        users_rows=tuple(name for name in rows_of if name not in builder.roles),
        own_cost=cost,
        units=_units(formulation, column),
        grid=Grid(
            injection,
            formulation.island,
            columns_of["shed"],
            rows_of["balance"].values
            if "balance" in rows_of
            else np.full((formulation.island.max() + 1, len(builder.hours)), ABSENT),
            np.vstack([columns_of["overflow"], columns_of["interface_overflow"]]),
            columns_of["shifter_flow"],
            columns_of.get("excess_loss", np.full((0, len(builder.hours)), ABSENT)),
        ),
        users_columns=users,
        load_effect=load_effect,
    )
    # A user declares no span, so it is read from the rows.
    undeclared = np.flatnonzero(matrix.span == ABSENT)
    first, last = matrix.reach(undeclared)
    matrix.span[undeclared] = np.where((first == last) & (first >= 0), Span.PERIOD, Span.SUM)
    return matrix


def _column_of_label(builder: Builder, flows: FlowTerms | None) -> np.ndarray:
    """The variables that stand for flows get none."""
    column = np.append(builder.model.variables.label_index.label_to_pos, ABSENT).astype(np.int32)
    if flows is not None and flows.variables:
        gone = np.zeros(len(column), bool)
        gone[column[flows.labels]] = True
        column = np.where(gone[column], ABSENT, column - gone.cumsum(dtype=np.int32)[column])
        column[column < 0] = ABSENT
    return column


def _spread(
    declared: Mapping[str, object], positions: Mapping, count: int, default: np.generic
) -> np.ndarray:
    """What each family declares, for each of its columns or rows."""
    spread = np.full(count + 1, default)
    for name in declared.keys() & positions.keys():
        spread[np.asarray(positions[name])] = declared[name]
    return spread[:-1]


def _with_own_cost(matrix: Matrix, builder: Builder, flows: FlowTerms) -> Matrix:
    own_cost, column = np.zeros(len(matrix.cost)), _column_of_label(builder, flows)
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
        builder["ramp_down"] * builder.hours,
        builder["stop_limits_reserve"],
        timing.up_until,
        timing.down_until,
        timing.initially_on,
        lag_counts(builder.ds),
    )
    # One memory layout means one compiled subproblem.
    return Units(*(np.array(array, order="C") for array in arrays))
