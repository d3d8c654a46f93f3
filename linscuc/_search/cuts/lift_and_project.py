"""Lift-and-project cuts (Balas, Ceria and Cornuejols 1993) on one unit's commitment in one period.

The LP runs a large unit at a fraction of its commitment, and so spares the rest of the system both
the cost of making way for it and that of doing without. The period's LP gives duals y0 with the
unit off and y1 with it on, and those suggest coefficients a. With Lk the Lagrangian bound that yk
gives on a x in its own case, the cut is

    a x >= L0 (1 - on) + L1 on
"""

from __future__ import annotations

import numpy as np

from linscuc._search.lagrangian.subproblem import switching_costs
from linscuc._search.master.node import Node
from linscuc._search.master.period import Period, PeriodLP, periods_of
from linscuc._search.problem.dualised import Cut
from linscuc._search.problem.problem import Problem

# They are dense, and each slows the LP.
_CUTS_PER_PERIOD = 8
# Multiple of its natural value that a cut's dual may reach. Higher ones give wild prices.
_DUAL_CAP = 1.5


def lift_and_project_cuts(problem: Problem, node: Node, least_gain: float) -> list[Cut]:
    """For the largest fractional units. Each must promise its period's share of `least_gain`."""
    if not (weight := node.fraction * problem.capacity).any():
        return []
    switching_cost, cuts = switching_costs(problem, node.reduced_cost, node.bounds)[1], []
    least_gain /= weight.shape[1]
    periods = np.flatnonzero(weight.any(axis=0)).tolist()
    for period in periods_of(problem, node, switching_cost, periods):
        lp, size = PeriodLP(period), weight[:, period.t]
        for unit in np.argsort(-size, kind="stable")[
            : min(_CUTS_PER_PERIOD, np.count_nonzero(size))
        ]:
            cuts += _cuts(lp, unit, least_gain)
    return [cut for cut in cuts if cut.gain > least_gain]


def _cuts(lp: PeriodLP, unit: int, least_gain: float) -> list[Cut]:
    """One if the unit's fraction saves enough."""
    period, level, outcomes = lp.period, lp.period.level[unit], []
    if unit not in lp.switching:
        return []
    for on in (0.0, 1.0):
        lp.fix(unit, on)
        outcomes.append(lp.solve())
    lp.fix(unit, None)
    if not (1 - level) * outcomes[0].objective + level * outcomes[1].objective > least_gain:
        return []
    moved = np.array([outcome.duals for outcome in outcomes]) - period.duals
    shift = _centred(period, -moved.max(axis=0))
    multipliers = moved + shift
    return [_cut(period, unit, multipliers, shift)]


def _centred(period: Period, multipliers: np.ndarray) -> np.ndarray:
    """With those of the balance such that the usual price is zero, as it is outside a pocket."""
    multipliers = multipliers * period.is_flow
    price = multipliers @ period.matrix
    for row in np.flatnonzero(~period.is_flow):
        if len(members := price[period.matrix[row] > 0]):
            multipliers[row] = -np.partition(members, len(members) // 2)[len(members) // 2]
    return multipliers


def _cut(period: Period, unit: int, multipliers: np.ndarray, shift: np.ndarray) -> Cut:
    """Any coefficients are valid, since the right-hand side is a Lagrangian bound for each case.

    The `multipliers` of each case are its change in the duals, plus `shift`.
    """
    units = len(period.on)
    price, neutral = multipliers @ period.matrix, shift @ period.matrix
    size = max(np.abs(price).max(), 1e-6)

    # A variable is charged what either case would pay for moving it, up to what that costs.
    paid, endless = price[:, period.column], np.isinf(period.width)
    per_mw = _charge(paid, neutral[period.column], period.reduced_cost, period.side, 1e-6 * size)
    per_mw[period.is_idle] = np.maximum(per_mw[period.is_idle], 0.0)
    most = paid.max(axis=0)
    per_mw[endless] = np.maximum(per_mw, np.where(most > 0, most + 1e-6 * size, 0))[endless]
    loss = np.minimum(per_mw - paid, 0.0) * np.where(endless, 0.0, period.width)
    rest = (loss + (per_mw - paid) * period.lower)[:, period.unit < 0].sum(axis=1)

    # The same for the commitments, by what each case would pay for the unit's being on.
    paid = price[:, :units] * period.minimum - np.array([period.by_unit(part) for part in loss])
    full = np.where(period.side > 0, period.width, 0.0)
    at_point = neutral[:units] * period.minimum
    at_point += period.by_unit((neutral[period.column] - per_mw) * full)
    side = np.select([period.level == 0, period.level == 1], [-1, 1], 0)
    per_unit = _charge(paid, at_point, period.switch_cost, side, 1e-6 * size)
    per_unit *= period.least_on < period.most_on
    net = per_unit - paid
    least = np.minimum(net * period.least_on, net * period.most_on)
    least[:, unit] = 0.0, net[1, unit]
    off, on = multipliers @ period.limits + least.sum(axis=1) + rest
    per_unit[unit] -= on - off

    # What all segments of a unit share is written once, on its output.
    shared = np.zeros(units + 1)
    shared[period.unit] = per_mw
    shared[-1] = 0.0
    columns = np.concatenate([period.variables, period.on, period.columns[:units]])
    coefficients = np.concatenate(
        [per_mw - shared[period.unit], per_unit - shared[:-1] * period.minimum, shared[:-1]]
    )
    gain, kept = off - coefficients @ period.values[columns], coefficients != 0
    return Cut(columns[kept], coefficients[kept] / size, off / size - 1e-7, gain, _DUAL_CAP * size)


def _charge(
    paid: np.ndarray,
    neutral: np.ndarray,
    reduced_cost: np.ndarray,
    side: np.ndarray,
    negligible: float,
) -> np.ndarray:
    """`neutral` is the coefficient that leaves a variable's reduced cost as it is."""
    rise = np.minimum(neutral + reduced_cost, paid.max(axis=0))
    fall = np.maximum(neutral + reduced_cost, paid.min(axis=0))
    charge = np.select([side < 0, side > 0], [rise, fall], neutral)
    return np.where(np.abs(charge) < negligible, 0.0, charge)
