"""The extensive form: scenarios as further periods of one matrix, which share commitments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._model.matrix import Grid, Matrix, Units
from linscuc._model.terms import ABSENT, Role, Span


class Place(NamedTuple):
    """Where a scenario's columns and rows are in the extensive form.

    A row that repeats an earlier scenario's is `ABSENT`, and each array ends with `ABSENT`.
    """

    columns: np.ndarray
    rows: np.ndarray


def period_name(time: Any, scenario: Any) -> str:
    return f"{time} of scenario {scenario}"


def extensive_form(
    matrices: Sequence[Matrix], names: Sequence[Any], probability: np.ndarray, follows: np.ndarray
) -> tuple[Matrix, list[Place]]:
    """Its cost is the expected cost. A unit has one commitment in all the scenarios that it
    `follows` (by scenario and unit): one set of columns if those are all, else rows that tie them.
    """
    shared = np.logical_and.reduce(follows)
    columns, count = _number_columns(matrices, shared)
    rows = _number_rows(matrices, columns, shared, count)
    places = [Place(*place) for place in zip(columns, rows, strict=True)]
    parts = list(zip(matrices, places, strict=True))

    def by_column(name: str, combine: np.ufunc, weights: Any = None) -> np.ndarray:
        arrays = [getattr(matrix, name) for matrix in matrices]
        if weights is not None:
            arrays = [array * weight for array, weight in zip(arrays, weights, strict=True)]
        joined = np.empty(count, arrays[0].dtype)
        joined[: (known := len(arrays[0]))] = arrays[0]
        for array, (column, _) in zip(arrays[1:], places[1:], strict=True):
            old = column[:-1] < known
            joined[column[:-1][~old]] = array[~old]
            joined[column[:-1][old]] = combine(joined[column[:-1][old]], array[old])
        return joined

    def by_row(name: str) -> np.ndarray:
        return np.concatenate([getattr(m, name)[at.rows[:-1] >= 0] for m, at in parts])

    period, horizon = np.empty(count, np.int32), matrices[0].horizon
    for number, (matrix, at) in reversed(list(enumerate(parts))):
        period[at.columns[:-1]] = np.where(matrix.period < 0, -1, matrix.period + number * horizon)
    blocks = [_moved(m.rows[at.rows[:-1] >= 0], at.columns, count) for m, at in parts]
    extensive = Matrix(
        cost=by_column("cost", np.add, probability),
        lower=by_column("lower", np.maximum),
        upper=by_column("upper", np.minimum),
        integer=by_column("integer", np.maximum),
        rows=sparse.vstack(blocks, format="csr"),
        row_lower=by_row("row_lower"),
        row_upper=by_row("row_upper"),
        role=by_row("role"),
        span=by_row("span"),
        measure=by_column("measure", np.maximum),
        period=period,
        is_slack=by_column("is_slack", np.maximum),
        is_lazy=by_column("is_lazy", np.maximum),
        own_cost=by_column("own_cost", np.add, probability),
        units=_units(parts, shared),
        grid=_grid(parts, count),
        load_effect=_load_effect(parts, probability, sum(block.shape[0] for block in blocks)),
        probability=tuple(probability.tolist()),
        **_families(parts, names),
    )
    return _tied(extensive, follows & ~shared), places


def _tied(matrix: Matrix, tied: np.ndarray) -> Matrix:
    """shared_commitment: x[scenario] = x[the first scenario in which the unit is tied]"""
    on, first = matrix.units.on.reshape(tied.shape[1], len(tied), -1), tied.argmax(axis=0)
    scenario, unit = np.nonzero(tied & (np.arange(len(tied))[:, None] != first))
    if not len(unit):
        return matrix
    columns = np.stack([on[unit, first[unit]], on[unit, scenario]], axis=-1).ravel()
    count = len(columns) // 2
    entries = np.tile([1.0, -1.0], count), columns, 2 * np.arange(count + 1)
    rows = sparse.csr_array(entries, shape=(count, len(matrix.cost)))
    numbers = xr.DataArray(len(matrix.role) + np.arange(count), dims="tie")
    return replace(
        matrix,
        rows=sparse.vstack([matrix.rows, rows], format="csr"),
        row_lower=np.pad(matrix.row_lower, (0, count)),
        row_upper=np.pad(matrix.row_upper, (0, count)),
        role=np.pad(matrix.role, (0, count), constant_values=Role.DUALISED),
        span=np.pad(matrix.span, (0, count), constant_values=Span.SUM),
        rows_of=matrix.rows_of | {"shared_commitment": numbers},
    )


def _first_stage(matrix: Matrix, shared: np.ndarray) -> np.ndarray:
    """In an order that is the same for every scenario."""
    units = matrix.units
    arrays = [array[shared].ravel() for array in (units.on, units.start, units.stop)]
    columns = np.concatenate([*arrays, units.match[shared[units.lags > 0]].ravel()])
    return columns[columns != ABSENT]


def _number_columns(matrices: Sequence[Matrix], shared: np.ndarray) -> tuple[list[np.ndarray], int]:
    first, count = _first_stage(matrices[0], shared), 0
    numbers: list[np.ndarray] = []
    for matrix in matrices:
        number = np.full(len(matrix.cost) + 1, ABSENT, np.int32)
        if numbers:
            number[_first_stage(matrix, shared)] = first
        new = np.flatnonzero(number[:-1] == ABSENT)
        number[new], count = count + np.arange(len(new)), count + len(new)
        numbers.append(number)
    return numbers, count


def _number_rows(
    matrices: Sequence[Matrix], columns: list[np.ndarray], shared: np.ndarray, count: int
) -> list[np.ndarray]:
    """A row on shared columns alone is kept once. Two random sums of its entries identify it."""
    probe, seen = np.random.default_rng(0).random((count, 2)), np.zeros((0, 5))
    numbers, total = [], 0
    for matrix, column in zip(matrices, columns, strict=True):
        own = np.ones(len(matrix.cost))
        own[_first_stage(matrix, shared)] = 0.0
        common = np.flatnonzero((abs(matrix.rows) @ own == 0) & (np.diff(matrix.rows.indptr) > 0))
        sides = (array[common] for array in (matrix.row_lower, matrix.row_upper, matrix.role))
        keys = np.column_stack([matrix.rows[common] @ probe[column[:-1]], *sides])
        repeated = np.isin(keys.view("V40").ravel(), seen.view("V40").ravel())
        seen = np.vstack([seen, keys[~repeated]])
        kept = np.append(np.ones(len(matrix.role), bool), False)
        kept[common[repeated]] = False
        numbers.append(np.where(kept, total + kept.cumsum() - 1, ABSENT).astype(np.int32))
        total += kept.sum()
    return numbers


def _moved(rows: sparse.csr_array, column: np.ndarray, count: int) -> sparse.csr_array:
    entries = rows.data, column[rows.indices], rows.indptr
    return sparse.csr_array(entries, shape=(rows.shape[0], count)).sorted_indices()


def _side_by_side(arrays: Sequence[np.ndarray], **padding: Any) -> np.ndarray:
    """Join along the period axis. Scenarios may differ in their number of segments or islands."""
    widths = np.max([array.shape for array in arrays], axis=0)
    padding = padding or {"constant_values": ABSENT}
    padded = [np.pad(a, [(0, more) for more in widths - a.shape], **padding) for a in arrays]
    return np.ascontiguousarray(np.concatenate(padded, axis=1))


def _units(parts: list[tuple[Matrix, Place]], shared: np.ndarray) -> Units:
    each, first = [matrix.units for matrix, _ in parts], parts[0][0]
    arrays = {
        name: _side_by_side([at.columns[getattr(matrix.units, name)] for matrix, at in parts])
        for name in Units._fields[: len(first.units.columns)]
    }
    for name in ("edges", "start_limit", "stop_limit", "ramp", "ramp_down"):
        arrays[name] = _side_by_side([getattr(units, name) for units in each], mode="edge")
    for name in ("up_until", "down_until"):
        until = np.stack([getattr(units, name) for units in each])
        until[:, shared] = until[:, shared].max(axis=0)
        arrays[name] = _side_by_side([own + i * first.horizon for i, own in enumerate(until)])
    return first.units._replace(**arrays)


def _grid(parts: list[tuple[Matrix, Place]], count: int) -> Grid:
    island = _side_by_side([matrix.grid.island for matrix, _ in parts])
    blocks = [_moved(matrix.grid.injection, at.columns, count) for matrix, at in parts]
    by_bus = np.arange(island.size).reshape(len(parts), len(island), -1).swapaxes(0, 1).ravel()
    return Grid(
        sparse.vstack(blocks, format="csr")[by_bus],
        island,
        _side_by_side([at.columns[matrix.grid.shed] for matrix, at in parts]),
        _side_by_side([at.rows[matrix.grid.balance] for matrix, at in parts]),
        _side_by_side([at.columns[matrix.grid.overflow] for matrix, at in parts]),
        _side_by_side([at.columns[matrix.grid.shifter] for matrix, at in parts]),
        _side_by_side([at.columns[matrix.grid.excess_loss] for matrix, at in parts]),
    )


def _load_effect(
    parts: list[tuple[Matrix, Place]], probability: np.ndarray, rows: int
) -> sparse.csr_array | None:
    entries, horizon = [], parts[0][0].horizon
    for number, (matrix, at) in enumerate(parts):
        if matrix.load_effect is not None:
            own = sparse.coo_array(matrix.load_effect)
            is_cost = own.row == len(matrix.role)
            bus, period = np.divmod(own.col, horizon)
            place = (bus * len(parts) + number) * horizon + period
            data = own.data * np.where(is_cost, probability[number], 1.0)
            entries.append((data, np.where(is_cost, rows, at.rows[own.row]), place))
    if not entries:
        return None
    data, *where = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((data, where), (rows + 1, parts[0][0].grid.island.size * len(parts)))


def _families(parts: list[tuple[Matrix, Place]], names: Sequence[Any]) -> dict[str, Any]:
    """The names by which conflicts are told. Balances and levels are told by position."""
    columns_of, rows_of, users_rows = {}, {}, []
    for (matrix, at), scenario in zip(parts, names, strict=True):
        for name in matrix.columns_of.keys() - {"level"}:
            columns_of[f"{name} in scenario {scenario}"] = at.columns[matrix.columns_of[name]]
        for name, rows in matrix.rows_of.items():
            if name != "balance":
                rows_of[f"{name} in scenario {scenario}"] = rows.copy(False, at.rows[rows.values])
        users_rows += [f"{name} in scenario {scenario}" for name in matrix.users_rows]
    if "level" in parts[0][0].columns_of:
        columns_of["level"] = _side_by_side([at.columns[m.columns_of["level"]] for m, at in parts])
    balance = _side_by_side([at.rows[matrix.grid.balance] for matrix, at in parts])
    rows_of["balance"] = xr.DataArray(balance, dims=("island", "time"))
    return {"columns_of": columns_of, "rows_of": rows_of, "users_rows": tuple(users_rows)}
