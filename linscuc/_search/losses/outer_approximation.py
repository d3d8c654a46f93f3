"""Outer approximation (Duran and Grossmann 1986) of the losses.

A line loses at least its tangent. So the MILP with tangents, in which it may also lose an *excess*,
admits each true schedule, and its bound is a bound of the lossy problem. At positive prices no
excess pays. At negative ones the MILP burns power by it, and its bound is weaker. If that spoils
its commitments, the next come from the MILP without excess, which proves nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from linscuc._search.losses.successive_lp import multistart, with_true_losses
from linscuc._search.master.lp import Master, Unbounded
from linscuc._search.master.relaxation import first_node, solve_relaxation
from linscuc._search.postsolve.ties import with_least_shifts
from linscuc._search.problem.context import OutOfTime
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem

# The LPs that find the first tangents: the lossless one, and two with losses.
_LP_TOLERANCES = (1e-2, 2e-3, 1e-3)
# Excess above this share of the losses is burnt on purpose. On a large instance, it is worth a
# further MILP only if the true schedule costs this much more.
_BURNT, _MUCH_DEARER = 0.01, 0.02
# The most by which the tangents' error widens the gap asked of the MILP.
_MOST_ERROR = 0.01
# Of a power flow with losses.
_NEWTON_STEPS = 5
# MILPs at most; and the commitments up to which all are solved, schedule or not.
_ROUNDS, _FEW_CELLS = 8, 400
# Share of the cost. A MILP that gains less on either side is the last, whatever the gap asked for.
_LEAST_GAIN = 1e-6
# Lines x periods up to which earlier tangents stay, each as a dense row.
_FEW_FLOWS = 600


def outer_approximation(
    problem: Problem, solve: Callable[[Problem], Incumbent], start: np.ndarray | None
) -> Incumbent:
    """The best schedule with true losses, from what `solve` finds for linearised problems.

    It is no dearer than `start`, if that is such a schedule.
    """
    options, clock = problem.context.options, problem.context.clock
    best, earlier = Incumbent(problem), list[np.ndarray]()
    (flows, bound, error), burns, is_convex = _first_tangents(problem), False, True
    if start is not None:
        own = problem
        for _ in range(_NEWTON_STEPS):
            own = problem.linearised(flows := own.flows.line_flows(start))
        if (best := Incumbent(own)).offer(start, best.flow_rows):
            true = with_true_losses(best)
            best.duals, best.flow_rows = true.duals, true.flow_rows
            best = min(true, best, key=lambda each: each.cost)
    thorough = problem.units.on.size <= _FEW_CELLS or options.time_limit is not None
    for number in range(_ROUNDS):
        if number and not clock.resume():
            break
        relaxed = not burns
        milp = problem.linearised(flows, earlier if relaxed else None)
        if not thorough and options.method == "auto" and error > options.target_gap:
            # A gap near the tangents' own error is not worth proving.
            milp.context = replace(milp.context, options=replace(options, gap=error))
        found = solve(milp)
        proven, bound = bound, max(bound, found.bound) if relaxed else bound
        if found.values is None:
            # Only the relaxation can prove that there is no schedule.
            best, burns = found if best.values is None and relaxed else best, False
            if relaxed or clock.stopped:
                break
            continue
        milp.context = problem.context
        true, burns = Incumbent(problem), relaxed and _burns(milp, found.values)
        is_convex &= not burns
        with suppress(OutOfTime):
            true = with_true_losses(found)
        least = max(options.target_gap / 10, _LEAST_GAIN) * abs(found.cost)
        gained = best.cost - true.cost > least
        best = true if true.cost < best.cost else best
        best.prove(bound)
        best.record("losses")
        if clock.stopped or best.within(options.target_gap):
            break
        # Another MILP can close only the part of the gap that the tangents caused.
        misled = best.cost - found.cost > least and (burns or bound - proven > least)
        again = thorough and (gained or misled or not relaxed)
        again |= burns and best.cost - found.cost > _MUCH_DEARER * abs(found.cost)
        if best.values is not None and not again:
            break
        if flows.size <= _FEW_FLOWS:
            earlier += [flows, milp.flows.line_flows(found.values)]
        last = found if true.values is None else true
        flows = last.problem.flows.line_flows(found.values if true.values is None else true.values)
    is_open = best.values is not None and not best.within(options.target_gap)
    if is_open and not is_convex and problem.units.on.size <= _FEW_CELLS:
        best = multistart(best)
    best.prove(bound)
    with suppress(OutOfTime):
        return with_least_shifts(best)
    return best


def _first_tangents(problem: Problem) -> tuple[np.ndarray, float, float]:
    """The LP relaxation's flows, its bound, and the share of its cost that a MILP gets wrong.

    That is about twice the LP's own error, which is the sum over the lines of

        mean price * (true loss - tangent - excess)
    """
    tangent = mean = np.zeros(problem.matrix.grid.shifter.shape)
    node, bound, error = None, -math.inf, 0.0
    with suppress(OutOfTime, Unbounded):
        for number, tolerance in enumerate(_LP_TOLERANCES):
            lp = problem.linearised(tangent, [])
            start = node.within(lp.bounds) if node else first_node(lp, lp.bounds)
            node = solve_relaxation(Master(lp, lp.bounds), start, tolerance, stabilised=not node)
            bound = max(bound, node.bound)
            if not node.feasible or (losses := lp.flows.losses) is None:
                break
            flows, excess = lp.flows.line_flows(node.values), lp.matrix.grid.excess_loss
            burnt = np.append(node.values, 0.0)[excess]
            price = np.append(node.reduced_cost, 0.0)[excess]
            error = (
                min(
                    2 * abs(np.vdot(price, losses.error(flows) - burnt) / node.objective),
                    _MOST_ERROR,
                )
                if node.objective
                else 0.0
            )
            # An LP overshoots to a vertex, on whichever side the last tangents favour.
            mean = (mean + flows) / (1 + bool(number))
            # Where excess pays, the tangent at 0 caps it best: by the chord, r F^2.
            tangent = np.where((burnt > 0) & bool(number), 0.0, mean)
    return tangent, bound, error


def _burns(problem: Problem, values: np.ndarray) -> bool:
    assert problem.flows.losses is not None
    lost = problem.flows.losses.coefficient * problem.flows.line_flows(values) ** 2
    return bool(np.append(values, 0.0)[problem.matrix.grid.excess_loss].sum() > _BURNT * lost.sum())
