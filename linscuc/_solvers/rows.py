"""Arithmetic on sparse rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._solvers.interface import Program, Rows


def stack(*parts: Rows) -> Rows:
    return Rows(
        sparse.vstack([part.matrix for part in parts], format="csr"),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
    )


def select(rows: Rows, index: np.ndarray) -> Rows:
    return Rows(rows.matrix[index], rows.lower[index], rows.upper[index])


def restrict(rows: Rows, columns: np.ndarray, frozen: np.ndarray) -> Rows:
    """The rows over some columns; the others are held at `frozen`."""
    held = rows.matrix @ frozen
    return Rows(rows.matrix[:, columns], rows.lower - held, rows.upper - held)


def slack(rows: Rows, values: np.ndarray) -> np.ndarray:
    """How far each row is from binding; negative if violated."""
    activity = rows.matrix @ values
    return np.minimum(rows.upper - activity, activity - rows.lower)


def widened(rows: Rows, values: np.ndarray) -> Rows:
    """The least wider rows that the point obeys."""
    activity = rows.matrix @ values
    return Rows(rows.matrix, np.minimum(rows.lower, activity), np.maximum(rows.upper, activity))


def can_bind(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """False for the rows that the column bounds imply."""
    positive, negative = rows.matrix.maximum(0), rows.matrix.minimum(0)
    most, least = positive @ upper + negative @ lower, positive @ lower + negative @ upper
    return (most > rows.upper + 1e-9) | (least < rows.lower - 1e-9)


def rows_touching(matrix: sparse.csr_array, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of each entry in the columns of a mask."""
    entries = np.flatnonzero(columns[matrix.indices])
    return np.searchsorted(matrix.indptr, entries, "right") - 1, matrix.indices[entries]


def entries_of(matrix: sparse.csr_array, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of these rows: its row's place among them, and its place in the matrix."""
    first = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - first
    row = np.repeat(np.arange(len(rows)), counts)
    return row, (first - counts.cumsum() + counts)[row] + np.arange(len(row))


def by_period(period: np.ndarray, periods: int) -> list[np.ndarray]:
    """For each period, the places that have it. Those with -1 are in none."""
    order = np.argsort(period, kind="stable").astype(np.int32)
    return np.split(order, period[order].searchsorted(range(periods)))[1:]


def block(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrix[rows][:, columns]`, dense, in a time that does not grow with the other columns."""
    distinct, place = np.unique(columns, return_inverse=True)
    row, entry = entries_of(matrix, rows)
    column = distinct.searchsorted(matrix.indices[entry])
    found = np.append(distinct, -1)[column] == matrix.indices[entry]
    dense = np.zeros((len(rows), len(distinct)))
    dense[row[found], column[found]] = matrix.data[entry[found]]
    return dense[:, place]


def implied_bounds(
    rows: Rows, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, with infinite ones replaced by what a few rounds of propagation give."""
    entries = sparse.coo_array(sparse.vstack([rows.matrix, -rows.matrix]))
    row, column, a, side = (
        entries.row,
        entries.col,
        entries.data,
        np.append(rows.upper, -rows.lower),
    )
    lower, upper = lower.copy(), upper.copy()
    for _ in range(3):
        least = a * np.where(a > 0, lower[column], upper[column])
        endless = np.isinf(least)
        least[endless] = 0.0
        others = np.bincount(row, least, len(side))[row] - least
        known = np.bincount(row, endless, len(side))[row] == endless
        limit = (side[row] - others) / a
        for bound, tighten, which in ((upper, np.minimum, a > 0), (lower, np.maximum, a < 0)):
            new = known & which & np.isinf(bound[column])
            tighten.at(bound, column[new], limit[new])
    return lower, upper


class Presolved(NamedTuple):
    """The rows that became bounds, those that are still needed, and the new column bounds."""

    single: np.ndarray
    kept: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def presolve(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> Presolved:
    """Make a row with one entry a bound, and drop the rows that the bounds imply."""
    single = np.flatnonzero(np.diff(rows.matrix.indptr) == 1)
    entry = rows.matrix.indptr[single]
    column, coefficient = rows.matrix.indices[entry], rows.matrix.data[entry]
    ends = rows.lower[single] / coefficient, rows.upper[single] / coefficient
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, column, np.minimum(*ends))
    np.minimum.at(upper, column, np.maximum(*ends))
    # Rounding in the frozen values must not cross a pair of bounds.
    crossed = (lower > upper) & (lower < upper + 1e-5)
    upper[crossed] = lower[crossed]
    needed = can_bind(rows, lower, upper)
    needed[single] = False
    return Presolved(single, np.flatnonzero(needed), lower, upper)


def with_slack(
    program: Program, rows: np.ndarray, cost: np.ndarray | float
) -> tuple[Program, np.ndarray]:
    """Append a column for each finite side of these rows. Also returns each new column's row."""
    old = program.rows
    cost = np.broadcast_to(cost, rows.shape)
    below, above = np.isfinite(old.lower[rows]), np.isfinite(old.upper[rows])
    row = np.concatenate([rows[below], rows[above]])
    sign = np.repeat([1.0, -1.0], [below.sum(), above.sum()])
    slack = sparse.csr_array((sign, (row, np.arange(len(row)))), shape=(len(old.lower), len(row)))
    return Program(
        np.concatenate([program.cost, cost[below], cost[above]]),
        np.append(program.lower, np.zeros(len(row))),
        np.append(program.upper, np.full(len(row), np.inf)),
        np.append(program.integer, np.zeros(len(row), bool)),
        Rows(sparse.hstack([old.matrix, slack], format="csr"), old.lower, old.upper),
        program.offset,
    ), row
