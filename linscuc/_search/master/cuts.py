"""Mixed-integer rounding of binding flow rows (Marchand and Wolsey 2001).

The LP runs a plant behind a weak line at a fraction of its commitment and at full output. For one
unit the cut is `a * output - overflow <= limit * on`; the same rounding covers pockets of several
units, and load pockets that need an entire unit on.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._search.master.relaxation import Relaxation
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.problem import Problem
from linscuc._search.settings import SETTINGS
from linscuc._solvers.interface import Rows

_DIVISORS = 4
# The violation, in units of the divisor, that makes a cut worth a row.
_LEAST_VIOLATION = 0.02


def add_cuts(root: Relaxation) -> float:
    """Add the cuts that the relaxation's point violates, and estimate how far its cost rises."""
    problem, values = root.problem, root.values
    flows = problem.flows
    fractional = root.fraction.sum(axis=0)[root.duals.flow_rows.period] > 0
    chosen = (root.duals.flow < 0) & fractional
    binding, shadow_price = root.duals.flow_rows[chosen], -root.duals.flow[chosen]
    if not len(binding):
        return 0.0
    injects = np.bincount(problem.matrix.grid.injection.indices, minlength=len(values)) > 0
    injects[flows.overflow_columns(binding)] = True
    columns = np.flatnonzero(injects)
    rows = _seen_from_the_load(problem, binding, columns)
    cuts, rise = [], 0.0
    for i, period in enumerate(binding.period):
        entries = slice(*rows.matrix.indptr[i : i + 2])
        row = columns[rows.matrix.indices[entries]], rows.matrix.data[entries], rows.upper[i]
        if (cut := _round(root, *row, period)) is not None:
            cuts.append(cut)
            rise += shadow_price[i] * (cut[1] @ values[cut[0]] - cut[2])
    if cuts:
        index, data, upper = zip(*cuts, strict=True)
        starts = np.cumsum([0, *map(len, index)])
        matrix = sparse.csr_array(
            (np.concatenate(data), np.concatenate(index), starts), shape=(len(cuts), len(values))
        )
        added = problem.dualised.append_lazy(
            Rows(matrix, np.full(len(cuts), -np.inf), np.array(upper))
        )
        root.dualised_rows = np.union1d(root.dualised_rows, added)
    return rise


def _seen_from_the_load(problem: Problem, flow_rows: FlowIndex, columns: np.ndarray) -> Rows:
    """The rows, less the multiple of each balance row that puts the reference amid the load.

    With the reference bus inside a pocket, every unit but the pocket's would have an entry.
    """
    flows, zero = problem.flows, np.zeros(len(problem.cost))
    rows = flows.over(flow_rows, columns, zero, negligible=0.0)
    grid, load = problem.matrix.grid, np.abs(flows.load).sum(axis=1)
    pairs, pair = np.unique(flow_rows.pair, return_inverse=True)
    balance = problem.balance[:, flow_rows.period]
    shift = sparse.lil_array((len(flow_rows), len(problem.dualised.rows.lower)))
    # Any multiple is valid, so one period's islands serve for all.
    island = grid.island[:, 0]
    for i in np.unique(island[load > 0]):
        buses, exists = np.flatnonzero((island == i) & (load > 0)), balance[i] >= 0
        factors = flows.pairs.ptdf(pairs, buses)
        median = np.quantile(factors, 0.5, axis=1, weights=load[buses], method="inverted_cdf")
        shift[np.flatnonzero(exists), balance[i, exists]] = median[pair[exists]]
    shift, dualised = shift.tocsr(), problem.dualised.rows
    matrix = rows.matrix - (shift @ dualised.matrix)[:, columns]
    return Rows(matrix, rows.lower, rows.upper - shift @ dualised.upper)


def _round(
    root: Relaxation, columns: np.ndarray, coefficient: np.ndarray, limit: float, period: int
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The most violated rounding of `coefficient @ columns <= limit`, if any is."""
    problem, values = root.problem, root.values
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
    room = limit - anchor[~is_unit].sum() - anchor[is_unit][flipped].sum()
    sizes = np.abs(weight) * (distance > SETTINGS.integrality)
    divisors = sizes[np.argsort(-sizes * distance, kind="stable")[:_DIVISORS]]
    best, chosen = _LEAST_VIOLATION, None
    for divisor in divisors[divisors > 1e-3]:
        part = room / divisor % 1
        if not 0.01 < part < 0.99:
            continue
        rounded = np.floor(weight / divisor) * (1 - part) + np.maximum(
            weight / divisor % 1 - part, 0
        )
        rhs = np.floor(room / divisor) * (1 - part)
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
