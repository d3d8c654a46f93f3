"""Bring the matrix to the sizes that solvers' absolute tolerances are made for.

Factors are powers of two, so nothing is rounded, and what is of ordinary size is left as it is.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._model.matrix import Matrix
from linscuc._model.terms import Measure

# The sizes that are left alone: of a row's or column's largest entry, and of the cost of a MW.
_ORDINARY_ENTRY, _ORDINARY_COST = (1 / 16, 16), (0.5, 2000)
_LARGEST_ENTRY = 1e6


class Scale(NamedTuple):
    """What a scaled 1 is in the user's units: of power, of money, of each column and each row."""

    power: float
    money: float
    columns: np.ndarray
    rows: np.ndarray


def scaled(matrix: Matrix, power_scale: float) -> tuple[Matrix, Scale]:
    power = float(2 ** np.floor(np.log2(power_scale)))
    money = _money(matrix, power)
    columns, rows = _equilibrate(matrix, power, money)
    scale = Scale(power, money, columns, rows)
    if money == 1 and (columns == 1).all() and (rows == 1).all():
        return matrix, scale
    units, by_column = matrix.units, sparse.diags_array(columns)
    in_mw = ("edges", "start_limit", "stop_limit", "ramp", "ramp_down")
    return replace(
        matrix,
        cost=matrix.cost * columns / money,
        lower=matrix.lower / columns,
        upper=matrix.upper / columns,
        rows=sparse.csr_array(sparse.diags_array(1 / rows) @ matrix.rows @ by_column),
        row_lower=matrix.row_lower / rows,
        row_upper=matrix.row_upper / rows,
        units=units._replace(**{name: getattr(units, name) / power for name in in_mw}),
    ), scale


def _money(matrix: Matrix, power: float) -> float:
    """From the usual cost of a MW at full load, or else from whatever has a cost."""
    units, cost = matrix.units, np.abs(np.append(matrix.cost, 0.0))
    running = (cost[units.segment] * np.diff(units.edges)).sum(axis=2)
    full_load = np.abs(matrix.no_load_cost) + running
    capacity = np.abs(units.edges).max(axis=2, initial=0.0)
    costs = power * full_load[capacity > 0] / capacity[capacity > 0]
    if not costs.any():
        costs = cost[:-1] * np.where(matrix.measure == Measure.POWER, power, 1.0)
    usual = np.median(costs[costs > 0]) if costs.any() else 1.0
    return float(2 ** np.round(np.log2(usual / np.clip(usual, *_ORDINARY_COST))))


def _equilibrate(matrix: Matrix, power: float, money: float) -> tuple[np.ndarray, np.ndarray]:
    """A row takes its scale from its columns of power, and passes it on to those of other units."""
    sizes, is_power = abs(matrix.rows), matrix.measure == Measure.POWER
    # Zero stands for a scale that is not yet known.
    columns = np.where(is_power, power, matrix.measure == Measure.COUNT)
    rows = _largest(sizes, columns * is_power)
    rows = np.where(
        rows > 0,
        np.maximum(rows, _largest(sizes, columns) / _LARGEST_ENTRY),
        _largest(sizes, columns),
    )
    while len(unknown := np.flatnonzero(columns == 0)):
        reach = _largest(sparse.csr_array(sizes[:, unknown].T), _reciprocal(rows))
        if not reach.any():
            # Nothing ties these to the system, so their own cost has to do.
            reach = np.abs(matrix.cost[unknown]) / money
            reach[reach == 0] = 1.0
        span = (matrix.upper - matrix.lower)[unknown]
        reach = np.where((reach > 0) & (span > 0), np.maximum(reach, _reciprocal(span)), reach)
        columns[unknown] = _rounded(_reciprocal(reach))
        rows = np.where(rows > 0, rows, _largest(sizes, columns))
    # A balance is in MW whatever a unit's factors in it, as its dual is read as a price.
    rows[matrix.grid.balance[matrix.grid.balance >= 0]] = power
    # The units' own rows must keep in step with their columns.
    return columns, np.where(rows == power, power, _rounded(np.where(rows > 0, rows, 1.0)))


def _largest(sizes: sparse.csr_array, weight: np.ndarray) -> np.ndarray:
    """Each row's largest weighted entry."""
    entries = np.append(sizes.data * weight[sizes.indices], 0.0)
    return np.maximum.reduceat(entries, sizes.indptr[:-1]) * (np.diff(sizes.indptr) > 0)


def _reciprocal(sizes: np.ndarray) -> np.ndarray:
    return np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)


def _rounded(sizes: np.ndarray) -> np.ndarray:
    factor = np.sign(sizes)
    odd = (sizes > 0) & ((sizes < _ORDINARY_ENTRY[0]) | (sizes > _ORDINARY_ENTRY[1]))
    factor[odd] = 2 ** np.round(np.log2(sizes[odd]))
    return factor
