"""The multipliers of the rows that bind many units or many periods, moved by Adam's steps.

With g = b - A x, a step is in proportion to mean(g) / sqrt(mean(g^2)) (Kingma and Ba 2015).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from linscuc._search.problem.problem import Problem
from linscuc._solvers.rows import select


class SystemPrices:
    """`rows` are the balance rows, then those such as reserve, budgets and storage levels."""

    def __init__(self, problem: Problem, scale: np.ndarray) -> None:
        self._balanced = problem.balance >= 0
        self.rows = np.append(problem.balance[self._balanced], _system_rows(problem))
        self._energy = energy = slice(self._balanced.sum())
        rows = select(problem.dualised.rows, self.rows)
        self.columns = np.flatnonzero(problem.mask(rows.matrix.indices) & ~problem.matrix.is_slack)
        matrix = rows.matrix[:, self.columns]
        self._matrix = sparse.csc_array(matrix)
        self._cost, self._lower, self._upper = problem.cost[self.columns], rows.lower, rows.upper

        # A multiplier's usual size is a share of the price of what its row holds.
        sizes, period = abs(matrix), problem.matrix.period[self.columns]
        self._scale = 0.3 * (sizes @ scale[period]) / np.maximum((sizes * sizes).sum(axis=1), 1e-9)
        self._scale[energy] = np.broadcast_to(scale, self._balanced.shape)[self._balanced]
        penalty = problem.cost[problem.matrix.is_lazy].max(initial=100 * scale.max())
        # Reserve is never quite free, so that spare capacity is counted.
        self._least = np.where(np.isfinite(rows.upper), -penalty, 1e-9 * self._scale)
        self._most = np.where(np.isfinite(rows.lower), penalty, 0.0)
        self._price = np.clip(0.0, self._least, self._most)
        self._price[energy] = self._scale[energy]

        # Stored energy starts at about its worth in the grid.
        on_units = sizes @ (problem.owner[self.columns] >= 0) > 0
        stores = ~on_units & (rows.lower == rows.upper) & (np.arange(len(self.rows)) >= energy.stop)
        self._price[stores], self._scale[stores] = -0.7 * scale.mean(), 0.5 * scale.mean()

        # Levels swing from bound to bound. They cancel in the sum of a store's rows: its drift.
        self._stores, linked = np.flatnonzero(stores), sizes[np.flatnonzero(stores)]
        self._store = connected_components(linked @ linked.T, directed=False)[1]
        self._mean, self._square = np.zeros((2, len(self.rows) + self._store.max(initial=-1) + 1))

        # A budget's multiplier pulls the energy prices along, by the units' mean weight in it.
        entries, one = sparse.coo_array(matrix), np.zeros(len(self.rows), int)
        one[entries.row] = period[entries.col]
        spanning = np.unique(entries.row[period[entries.col] != one[entries.row]])
        self._budgets = spanning[on_units[spanning]]
        size = np.where(problem.mask(problem.units.output), problem.bounds.upper, 0.0)[self.columns]
        capacity = matrix[energy] * size
        pull = sparse.diags_array(1 / np.maximum((capacity * matrix[energy]).sum(axis=1), 1e-9))
        self._pull = pull @ capacity @ matrix[self._budgets].T

    @property
    def energy_price(self) -> np.ndarray:
        """By island and period."""
        price = np.zeros(self._balanced.shape)
        price[self._balanced] = self._price[self._energy]
        return price

    def duals(self, offset: np.ndarray | float) -> np.ndarray:
        return self._price + self._on_balance(offset)

    def costs(self) -> np.ndarray:
        return self._cost - self._matrix.T @ self._price

    def step(self, values: np.ndarray, shed: np.ndarray | float, rate: float) -> None:
        energy, budgets, price = self._energy, self._budgets, self._price
        activity = self._matrix @ values[self.columns] + self._on_balance(shed)
        activity[budgets] += self._pull.T @ (self._lower - activity)[energy]
        side = np.where(price > 0, self._lower, self._upper)
        short = np.where(price == 0, np.clip(activity, self._lower, self._upper), side) - activity
        short = np.append(short, np.bincount(self._store, short[self._stores]))
        self._mean += 0.5 * (short - self._mean)
        self._square += 0.1 * (short**2 - self._square)
        size = rate * np.maximum(self._scale, np.abs(price))
        # They start at zero, so they have further to go.
        size[budgets] *= 3
        step, drift = np.split(self._mean / np.sqrt(self._square + 1e-12), [len(price)])
        step[self._stores] += drift[self._store]
        self._price = np.clip(price + size * step, self._least, self._most)
        self._price[energy] -= self._pull @ (self._price - price)[budgets]

    def _on_balance(self, by_island: np.ndarray | float) -> np.ndarray:
        by_row = np.zeros(len(self.rows))
        by_row[self._energy] = np.broadcast_to(by_island, self._balanced.shape)[self._balanced]
        return by_row


def _system_rows(problem: Problem) -> np.ndarray:
    """The rows on the output or reserve of several units, and those on no unit at all."""
    rows = np.setdiff1d(np.flatnonzero(~problem.dualised.lazy), problem.balance)
    entries = sparse.coo_array(problem.dualised.rows.matrix[rows])
    row, owner = entries.row, problem.owner[entries.col]
    in_mw = problem.mask(np.append(problem.units.output, problem.units.spinning))[entries.col]
    first, last = np.full(len(rows), len(problem.cost)), np.full(len(rows), -1)
    np.minimum.at(first, row[in_mw], owner[in_mw])
    np.maximum.at(last, row[in_mw], owner[in_mw])
    chosen = (first < last) | (
        np.bincount(row, (owner >= 0) | problem.integer[entries.col], len(rows)) == 0
    )
    endless = np.isinf(problem.bounds.upper - problem.bounds.lower) & ~problem.matrix.is_slack
    chosen[row[endless[entries.col]]] = False
    return rows[chosen]
