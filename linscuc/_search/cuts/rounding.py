"""Mixed-integer rounding (Marchand and Wolsey 2001) of one period's flow rows and capacity rows.

The LP runs a unit at a fraction of its commitment: a plant behind a weak line, or the last one that
load and reserve need. With each unit's term bounded by its mode, and each other column by its
nearer bound, the row becomes: sum of v u + s >= b. Take for each unit a reference mode, whose value
is v0. With b' = b - sum of v0, a divisor d and f = frac(b' / d), the cut is

    sum of F(v - v0) u + s >= d f ceil(b' / d)
    F(v) = d (f floor(v / d) + min(frac(v / d), f))

For one unit behind a line that is `a * output - overflow <= limit * on`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linscuc._search.cuts.modes import CONTINUOUS_WEIGHT, OFF, STAYING, Modes, VariableBound
from linscuc._search.master.node import Node
from linscuc._search.master.period import PeriodRows
from linscuc._search.problem.dualised import Cut
from linscuc._search.problem.problem import Problem
from linscuc._search.tolerances import INTEGRALITY
from linscuc._solvers.rows import rows_touching

# The modes with the most weight give the divisors, and may become references.
_MODES = 8
# Shares of those values that are tried. In a flow row, where one unit decides, parts are weaker.
_FLOW_SHARES, _CAPACITY_SHARES = (1.0,), (1.0, 0.5, 0.25)
# A cut's least violation, as a share of d f.
_LEAST_VIOLATION = 0.02
# Share of what fractions and marginal outputs add to a flow row that one unit's fraction must have.
# Where many units share it, a rounding is hardly ever violated.
_DOMINANCE = 0.15


class _Row(NamedTuple):
    """`entries @ columns >= least`, and the size of its dual."""

    columns: np.ndarray
    entries: np.ndarray
    least: float
    price: float


def flow_cuts(problem: Problem, root: Node, least_gain: float) -> list[Cut]:
    """Of the binding rows whose fractional units could gain their share of `least_gain`."""
    fraction, units = root.fraction, problem.units
    chosen = (root.duals.flow < 0) & (fraction.sum(axis=0) > 0)[root.duals.flow_rows.period]
    binding, shadow_price = root.duals.flow_rows[chosen], -root.duals.flow[chosen]
    slack = problem.flows.slack(binding, root.values)
    cuts: list[Cut] = []
    values = np.append(root.values, 0.0)
    for t in np.unique(binding.period).tolist():
        now = binding.period == t
        rows = PeriodRows(problem, t, binding[now], slack[now], root.values)
        matrix, limits = _seen_from_the_load(problem, rows)
        # A row can only gain what its fractional units move it by, at its price.
        sizes = np.abs(matrix[:, : len(fraction)])
        moved = sizes * fraction[:, t] * problem.capacity[:, t]
        chosen = moved.sum(axis=1) * shadow_price[now] > least_gain / len(binding)
        ends = units.edges[:, t][:, [0, -1]] * values[units.on[:, t], None]
        marginal = sizes @ np.abs(ends - values[units.output[:, t], None]).min(axis=1)
        chosen &= moved.max(axis=1) > _DOMINANCE * (moved.sum(axis=1) + marginal)
        if not chosen.any():
            continue
        modes = Modes(problem, t, values)
        for i in np.flatnonzero(chosen).tolist():
            base = _Row(rows.columns, -matrix[i], -limits[i], shadow_price[now][i])
            cuts += _round(problem, modes, base, _FLOW_SHARES)
    return cuts


def capacity_cuts(problem: Problem, root: Node, share: float = 1.0) -> list[Cut]:
    """Of each balance, both ways; of each reserve requirement; and of that plus the balances.

    Only in a `share` of the periods, those whose fractional capacity is worth most.
    """
    rows, values = problem.dualised.rows, np.append(root.values, 0.0)
    cuts: list[Cut] = []
    standing = np.flatnonzero(~problem.dualised.lazy & (rows.lower > 0) & np.isinf(rows.upper))
    row, column = rows_touching(rows.matrix[standing], problem.mask(problem.units.spinning))
    reserves, period = standing[row], problem.matrix.period[column]
    prices = np.abs(root.duals.of_rows(problem.balance)).max(axis=0) + 1e-9
    worth = prices * (root.fraction * problem.capacity).sum(axis=0)
    count = min(math.ceil(share * len(worth)), np.count_nonzero(worth))
    for t in np.argsort(-worth, kind="stable")[:count].tolist():
        modes, balances = Modes(problem, t, values), problem.balance[:, t]
        balances = balances[balances >= 0]
        bases = [([row], sign) for row in balances for sign in (1, -1)]
        for row in np.unique(reserves[period == t]):
            bases += [([row], 1), ([row, *balances], 1)]
        for summed, sign in bases:
            part, least = rows.matrix[summed], (rows.lower if sign > 0 else -rows.upper)[summed]
            columns, entries = _merged(part.indices, sign * part.data)
            price = np.abs(root.duals.of_rows(np.array(summed[:1])))[0]
            base = _Row(columns, entries, least.sum(), price)
            cuts += _round(problem, modes, base, _CAPACITY_SHARES)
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


def _round(problem: Problem, modes: Modes, row: _Row, shares: tuple[float, ...]) -> Iterator[Cut]:
    """The row's most violated rounding, if any is."""
    columns, entries, least, price = row
    values, unit = modes.values, problem.owner[columns]
    is_output = (unit >= 0) & (modes.output[unit] == columns)
    is_reserve = (unit >= 0) & (modes.spinning[unit] == columns[:, None]).any(axis=1)
    a, b = np.zeros((2, len(modes.output)))
    a[unit[is_output]] = entries[is_output]
    np.maximum.at(b, unit[is_reserve], entries[is_reserve])
    bound = modes.bound(a, b)

    # Any other term is at most its highest value, or else is its lowest plus a part of s.
    others = ~is_output & ~is_reserve & (entries != 0)
    columns, entries = columns[others], entries[others]
    at_lower, at_upper = (entries * side[columns] for side in problem.bounds)
    lowest, highest = np.minimum(at_lower, at_upper), np.maximum(at_lower, at_upper)
    term = entries * values[columns]
    kept = highest - term > (CONTINUOUS_WEIGHT - 1) * (term - lowest)
    anchor = np.where(kept, lowest, highest)
    if not np.isfinite(anchor).all():
        return
    columns, entries = np.append(bound.columns, columns), np.append(bound.entries, entries * kept)
    shift = anchor[kept].sum()
    continuous = entries @ values[columns] - shift
    if not (found := _best_rounding(bound, least - anchor.sum(), continuous, shares)):
        return

    # From the modes' indicators back to on, start and stop.
    rounded, least = found
    least += shift - rounded[:, OFF].sum()
    per_column = rounded - rounded[:, STAYING, None]
    per_column[:, OFF] *= -1
    columns, entries = _merged(np.append(columns, bound.indicator), np.append(entries, per_column))
    # A tiny entry is replaced by the most that it can add.
    tiny = np.abs(entries) < 1e-7
    ends = np.where(entries > 0, problem.bounds.upper[columns], problem.bounds.lower[columns])
    least -= entries[tiny] @ ends[tiny] + 1e-9
    if (violation := least - entries[~tiny] @ values[columns[~tiny]]) > 0:
        yield Cut(columns[~tiny], entries[~tiny], least, price * violation, np.inf)


def _best_rounding(
    bound: VariableBound, least: float, continuous: float, shares: tuple[float, ...]
) -> tuple[np.ndarray, float] | None:
    """F(v - v0) by unit and mode, and the right-hand side.

    The references are at first the heaviest modes. Each pass tries every divisor with every
    change of one reference, and keeps the best.
    """
    value, weight = bound.value, bound.weight
    reference = value[np.arange(len(value)), weight.argmax(axis=1)]
    unit, mode = np.nonzero((weight > INTEGRALITY) & (weight < 1 - INTEGRALITY))
    v, u = value[unit, mode], weight[unit, mode]
    size = np.abs(v - reference[unit])
    # A violated cut has s < d f.
    if continuous >= size.max(initial=0):
        return None
    tried = np.argsort(-size * u * (size > 1e-3), kind="stable")[: min(_MODES, (size > 1e-3).sum())]
    divisors = np.unique(np.outer(size[tried], shares))[:, None]
    changes = unit[tried, None] == unit
    best, divisor = _LEAST_VIOLATION, None
    for _ in tried:
        moved = np.append(0.0, v[tried] - reference[unit[tried]])
        steps = v - reference[unit] - moved[:, None] * np.vstack([unit < 0, changes])
        rest = least - reference.sum() - moved
        part = rest / divisors % 1
        met = _rounded(steps, divisors[..., None], part[..., None]) @ u + continuous
        violation = np.ceil(rest / divisors) - met / (divisors * np.maximum(part, 0.01))
        violation *= (part > 0.01) & (part < 0.99)
        i, change = np.unravel_index(violation.argmax(), violation.shape)
        if violation[i, change] <= best * 1.001:
            break
        best, divisor = violation[i, change], divisors[i, 0]
        if not change:
            break
        reference[unit[tried[change - 1]]] += moved[change]
    if divisor is None:
        return None
    whole, part = np.divmod((least - reference.sum()) / divisor, 1)
    return _rounded(value - reference[:, None], divisor, part), divisor * part * (whole + 1)


def _rounded(value: np.ndarray, divisor: np.ndarray, part: np.ndarray) -> np.ndarray:
    whole = np.floor(value / divisor)
    return divisor * part * whole + np.minimum(value - divisor * whole, divisor * part)


def _merged(columns: np.ndarray, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With each column once, and none whose entry is zero."""
    distinct, place = np.unique(columns[entries != 0], return_inverse=True)
    summed = np.bincount(place, entries[entries != 0], len(distinct))
    return distinct[summed != 0], summed[summed != 0]
