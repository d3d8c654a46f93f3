"""Column and row generation: solve the master LP, price, separate, and repeat.

Pricing solves the single-unit subproblems at the master's duals y. That gives the Lagrangian bound
L(y), and the columns to free. The loop ends when no row is violated, and

    master's objective - best L(y) <= tolerance * |master's objective|
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian, lagrangian
from linscuc._search.lagrangian.subgradient import Guess, Subgradient
from linscuc._search.master.lp import Master, Unbounded
from linscuc._search.master.node import Node, extended
from linscuc._search.master.pricing import priced_in
from linscuc._search.master.working_set import near_margin
from linscuc._search.problem.problem import Bounds, Problem

# The first LP has the commitments that differed in more than this share of the averaged
# subgradient steps, and the segments within this share of their price.
_UNSETTLED, _FIRST_MARGIN = 0.12, 0.02
# Rounds with stabilised duals. Some of several scenarios lack relief after a feasible round too.
_STABILISED_ROUNDS, _WITH_SCENARIOS = 3, 8
# Slack that is still in use has its cost raised by this factor, at most so many times.
_RAISE, _RAISES = 100, 3
# Violated rows may wait for a later LP up to this share of those that it has. A flow row counts as
# this many.
_WAITING, _FLOW_ROW = 1 / 50, 10
# The share after an interior-point solve, where another round costs as much as the first.
_INTERIOR_WAITING = 1 / 5


def first_node(problem: Problem, bounds: Bounds, guess: Guess | None = None) -> Node:
    """Unsolved, around the subgradient method's guess, and with the bound of its duals."""
    guess, units = guess or Subgradient(problem, bounds).guess(), problem.units
    on = guess.values[units.on]
    unsettled = np.abs(guess.mean_values[units.on] - on) > _UNSETTLED
    columns = near_margin(problem, guess.reduced_cost, unsettled | (on > 0.5), _FIRST_MARGIN)
    node = extended(
        problem,
        replace(Node.at(problem, bounds, guess.values), duals=guess.duals),
        commitment=unsettled,
        columns=columns | problem.mask(np.append(guess.shed, units.segment[unsettled])),
        rows=problem.dualised.violated(guess.values),
        flow_rows=guess.duals.flow_rows,
    )
    problem.context.trace.rows += len(node.flow_rows)
    return priced(problem, node)[0]


def priced(problem: Problem, node: Node) -> tuple[Node, Lagrangian]:
    """With the reduced costs of its duals, and their bound if that is better."""
    pricing = lagrangian(problem, node.bounds, node.duals, problem.cost)
    problem.work += 2e-3 + 6e-8 * len(node.values)
    if pricing.bound > node.bound:
        node = replace(node, bound=pricing.bound, certificate=pricing)
    return replace(node, reduced_cost=pricing.reduced_cost), pricing


def separated(problem: Problem, node: Node, with_cuts: bool = True) -> tuple[Node, int]:
    """With the rows that its point violates; and their weighted count."""
    rows = np.setdiff1d(problem.dualised.violated(node.values), node.working.rows)
    rows = rows if with_cuts else rows[~problem.is_cut(rows)]
    flow_rows = problem.flows.violated(node.values) - node.flow_rows
    problem.context.trace.rows += len(flow_rows)
    count = len(rows) + _FLOW_ROW * len(flow_rows)
    return extended(problem, node, rows=rows, flow_rows=flow_rows) if count else node, count


def solve_relaxation(
    master: Master,
    node: Node,
    tolerance: float,
    cutoff: float = math.inf,
    *,
    exact: bool = False,
    stabilised: bool = False,
) -> Node:
    """The last of `pricing_rounds`. It has converged if it `is_below(cutoff)`."""
    rounds = pricing_rounds(master, node, tolerance, cutoff, exact=exact, stabilised=stabilised)
    return deque(rounds, maxlen=1).pop()


def pricing_rounds(
    master: Master,
    node: Node,
    tolerance: float,
    cutoff: float = math.inf,
    *,
    exact: bool = False,
    stabilised: bool = False,
    with_slack: bool = False,
    add_cuts: Callable[[Node], tuple[Node, bool]] = lambda node: (node, False),
) -> Iterator[Node]:
    """The node after each round, until it converges or its bound reaches `cutoff`.

    If `exact`, no violated row waits, and the last duals prove the point by themselves and without
    cuts, so that they are prices. If `with_slack`, it may converge on a point that is not feasible.
    `add_cuts` also says whether its cuts are worth another round.
    """
    problem, raises, several = master.problem, 0, master.problem.scenarios > 1
    rounds_left = (_WITH_SCENARIOS if several else _STABILISED_ROUNDS) * stabilised
    while solved := _solve(master, node, _RAISE**raises, rounds_left > 0):
        (node, pricing), was_stabilised = priced(problem, solved), rounds_left > 0
        # An interior-point solve counts double, as a stabilised round is seldom the last.
        rounds_left = rounds_left - 1 - master.interior if several or not node.feasible else 0
        slack_cost = _RAISE**raises * problem.slack_cost
        # Stabilised duals are too small to prove anything infeasible.
        suspect = node.bound < cutoff and not node.feasible and not was_stabilised
        if suspect and _is_farkas_ray(problem, node, slack_cost):
            node = replace(node, bound=math.inf)
        if node.bound >= cutoff:
            yield node
            return

        share = _INTERIOR_WAITING if master.interior else _WAITING
        may_wait = 0 if exact else share * (len(node.working.rows) + len(node.flow_rows))
        node, violated = separated(problem, node, with_cuts=not exact)
        node, cuts_pay = add_cuts(node)
        yield node

        gap = node.objective - (pricing.bound if exact else node.bound)
        converged, new_rows = gap <= tolerance * abs(node.objective), violated or cuts_pay
        if converged and node.feasible:
            if violated > may_wait or cuts_pay:
                continue
        elif converged and with_slack and not new_rows:
            return
        elif (more := priced_in(problem, node, master.columns, pricing)) or new_rows:
            node = more or node
            continue
        elif was_stabilised:
            rounds_left = 0
            continue
        if node.feasible:
            problem.slack_cost = slack_cost
            return
        if (raises := raises + 1) > _RAISES:
            return
    yield replace(node, feasible=False)


def _solve(master: Master, node: Node, factor: float, stabilised: bool) -> Node | None:
    problem = master.problem
    for _ in range(_RAISES):
        # Slack that is too cheap makes a user's unbounded variable look profitable.
        with suppress(Unbounded):
            return master.solve(master.load(node, factor * problem.slack_cost, stabilised))
        problem.slack_cost, stabilised = _RAISE * problem.slack_cost, False
    return master.solve(master.load(node, factor * problem.slack_cost))


def _is_farkas_ray(problem: Problem, node: Node, slack_cost: float) -> bool:
    """With no cost at all, a positive L(y) proves that no schedule exists."""
    costless = lagrangian(problem, node.bounds, node.duals, np.zeros(len(node.values)))
    return costless.bound > 1e-4 * slack_cost
