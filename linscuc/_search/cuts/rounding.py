"""Mixed-integer rounding of binding flow rows (Marchand and Wolsey 2001).

The LP runs a plant behind a weak line at a fraction of its commitment and at full output. With each
output written as a variable bound times `on`, plus or minus a slack, the row is a knapsack
w on - s <= b. For a divisor d, with f = frac(b / d), the cut is

    sum of F(w / d) on - s / (d (1 - f)) <= floor(b / d)
    F(v) = floor(v) + max(frac(v) - f, 0) / (1 - f)

For one unit that is `a * output - overflow <= limit * on`. It also covers pockets of several units.
"""

from __future__ import annotations

import numpy as np

from linscuc._search.master.node import Node
from linscuc._search.master.period import PeriodRows
from linscuc._search.problem.dualised import Cut
from linscuc._search.problem.problem import Problem
from linscuc._search.tolerances import INTEGRALITY

# Divisors that are tried, and a cut's least violation in units of its divisor.
_DIVISORS, _LEAST_VIOLATION = 4, 0.02


def rounding_cuts(problem: Problem, root: Node, least_gain: float) -> list[Cut]:
    """Of the rows whose fractional units could gain their share of `least_gain`."""
    fraction = root.fraction
    chosen = (root.duals.flow < 0) & (fraction.sum(axis=0) > 0)[root.duals.flow_rows.period]
    binding, shadow_price = root.duals.flow_rows[chosen], -root.duals.flow[chosen]
    slack, cuts = problem.flows.slack(binding, root.values), []
    for t in np.unique(binding.period).tolist():
        now = binding.period == t
        rows = PeriodRows(problem, t, binding[now], slack[now], root.values)
        matrix, limits = _seen_from_the_load(problem, rows)
        # A row can only gain what its fractional units move it by, at its price.
        moved = np.abs(matrix[:, : len(fraction)]) @ (fraction * problem.capacity)[:, t]
        for i in np.flatnonzero(moved * shadow_price[now] > least_gain / len(binding)).tolist():
            used = matrix[i] != 0
            if cut := _round(
                problem, root.values, rows.columns[used], matrix[i, used], limits[i], t
            ):
                columns, entries, limit = cut
                gain = shadow_price[now][i] * (entries @ root.values[columns] - limit)
                cuts.append(Cut(columns, -entries, -limit, gain, np.inf))
    return cuts


def _seen_from_the_load(problem: Problem, rows: PeriodRows) -> tuple[np.ndarray, np.ndarray]:
    """The flow rows, less the multiple of each balance row that puts the reference amid the load.

    With the reference bus inside a pocket, every unit but the pocket's would have an entry.
    """
    matrix, limits = rows.matrix[rows.is_flow], rows.limits[rows.is_flow]
    shed = problem.matrix.grid.shed[:, rows.t]
    _, column, bus = np.intersect1d(rows.columns, shed, return_indices=True)
    size = np.zeros(len(rows.columns))
    size[column] = problem.flows.load[bus, rows.t]
    for balance, load in zip(rows.matrix[~rows.is_flow], rows.limits[~rows.is_flow], strict=True):
        if (loads := (size > 0) & (balance > 0)).any():
            # A sample of the loads, drawn by size, is enough for a median.
            share = np.cumsum(size[loads])
            sample = np.flatnonzero(loads)[
                np.searchsorted(share, np.linspace(0.01, 0.99, 51) * share[-1])
            ]
            median = np.median(matrix[:, sample], axis=1)
            matrix, limits = matrix - median[:, None] * balance, limits - median * load
    return matrix, limits


def _round(
    problem: Problem,
    values: np.ndarray,
    columns: np.ndarray,
    coefficient: np.ndarray,
    limit: float,
    period: int,
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The most violated rounding of `coefficient @ columns <= limit`, if any is."""
    unit = problem.owner[columns]
    is_unit = unit >= 0
    on = problem.units.on[unit[is_unit], period]
    x = values[on]

    # Write each column as its nearer bound, plus or minus a slack; a unit's bound is times `on`.
    low, high = problem.bounds.lower[columns], problem.bounds.upper[columns]
    low[is_unit], high[is_unit] = problem.units.edges[unit[is_unit], period][:, [0, -1]].T
    scale = np.ones(len(columns))
    scale[is_unit] = x
    above, below = values[columns] - low * scale, high * scale - values[columns]
    from_low = np.where(np.abs(above - below) < 1e-9, coefficient > 0, above < below)
    anchor = coefficient * np.where(from_low, low, high)
    relieves = from_low == (coefficient < 0)
    relief = (np.abs(coefficient) * np.where(from_low, above, below))[relieves].sum()

    # What is left is a knapsack over the commitments, each counted from its nearer end.
    flipped = x > 0.5
    distance = np.where(flipped, 1 - x, x)
    weight = np.where(flipped, -anchor[is_unit], anchor[is_unit])
    capacity = limit - anchor[~is_unit].sum() - anchor[is_unit][flipped].sum()
    sizes = np.abs(weight) * (distance > INTEGRALITY)
    divisors = sizes[np.argsort(-sizes * distance, kind="stable")[:_DIVISORS]]
    best, chosen = _LEAST_VIOLATION, None
    for divisor in divisors[divisors > 1e-3]:
        part = capacity / divisor % 1
        if not 0.01 < part < 0.99:
            continue
        whole, rest = np.divmod(weight / divisor, 1)
        rounded = whole * (1 - part) + np.maximum(rest - part, 0)
        rhs = np.floor(capacity / divisor) * (1 - part)
        violation = ((rounded * distance).sum() - relief / divisor - rhs) / (1 - part)
        if violation > best:
            best, chosen = violation, (rounded * divisor, rhs * divisor)
    if chosen is None:
        return None

    rounded, rhs = chosen
    on_commitment = np.where(flipped, -rounded, rounded) - np.where(relieves, anchor, 0)[is_unit]
    rhs += anchor[relieves & ~is_unit].sum() - rounded[flipped].sum()
    index, data = np.append(columns[relieves], on), np.append(coefficient[relieves], on_commitment)
    # A tiny entry is replaced by the least that it can add.
    tiny = np.abs(data) < 1e-7
    ends = np.where(data > 0, problem.bounds.lower[index], problem.bounds.upper[index])
    rhs -= (data * ends)[tiny & (data != 0)].sum()
    return index[~tiny], data[~tiny], float(rhs) + 1e-9
