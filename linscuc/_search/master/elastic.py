"""Costly slack that keeps a restricted problem feasible."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._solvers.interface import Program, Rows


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
